/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/echoes.h"

#include "core/kit/claim.h"

enum {
    BUCKET_BITS = 12,
    COMPARED_FLAGS = CP_FRAME_EXT | CP_FRAME_RTR | CP_FRAME_FD,
};

struct transmit {
    struct transmit *next; /* in its bucket */
    struct bucket *bucket; /* NULL if it is not awaited */
    const struct cp_bus *bus;
    struct cp_ref ref;
    cp_time sent; /* by the steady clock */
    uint32_t id;
    uint8_t flags;
    uint8_t len;
    uint8_t data[CP_FD_MAX_LEN];
};

/* Oldest first. */
struct bucket {
    struct transmit *first;
    struct transmit *last;
};

struct cp_mach_echo_store {
    size_t next_slot;
    struct bucket buckets[1 << BUCKET_BITS];
    struct transmit ring[CP_MACH_MAX_AWAITED_ECHOES];
};

void cp_mach_echoes_free(struct cp_mach_echoes *echoes)
{
    g_free(echoes->store);
}

/* Hashes only what padding to a length that CAN FD has cannot change. */
static struct bucket *bucket_of(struct cp_mach_echo_store *store, const struct cp_tunnel_record *record)
{
    const uint64_t golden_ratio = UINT64_C(0x9E3779B97F4A7C15);
    uint64_t head = 0;
    memcpy(&head, record->frame.data, MIN(cp_frame_data_len(&record->frame), sizeof head));
    const uint64_t hash = (cp_bus_key(record->record.bus, record->frame.id) * golden_ratio ^ head) * golden_ratio;
    return &store->buckets[hash >> (64 - BUCKET_BITS)];
}

static void forget(struct cp_mach_echoes *echoes, struct transmit *transmit, struct transmit *previous)
{
    struct bucket *bucket = transmit->bucket;
    *(previous != NULL ? &previous->next : &bucket->first) = transmit->next;
    if (bucket->last == transmit) {
        bucket->last = previous;
    }
    transmit->bucket = NULL;
    echoes->awaited--;
}

void cp_mach_echoes_await(struct cp_mach_echoes *echoes, const struct cp_context *context,
                          const struct cp_tunnel_record *transmit)
{
    if (echoes->store == NULL) {
        echoes->store = g_new0(struct cp_mach_echo_store, 1);
    }
    struct cp_mach_echo_store *store = echoes->store;
    if (echoes->awaited == 0) {
        store->next_slot = 0; /* stays in the cache */
    }
    struct transmit *slot = &store->ring[store->next_slot++ % CP_MACH_MAX_AWAITED_ECHOES];
    if (slot->bucket != NULL) {
        forget(echoes, slot, NULL); /* the oldest of all is the first of its bucket */
    }
    struct bucket *bucket = bucket_of(store, transmit);
    slot->next = NULL;
    slot->bucket = bucket;
    slot->bus = transmit->record.bus;
    slot->ref = cp_ref_here(context, transmit->record.serial);
    slot->sent = context->now;
    slot->id = transmit->frame.id;
    slot->flags = transmit->frame.flags & COMPARED_FLAGS;
    slot->len = transmit->frame.len;
    memcpy(slot->data, transmit->frame.data, cp_frame_data_len(&transmit->frame));
    *(bucket->last != NULL ? &bucket->last->next : &bucket->first) = slot;
    bucket->last = slot;
    echoes->awaited++;
}

static bool is_echo(const struct transmit *transmit, const struct cp_frame *frame)
{
    return transmit->id == frame->id && transmit->flags == (frame->flags & COMPARED_FLAGS) &&
           (frame->len == transmit->len || frame->len == cp_dlc_to_len(cp_len_to_dlc(transmit->len))) &&
           ((frame->flags & CP_FRAME_RTR) || memcmp(transmit->data, frame->data, transmit->len) == 0);
}

void cp_mach_echoes_pair(struct cp_mach_echoes *echoes, struct cp_context *context, struct cp_tunnel_record *receive)
{
    if (echoes->awaited == 0) {
        return;
    }
    struct transmit *previous = NULL;
    for (struct transmit *transmit = bucket_of(echoes->store, receive)->first; transmit != NULL;
         transmit = transmit->next) {
        /* Only transmits of this bus were timed by this clock. */
        const bool is_here = transmit->bus == receive->record.bus;
        if (is_here && context->now - transmit->sent > CP_MACH_ECHO_TIMEOUT_SECONDS * CP_SECOND) {
            forget(echoes, transmit, previous);
        } else if (is_here && is_echo(transmit, &receive->frame)) {
            receive->record.request = cp_copy(context, &transmit->ref, sizeof transmit->ref);
            forget(echoes, transmit, previous);
            return;
        } else {
            previous = transmit;
        }
    }
}
