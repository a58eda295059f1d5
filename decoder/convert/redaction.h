/* SPDX-License-Identifier: GPL-2.0-or-later */
/* For --redact: holds frames back, in order, so that a secret can be overwritten once its message is whole: in the
 * message's own frames, in the carriers of those, and in their copies. */
#ifndef CANPEEL_DECODER_CONVERT_REDACTION_H
#define CANPEEL_DECODER_CONVERT_REDACTION_H

#include "decoder/convert/held_frames.h"

struct redaction;

struct redaction *redaction_new(held_frame_fn *release, void *user);
/* Takes every frame of a result in the order of cp_result_walk(). `bus` is NULL if it is not to be written. */
void redaction_add_pdu(struct redaction *redaction, const struct cp_pdu *pdu, const struct cp_claim *owner,
                       struct mapped_bus *bus, const struct timed_frame *timed);
/* The same for a tunnel's record of a frame that has no PDU. */
void redaction_add_tunnelled(struct redaction *redaction, const struct cp_pdu *pdu,
                             const struct cp_tunnel_record *tunnelled, struct mapped_bus *bus,
                             const struct timed_frame *timed);
/* Takes every other record. */
void redaction_see(struct redaction *redaction, const struct cp_pdu *pdu, const struct cp_record *record);
/* Releases all frames, says in the tally what was done and what is not sure, and frees it. */
void redaction_finish(struct redaction *redaction, const char *file, struct tally *tally);

#endif
