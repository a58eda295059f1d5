/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells SHV from the CANopen and diagnostics that share its IDs. A pair of nodes is proven by
 *
 *   - a whole, valid RPC message, or a full first frame that holds the tags of one and opens its IMap; or
 *   - an acknowledgment of weaker evidence: a reset, a first frame that ends among the tags, or either of the
 *     above in one frame on a diagnostic ID.
 *
 * This misses a pair that speaks only CPON or JSON and whose reset is not in the capture, and a bus with nothing but
 * remote frames. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_RECOGNITION_H
#define CANPEEL_CORE_PROTOCOLS_SHV_RECOGNITION_H

#include "core/protocols/shv/state.h"

/* Weighs a data frame between two nodes that are not proven; `pair` is NULL if they are new. Returns their pair if
 * the frame is worth decoding, and NULL if it is to be left alone. */
struct cp_shv_pair *cp_shv_recognise_frame(struct cp_shv_state *state, struct cp_shv_pair *pair,
                                           const struct cp_shv_frame *frame);

/* A valid RPC message was put together from several frames. */
void cp_shv_recognise_message(struct cp_shv_state *state, struct cp_shv_pair *pair, const struct cp_message *message);

/* Looks at a frame that is not SHV, for the hints. */
void cp_shv_notice_foreign(struct cp_shv_state *state, const struct cp_frame *frame);

void cp_shv_hint(void *shv, struct cp_text *text);

#endif
