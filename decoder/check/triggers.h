/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The state of an `after`: the triggers that wait for what is expected. */
#ifndef CANPEEL_DECODER_CHECK_TRIGGERS_H
#define CANPEEL_DECODER_CHECK_TRIGGERS_H

#include "decoder/check/findings.h"

/* Set the first two members, and zero the rest. */
struct triggers {
    cp_time limit;
    struct findings *findings;
    struct trigger *ring;
    size_t first;
    size_t waiting;
    uint64_t followed;
    cp_time slowest;
};

void triggers_clear(struct triggers *triggers);

/* `turn` rises with each record: nothing follows a trigger that is in its own record. */
void triggers_add(struct triggers *triggers, struct facts *facts, uint64_t turn);
void triggers_see_expected(struct triggers *triggers, const struct facts *facts, uint64_t turn);
/* Takes what came in place of that, with its matcher_distance(). */
void triggers_see_miss(struct triggers *triggers, struct facts *facts, uint64_t turn, int distance);

/* Counts each trigger whose time has run out by then. */
void triggers_advance(struct triggers *triggers, cp_time now);

/* `count` is that of all triggers, and not 0. */
void triggers_conclude(struct triggers *triggers, uint64_t count);

#endif
