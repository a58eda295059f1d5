/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the rules that could not have failed. One for a whole folder may well find nothing to look at in some of its
 * captures, so only one that did in all of them gets a warning. */
#ifndef CANPEEL_DECODER_CHECK_IDLE_RULES_H
#define CANPEEL_DECODER_CHECK_IDLE_RULES_H

#include "decoder/check/verdict.h"

struct idle_rules;

struct idle_rules *idle_rules_new(void);
void idle_rules_free(struct idle_rules *rules);

void idle_rules_see(struct idle_rules *rules, const struct capture_verdicts *capture);
/* A verdict for each rule that was idle in any capture, or NULL if none was. The result is the caller's. */
struct capture_verdicts *idle_rules_finish(const struct idle_rules *rules);

#endif
