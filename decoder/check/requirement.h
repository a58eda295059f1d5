/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The state of a `require`: how often its matches came, and with what gaps; with `each`, for every sender apart. */
#ifndef CANPEEL_DECODER_CHECK_REQUIREMENT_H
#define CANPEEL_DECODER_CHECK_REQUIREMENT_H

#include "decoder/check/findings.h"
#include "decoder/check/rule_file.h"

struct requirement;

/* Both must outlive the result. */
struct requirement *requirement_new(const struct rule *rule, struct findings *findings);
void requirement_free(struct requirement *requirement);

/* Counts a match. False if it lacks the key of `each`. */
bool requirement_see(struct requirement *requirement, struct facts *facts);
/* Takes what came in place of a match, with its matcher_distance(). */
void requirement_see_miss(struct requirement *requirement, struct facts *facts, int distance);

/* Counts each gap that is too long by that time. */
void requirement_advance(struct requirement *requirement, cp_time now);

/* Whether it has more matches than it may. */
bool requirement_has_excess(const struct requirement *requirement);

void requirement_conclude(struct requirement *requirement);

#endif
