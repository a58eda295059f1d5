/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Makes the records of a whole message. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_MESSAGE_H
#define CANPEEL_CORE_PROTOCOLS_SHV_MESSAGE_H

#include "core/protocols/shv/record.h"
#include "core/protocols/shv/state.h"

/* Decodes the claim's message, whose padding is gone. Returns its record, or NULL for a reset. */
struct cp_shv_message *cp_shv_take_message(struct cp_shv_state *state, struct cp_shv_pair *pair,
                                           struct cp_claim *claim);

#endif
