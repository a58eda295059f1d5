/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/held_frames.h"

struct held_frame {
    struct mapped_bus *bus; /* NULL once it is dropped */
    uint64_t transmit;      /* 0 once it is settled */
    struct timed_frame timed;
    uint8_t data[CP_FD_MAX_LEN];
};

struct held_frames {
    held_frame_fn *release;
    void *user;
    GHashTable *waiting; /* the transmits in the ring, by serial number */
    size_t first;
    size_t count;
    struct held_frame ring[HELD_FRAMES_MAX];
};

struct held_frames *held_frames_new(held_frame_fn *release, void *user)
{
    struct held_frames *held = g_new0(struct held_frames, 1);
    held->release = release;
    held->user = user;
    held->waiting = g_hash_table_new(g_int64_hash, g_int64_equal);
    return held;
}

void held_frames_free(struct held_frames *held)
{
    if (held != NULL) {
        g_hash_table_unref(held->waiting);
        g_free(held);
    }
}

static void release_settled(struct held_frames *held)
{
    while (held->count > 0 && held->ring[held->first].transmit == 0) {
        const struct held_frame *oldest = &held->ring[held->first];
        if (oldest->bus != NULL) {
            held->release(held->user, oldest->bus, &oldest->timed);
        }
        held->first = (held->first + 1) % HELD_FRAMES_MAX;
        held->count--;
    }
}

void held_frames_settle(struct held_frames *held, uint64_t transmit, bool was_echoed)
{
    struct held_frame *frame = g_hash_table_lookup(held->waiting, &transmit);
    if (frame != NULL) {
        g_hash_table_remove(held->waiting, &transmit);
        frame->transmit = 0;
        frame->bus = was_echoed ? NULL : frame->bus;
        release_settled(held);
    }
}

void held_frames_add(struct held_frames *held, struct mapped_bus *bus, const struct timed_frame *timed,
                     uint64_t transmit)
{
    if (held->count == HELD_FRAMES_MAX) {
        held_frames_settle(held, held->ring[held->first].transmit, false);
    }
    struct held_frame *frame = &held->ring[(held->first + held->count++) % HELD_FRAMES_MAX];
    *frame = (struct held_frame){.bus = bus, .transmit = transmit, .timed = *timed};
    frame->timed.frame.data = memcpy(frame->data, timed->frame.data, cp_frame_data_len(&timed->frame));
    if (transmit != 0) {
        g_hash_table_insert(held->waiting, &frame->transmit, frame);
    }
    release_settled(held);
}
