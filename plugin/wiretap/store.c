/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/wiretap/store.h"

enum {
    BLOCK_LEN = 1 << 20
};

/* A frame's header in the store. The frame's data follows it. */
struct head {
    uint32_t time[2];
    uint32_t id;
    uint16_t interface;
    uint16_t flags;
    uint8_t len;
    uint8_t long_dlc;
    bool is_empty;
};

static uint8_t *address_of(const struct frame_store *store, int64_t offset)
{
    g_assert(store->blocks != NULL && offset / BLOCK_LEN < store->blocks->len);
    return (uint8_t *)store->blocks->pdata[offset / BLOCK_LEN] + offset % BLOCK_LEN;
}

/* The rest of a block stays unused if the longest frame would not fit into it. */
static int64_t offset_after(int64_t offset, const struct cp_frame *frame)
{
    const int64_t end = offset + (int64_t)(sizeof(struct head) + cp_frame_data_len(frame));
    const int64_t room = BLOCK_LEN - end % BLOCK_LEN;
    return room < (int64_t)sizeof(struct head) + CP_FD_MAX_LEN ? end + room : end;
}

int64_t frame_store_add(struct frame_store *store, const struct stored_frame *stored)
{
    const struct cp_frame *frame = &stored->frame;
    struct head head = {
        .id = frame->id,
        .interface = (uint16_t)stored->interface,
        .flags = frame->flags,
        .len = frame->len,
        .long_dlc = frame->long_dlc,
        .is_empty = stored->is_empty,
    };
    memcpy(head.time, &stored->time, sizeof head.time);
    if (store->blocks == NULL) {
        store->blocks = g_ptr_array_new_with_free_func(g_free);
    }
    if (store->end % BLOCK_LEN == 0) {
        g_ptr_array_add(store->blocks, g_malloc(BLOCK_LEN));
    }
    uint8_t *at = address_of(store, store->end);
    memcpy(at, &head, sizeof head);
    memcpy(at + sizeof head, frame->data, cp_frame_data_len(frame));
    store->last = store->end;
    store->end = offset_after(store->last, frame);
    return store->last;
}

struct stored_frame frame_store_get(const struct frame_store *store, int64_t offset, int64_t *next)
{
    const uint8_t *at = address_of(store, offset);
    struct head head;
    memcpy(&head, at, sizeof head);
    struct stored_frame stored = {
        .interface = head.interface,
        .frame =
            {.id = head.id, .flags = head.flags, .len = head.len, .long_dlc = head.long_dlc, .data = at + sizeof head},
        .is_empty = head.is_empty,
    };
    memcpy(&stored.time, head.time, sizeof head.time);
    *next = offset_after(offset, &stored.frame);
    return stored;
}

void frame_store_comment(struct frame_store *store, const char *lines)
{
    g_assert(store->end > 0);
    if (store->comments == NULL) {
        store->comments = g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, g_free);
    }
    const char *earlier = frame_store_comments(store, store->last);
    g_hash_table_insert(store->comments, g_memdup2(&store->last, sizeof store->last),
                        g_strconcat(earlier != NULL ? earlier : "", lines, NULL));
}

const char *frame_store_comments(const struct frame_store *store, int64_t offset)
{
    return store->comments != NULL ? g_hash_table_lookup(store->comments, &offset) : NULL;
}

void frame_store_clear(struct frame_store *store)
{
    g_clear_pointer(&store->blocks, g_ptr_array_unref);
    g_clear_pointer(&store->comments, g_hash_table_destroy);
    *store = (struct frame_store){0};
}
