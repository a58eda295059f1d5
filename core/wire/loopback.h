/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A capture on Linux's `any` interface holds a frame that the host sent twice: outgoing, then looped back. */
#ifndef CANPEEL_CORE_WIRE_LOOPBACK_H
#define CANPEEL_CORE_WIRE_LOOPBACK_H

#include "core/wire/frame.h"

enum {
    CP_LOOPBACK_SLOTS = 64 /* Linux queues 10 frames for a CAN interface by default */
};

/* The last frames sent on one bus whose second copy has not come. All zeros is none. */
struct cp_loopback {
    struct cp_frame_copy frames[CP_LOOPBACK_SLOTS];
    cp_time sent_at[CP_LOOPBACK_SLOTS];
    size_t oldest;
    size_t count;
};

/* Returns whether a received frame is the second copy of a sent one. A sent frame is remembered, and gives false. */
bool cp_loopback_is_copy(struct cp_loopback *loopback, const struct cp_frame *frame, cp_time now);

#endif
