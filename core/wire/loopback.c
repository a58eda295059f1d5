/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A received frame is taken for the looped-back copy if it equals one of the last 64 frames sent, within a second. This
 * misses a copy that comes later, and takes another node's equal frame for a copy that never came. */
#include "core/wire/loopback.h"

#define LONGEST_DELAY CP_SECOND

static void forget_oldest(struct cp_loopback *loopback)
{
    loopback->oldest = (loopback->oldest + 1) % CP_LOOPBACK_SLOTS;
    loopback->count--;
}

bool cp_loopback_is_copy(struct cp_loopback *loopback, const struct cp_frame *frame, cp_time now)
{
    while (loopback->count > 0 &&
           (!loopback->frames[loopback->oldest].filled || now - loopback->sent_at[loopback->oldest] > LONGEST_DELAY)) {
        forget_oldest(loopback);
    }
    if (frame->flags & CP_FRAME_SENT) {
        if (loopback->count == CP_LOOPBACK_SLOTS) {
            forget_oldest(loopback);
        }
        const size_t slot = (loopback->oldest + loopback->count++) % CP_LOOPBACK_SLOTS;
        cp_frame_copy_set(&loopback->frames[slot], frame);
        loopback->sent_at[slot] = now;
        return false;
    }
    for (size_t i = 0; i < loopback->count; i++) {
        struct cp_frame_copy *sent = &loopback->frames[(loopback->oldest + i) % CP_LOOPBACK_SLOTS];
        if (cp_frame_copy_equal(sent, frame)) {
            sent->filled = false;
            return true;
        }
    }
    return false;
}
