/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A stream's habit of pausing between the frames of one message.
 *
 * A burst of loss can join the head of one message to the tail of a later one with the counters in step. Nothing in
 * the bytes shows that, but the time does: a message's frames normally come back to back. */
#ifndef CANPEEL_CORE_PACE_H
#define CANPEEL_CORE_PACE_H

#include <stdbool.h>

#include "core/util/time.h"

enum {
    CP_PACE_BUCKETS = 64 /* four to an octave, from 65 µs to 4 s */
};

/* All zeros is a stream with no habit yet. */
struct cp_pace {
    uint16_t messages[CP_PACE_BUCKETS]; /* by their longest pause */
    uint16_t count;
    cp_time limit; /* 0 until enough is known */
};

/* Learns from the longest pause inside a completed message. */
void cp_pace_learn(struct cp_pace *pace, cp_time longest_pause);

static inline bool cp_pace_is_unusual(const struct cp_pace *pace, cp_time pause)
{
    return pace->limit != 0 && pause > pace->limit;
}

#endif
