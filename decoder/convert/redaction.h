/* SPDX-License-Identifier: GPL-2.0-or-later */
/* For --redact: holds frames back, in order, so that a secret can be overwritten once its message is whole: in the
 * message's own frames, in the carriers of those, and in their copies. */
#ifndef CANPEEL_DECODER_CONVERT_REDACTION_H
#define CANPEEL_DECODER_CONVERT_REDACTION_H

#include "core/api/unwrap.h"
#include "decoder/convert/bus_map.h"

struct redaction;

struct redaction *redaction_new(mapped_frame_fn *release, void *user);
/* These two take all that cp_unwrap() gives. `bus` is NULL if the frame is not to be written. */
void redaction_add(struct redaction *redaction, const struct cp_unwrapped *frame, struct mapped_bus *bus,
                   const struct timed_frame *timed);
void redaction_see(struct redaction *redaction, const struct cp_pdu *pdu, const struct cp_record *record);
/* Releases all frames, says in the tally what was done and what is not sure, and frees it. */
void redaction_finish(struct redaction *redaction, const char *file, struct tally *tally);

#endif
