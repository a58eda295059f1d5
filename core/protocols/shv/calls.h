/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Pairs answers with requests. A request stays after its answer, as a second one can follow. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_CALLS_H
#define CANPEEL_CORE_PROTOCOLS_SHV_CALLS_H

#include "core/protocols/shv/record.h"
#include "core/protocols/shv/state.h"

enum {
    CP_SHV_MAX_CALLS = 8192,
    CP_SHV_MAX_TARGET = 512, /* bytes of path and method that are remembered for the answer */
};

struct cp_table *cp_shv_calls_new(void);

void cp_shv_calls_add(struct cp_shv_state *state, const struct cp_shv_pair *pair, const struct cp_shv_message *request);

/* Pairs an answer, a delay or an abort with its request, if that is known, and gives it the request's target if it has
 * none of its own. Returns whether the request was a login. */
bool cp_shv_calls_pair(struct cp_shv_state *state, const struct cp_shv_pair *pair, struct cp_shv_message *message);

#endif
