/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/wire/loopback.h"

#define LONGEST_DELAY CP_SECOND

static void forget_oldest(struct cp_loopback *loopback, size_t count)
{
    loopback->oldest = (loopback->oldest + count) % CP_LOOPBACK_SLOTS;
    loopback->count -= count;
}

bool cp_loopback_is_copy(struct cp_loopback *loopback, const struct cp_frame *frame, cp_time now)
{
    while (loopback->count > 0 &&
           (!loopback->frames[loopback->oldest].filled || now - loopback->sent_at[loopback->oldest] > LONGEST_DELAY)) {
        forget_oldest(loopback, 1);
    }
    if (frame->flags & CP_FRAME_SENT) {
        forget_oldest(loopback, loopback->count == CP_LOOPBACK_SLOTS);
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
