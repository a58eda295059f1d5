/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counts the frames of each CAN ID and of each node, for --ids. */
#include "decoder/stats/senders.h"

#include "core/api/fields.h"
#include "core/api/protocol.h"
#include "core/util/hash.h"

/* GLib's hash of 64 bits would give one ID the same value on every bus. */
static guint hash_key(const void *key)
{
    return (guint)(cp_hash_word(0, *(const uint64_t *)key) >> 32);
}

static void free_sender(void *row)
{
    struct sender *sender = row;
    g_clear_pointer(&sender->messages, g_ptr_array_unref);
    g_free(sender);
}

struct senders *senders_new(const struct pipeline *pipeline)
{
    struct senders *senders = g_new(struct senders, 1);
    *senders = (struct senders){
        .pipeline = pipeline,
        .by_key = {g_hash_table_new(hash_key, g_int64_equal), g_hash_table_new(hash_key, g_int64_equal)},
        .ids = g_ptr_array_new_with_free_func(free_sender),
        .nodes = g_ptr_array_new_with_free_func(free_sender),
        .has_dbc_files = cp_options_parsed(pipeline->setup.core.options, CP_PROTO_SIGNALS, CP_OPTION_FILES) != NULL,
    };
    return senders;
}

void senders_free(struct senders *senders)
{
    if (senders != NULL) {
        g_hash_table_unref(senders->by_key[0]);
        g_hash_table_unref(senders->by_key[1]);
        g_ptr_array_unref(senders->ids);
        g_ptr_array_unref(senders->nodes);
        g_free(senders);
    }
}

/* `name` may be NULL. */
static void note_message(struct sender *sender, const char *name)
{
    if (name == NULL) {
        return;
    }
    if (sender->messages == NULL) {
        sender->messages = g_ptr_array_new();
    }
    if (sender->messages->len < SENDERS_MAX_MESSAGES && !g_ptr_array_find(sender->messages, name, NULL)) {
        g_ptr_array_add(sender->messages, (void *)name);
    }
}

/* Counts a frame. `id` is its CAN ID if `proto` is CP_PROTO_CAN, and else the address of the node that sent it. */
static void count(struct senders *senders, const struct cp_pdu *pdu, enum cp_proto proto, uint32_t id)
{
    const bool is_node = proto != CP_PROTO_CAN;
    const uint64_t key = cp_bus_key(pdu->bus, is_node ? (uint32_t)proto << 16 | id : id);
    const cp_time time = pdu->time;
    GPtrArray *rows = is_node ? senders->nodes : senders->ids;
    struct sender *sender = g_hash_table_lookup(senders->by_key[is_node], &key);
    if (sender == NULL && rows->len == SENDERS_MAX_ROWS) {
        senders->unlisted += !is_node;
        return;
    }
    if (sender == NULL) {
        sender = g_new(struct sender, 1);
        *sender = (struct sender){.key = key,
                                  .bus = pdu->bus,
                                  .id = id,
                                  .proto = (uint8_t)proto,
                                  .least_len = UINT8_MAX,
                                  .first = time,
                                  .last = time};
        g_hash_table_add(senders->by_key[is_node], sender);
        g_ptr_array_add(rows, sender);
    }
    sender->count++;
    sender->least_len = MIN(sender->least_len, pdu->frame.len);
    sender->most_len = MAX(sender->most_len, pdu->frame.len);
    sender->longest_gap = MAX(sender->longest_gap, time - sender->last);
    sender->first = MIN(sender->first, time);
    sender->last = MAX(sender->last, time);
    sender->last_packet = pdu->result->position.packet;
    if (!is_node && pdu->observer != NULL) {
        note_message(sender, cp_claim_message_name(pdu->observer));
    }
}

static void take_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    struct senders *senders = user;
    if (pdu->type != CP_PDU_FRAME || (pdu->frame.flags & (CP_FRAME_ERROR | CP_FRAME_LOOPED_BACK)) ||
        !pipeline_selects_pdu(senders->pipeline, pdu, owner)) {
        return;
    }
    count(senders, pdu, CP_PROTO_CAN, cp_frame_wide_id(&pdu->frame));
    if (owner != NULL && owner->src != CP_NO_NODE) {
        count(senders, pdu, owner->proto, (uint32_t)owner->src);
    }
}

void senders_take(struct senders *senders, const struct cp_result *result)
{
    cp_result_walk(result, &(struct cp_visitor){.pdu = take_pdu, .user = senders});
}

static int compare(const void *first, const void *second)
{
    const struct sender *a = *(const struct sender *const *)first;
    const struct sender *b = *(const struct sender *const *)second;
    if (a->bus != b->bus) {
        return strcmp(a->bus->name, b->bus->name);
    }
    return (a->key > b->key) - (a->key < b->key);
}

void senders_finish(struct senders *senders)
{
    g_ptr_array_sort(senders->ids, compare);
    g_ptr_array_sort(senders->nodes, compare);
}
