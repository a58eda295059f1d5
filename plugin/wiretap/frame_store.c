/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/wiretap/frame_store.h"

enum {
    BLOCK_LEN = 1 << 20
};

/* The frame's data follows it. */
struct head {
    uint32_t time[2];
    uint32_t id;
    uint16_t interface;
    uint16_t flags;
    uint8_t len;
    uint8_t long_dlc;
};

int64_t frame_store_add(struct frame_store *store, const struct stored_frame *stored)
{
    const struct cp_frame *frame = &stored->frame;
    struct head head = {{0}, frame->id, (uint16_t)stored->interface, frame->flags, frame->len, frame->long_dlc};
    memcpy(head.time, &stored->time, sizeof head.time);
    if (store->blocks == NULL || store->used + sizeof head + CP_FD_MAX_LEN > BLOCK_LEN) {
        store->blocks = store->blocks != NULL ? store->blocks : g_ptr_array_new_with_free_func(g_free);
        g_ptr_array_add(store->blocks, g_malloc(BLOCK_LEN));
        store->used = 0;
    }
    const int64_t offset = (int64_t)(store->blocks->len - 1) * BLOCK_LEN + (int64_t)store->used;
    uint8_t *at = (uint8_t *)store->blocks->pdata[store->blocks->len - 1] + store->used;
    memcpy(at, &head, sizeof head);
    memcpy(at + sizeof head, frame->data, cp_frame_data_len(frame));
    store->used += sizeof head + cp_frame_data_len(frame);
    return offset;
}

struct stored_frame frame_store_get(const struct frame_store *store, int64_t offset)
{
    const uint8_t *at = (const uint8_t *)store->blocks->pdata[offset / BLOCK_LEN] + offset % BLOCK_LEN;
    struct head head;
    memcpy(&head, at, sizeof head);
    struct stored_frame stored = {0, head.interface, {head.id, head.flags, head.len, head.long_dlc, at + sizeof head}};
    memcpy(&stored.time, head.time, sizeof head.time);
    return stored;
}

void frame_store_clear(struct frame_store *store)
{
    g_clear_pointer(&store->blocks, g_ptr_array_unref);
}
