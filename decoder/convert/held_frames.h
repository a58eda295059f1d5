/* SPDX-License-Identifier: GPL-2.0-or-later */
/* For --keep-unechoed: holds frames back, in order, while it is open whether a transmit before them gets its echo. */
#ifndef CANPEEL_DECODER_CONVERT_HELD_FRAMES_H
#define CANPEEL_DECODER_CONVERT_HELD_FRAMES_H

#include "decoder/convert/bus_map.h"

enum {
    /* Past this, the oldest transmit counts as never echoed. */
    HELD_FRAMES_MAX = 1 << 15
};

typedef void held_frame_fn(void *user, struct mapped_bus *bus, const struct timed_frame *timed);

struct held_frames;

struct held_frames *held_frames_new(held_frame_fn *release, void *user);
/* Frames still held are lost: settle every transmit first. */
void held_frames_free(struct held_frames *held);

/* `transmit` is the serial number of a transmit that waits for its echo, or 0 for a frame that is certain. */
void held_frames_add(struct held_frames *held, struct mapped_bus *bus, const struct timed_frame *timed,
                     uint64_t transmit);

/* An echoed transmit is dropped, as its echo stands for it. An unknown one is ignored. */
void held_frames_settle(struct held_frames *held, uint64_t transmit, bool was_echoed);

#endif
