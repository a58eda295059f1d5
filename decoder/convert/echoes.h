/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Follows a gateway's transmits until their echoes come. One with no echo may never have reached the bus: it is
 * counted, or with --keep-unechoed written in its place, for which all frames after it are held back in order. */
#ifndef CANPEEL_DECODER_CONVERT_ECHOES_H
#define CANPEEL_DECODER_CONVERT_ECHOES_H

#include "core/api/unwrap.h"
#include "decoder/convert/bus_map.h"

struct echoes;

/* `release` gets the frames that were held back. It is NULL if transmits with no echo are only to be counted. */
struct echoes *echoes_new(mapped_frame_fn *release, void *user);
/* Releases all frames and frees it. Returns how many transmits were left out for want of an echo. */
uint64_t echoes_finish(struct echoes *echoes);

void echoes_add_transmit(struct echoes *echoes, const struct cp_unwrapped *transmit, struct mapped_bus *bus,
                         const struct timed_frame *timed);
/* Takes each other frame from a tunnel, whether it is to be written or not. */
void echoes_see(struct echoes *echoes, const struct cp_unwrapped *frame);
/* With a `release`: takes each frame that is to be written. */
void echoes_hold(struct echoes *echoes, struct mapped_bus *bus, const struct timed_frame *timed);

#endif
