/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/stats/senders.h"

#include <inttypes.h>

#include "core/api/protocol.h"
#include "decoder/common/columns.h"

/* GLib's hash of 64 bits would give one ID the same value on every bus. */
static guint hash_key(const void *key)
{
    return (guint)(*(const uint64_t *)key * UINT64_C(0x9E3779B97F4A7C15) >> 32);
}

struct senders *senders_new(const struct pipeline *pipeline)
{
    struct senders *senders = g_new(struct senders, 1);
    *senders = (struct senders){pipeline,
                                {g_hash_table_new(hash_key, g_int64_equal), g_hash_table_new(hash_key, g_int64_equal)},
                                g_ptr_array_new_with_free_func(g_free),
                                g_ptr_array_new_with_free_func(g_free),
                                0};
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

/* With CP_PROTO_CAN, `id` is a CAN ID. */
static void count(struct senders *senders, const struct cp_pdu *pdu, enum cp_proto proto, uint32_t id)
{
    const bool is_node = proto != CP_PROTO_CAN;
    const uint64_t key = cp_bus_key(pdu->bus, is_node ? (uint32_t)proto << 16 | id : id);
    const cp_time time = pdu->result->time;
    GPtrArray *rows = is_node ? senders->nodes : senders->ids;
    struct sender *sender = g_hash_table_lookup(senders->by_key[is_node], &key);
    if (sender == NULL && rows->len == SENDERS_MAX_ROWS) {
        senders->unlisted += !is_node;
        return;
    }
    if (sender == NULL) {
        sender = g_new(struct sender, 1);
        *sender = (struct sender){key, pdu->bus, id, (uint8_t)proto, UINT8_MAX, .first = time, .last = time};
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
    return a->bus != b->bus ? strcmp(a->bus->name, b->bus->name) : (a->key > b->key) - (a->key < b->key);
}

void senders_finish(struct senders *senders)
{
    g_ptr_array_sort(senders->ids, compare);
    g_ptr_array_sort(senders->nodes, compare);
}

static GPtrArray *start_table(const char *titles)
{
    GPtrArray *cells = g_ptr_array_new_with_free_func(g_free);
    g_autofree char **words = g_strsplit(titles, ",", -1);
    for (char **word = words; *word != NULL; word++) {
        g_ptr_array_add(cells, *word);
    }
    return cells;
}

static void add_duration(GPtrArray *cells, bool is_known, cp_time duration)
{
    struct cp_text text = {0};
    cp_text_duration(&text, duration);
    g_ptr_array_add(cells, g_strdup(is_known ? cp_text_string(&text) : "-"));
    cp_text_free(&text);
}

static void add_frames(GPtrArray *cells, const struct sender *sender, char *name)
{
    g_ptr_array_add(cells, g_strdup(sender->bus->name));
    g_ptr_array_add(cells, name);
    g_ptr_array_add(cells, g_strdup_printf("%" PRIu64, sender->count));
}

void senders_write_text(const struct senders *senders, cp_time end, struct output *output)
{
    g_autoptr(GPtrArray) ids = start_table("bus,ID,frames,period,longest gap,length");
    for (guint i = 0; i < senders->ids->len; i++) {
        const struct sender *sender = senders->ids->pdata[i];
        add_frames(ids, sender,
                   g_strdup_printf("%0*X", (sender->id & CP_WIDE_ID_EXT) ? 8 : 3, sender->id & CP_EXTENDED_ID_MAX));
        add_duration(ids, sender->count > 1, sender->count > 1 ? sender_period(sender) : 0);
        add_duration(ids, sender->count > 1, sender->longest_gap);
        g_ptr_array_add(ids, sender->least_len == sender->most_len
                                 ? g_strdup_printf("%u", sender->most_len)
                                 : g_strdup_printf("%u-%u", sender->least_len, sender->most_len));
    }
    cp_text_char(&output->text, '\n');
    columns_print(ids, "lrrrrr", 0, output);
    if (senders->unlisted > 0) {
        cp_text_uint(&output->text, senders->unlisted);
        cp_text_str(&output->text, " frames are of IDs past the limit of rows\n");
    }

    g_autoptr(GPtrArray) nodes = start_table("bus,node,frames,last heard,before the end");
    for (guint i = 0; i < senders->nodes->len; i++) {
        const struct sender *sender = senders->nodes->pdata[i];
        add_frames(nodes, sender, g_strdup_printf("%s 0x%02X", cp_protocols[sender->proto]->title, sender->id));
        g_ptr_array_add(nodes, g_strdup_printf("frame %" PRIu64, sender->last_packet));
        add_duration(nodes, true, end - sender->last);
    }
    if (senders->nodes->len > 0) {
        cp_text_char(&output->text, '\n');
        columns_print(nodes, "llrrr", 0, output);
    }
}
