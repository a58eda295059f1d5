/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Numbers the rows of the response time tables, and fills them. */
#include "plugin/taps/response_times.h"

#include <epan/srt_table.h>

#include "plugin/base/dissection.h"
#include "plugin/base/names.h"
#include "plugin/base/result_store.h"
#include "plugin/feed/session.h"

enum {
    /* The last row gathers all that find no room. */
    LAST_ROW = 999,
    ROW_NAME_LEN = 80,
};

static const struct table {
    const char *title; /* NULL for the protocol's name */
    const char *column;
    enum own_field field;
    enum dissector_trait needs;
} tables[] = {
    {.column = "Request", .field = FIELD_SRT_REQUEST, .needs = DISSECTOR_NODES},
    {.title = "Nodes", .column = "Node", .field = FIELD_SRT_NODE, .needs = DISSECTOR_NODES},
    {.column = "Channel", .field = FIELD_SRT_CHANNEL, .needs = DISSECTOR_TUNNEL},
};

/* By protocol and table: a row's index plus one, by its name. They are emptied with the file's scope. */
static wmem_map_t *indexes[CP_PROTO_COUNT][G_N_ELEMENTS(tables)];
static uint64_t numbered; /* the packets whose rows have their indexes */

static bool has_table(enum cp_proto proto, size_t table)
{
    return dissectors[proto].spec->traits & tables[table].needs;
}

static bool is_timed(const struct cp_record *record)
{
    return record->request != NULL && (record->flags & (CP_RECORD_ANSWER | CP_RECORD_TUNNELLED));
}

static bool has_row(const struct cp_record *record, size_t table)
{
    return (is_timed(record) || (record->flags & CP_RECORD_REQUEST)) && has_table(record->proto, table);
}

/* The name lasts until the next call of scratch_text(). */
static const char *row_name(const struct cp_record *record, size_t table)
{
    struct cp_text *name = scratch_text();
    if (tables[table].field == FIELD_SRT_REQUEST) {
        cp_record_topic(record, name);
        cp_text_shorten(name, 0, ROW_NAME_LEN);
        return cp_text_string(name);
    }
    if (tables[table].field == FIELD_SRT_NODE) {
        name_address(name, is_timed(record) ? record->src : record->dst);
        cp_text_char(name, '@');
    }
    cp_text_str(name, record->bus->name);
    return cp_text_string(name);
}

static unsigned number_row(const struct cp_record *record, size_t table)
{
    wmem_map_t *known = indexes[record->proto][table];
    const char *name = row_name(record, table);
    const unsigned index_plus_one = GPOINTER_TO_UINT(wmem_map_lookup(known, name));
    if (index_plus_one != 0) {
        return index_plus_one - 1;
    }
    const unsigned index = wmem_map_size(known);
    if (index < LAST_ROW) {
        wmem_map_insert(known, wmem_strdup(wmem_file_scope(), name), GUINT_TO_POINTER(index + 1));
    }
    return index;
}

/* Every claim counts, proven or not, so that the first pass gives the same indexes as a later one. */
static void number_rows_of(const struct cp_pdu *pdu)
{
    for (const struct cp_claim *claim = pdu->claims; claim != NULL; claim = claim->next) {
        for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
            for (size_t table = 0; table < G_N_ELEMENTS(tables); table++) {
                if (has_row(record, table)) {
                    number_row(record, table);
                }
            }
            const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
            if (tunnelled != NULL && tunnelled->inner != NULL) {
                number_rows_of(tunnelled->inner);
            }
        }
    }
}

/* Rows are numbered in the order of the file, whichever packet is looked at first. */
static unsigned row_index(const struct cp_record *record, size_t table, uint64_t packet)
{
    const unsigned mark = result_store_mark();
    while (numbered < packet) {
        result_store_trim_to(mark);
        const struct cp_result *result = session_result_of(++numbered);
        for (const struct cp_pdu *pdu = result != NULL ? result->pdus : NULL; pdu != NULL; pdu = pdu->next) {
            number_rows_of(pdu);
        }
    }
    return number_row(record, table);
}

void response_times_add_fields(proto_tree *tree, tvbuff_t *tvb, const struct cp_record *record)
{
    for (size_t table = 0; tree != NULL && table < G_N_ELEMENTS(tables); table++) {
        const int field = dissectors[record->proto].fields[tables[table].field];
        if (has_row(record, table) && proto_field_is_referenced(tree, field)) {
            const unsigned index = row_index(record, table, PTREE_DATA(tree)->pinfo->num);
            proto_item_set_hidden(proto_tree_add_uint(tree, field, tvb, 0, 0, index));
        }
    }
}

struct timer {
    srt_stat_table **shown; /* those of `tables` that the protocol has */
    packet_info *pinfo;
    const struct tapped *tapped;
};

static void time_record(void *user, const struct cp_pdu *pdu _U_, const struct cp_record *record)
{
    const struct timer *timer = user;
    if (!tapped_covers(timer->tapped, record->proto) || !is_timed(record)) {
        return;
    }
    const nstime_t asked = to_nstime(record->request->time);
    srt_stat_table **next = timer->shown;
    for (size_t table = 0; table < G_N_ELEMENTS(tables); table++) {
        if (!has_table(record->proto, table)) {
            continue;
        }
        srt_stat_table *shown = *next++;
        const int row = (int)row_index(record, table, timer->pinfo->num);
        if (row >= shown->num_procs || shown->procedures[row].procedure == NULL) {
            init_srt_table_row(shown, row, row == LAST_ROW ? "(all others)" : row_name(record, table));
        }
        add_srt_table_data(shown, row, &asked, timer->pinfo);
    }
}

static tap_packet_status time_packet(void *listener, packet_info *pinfo, epan_dissect_t *edt _U_, const void *data,
                                     tap_flags_t flags _U_)
{
    const srt_data_t *srt = listener;
    struct timer timer = {.shown = &g_array_index(srt->srt_array, srt_stat_table *, 0), .pinfo = pinfo, .tapped = data};
    tapped_walk(timer.tapped, &(struct cp_visitor){.record = time_record, .user = &timer});
    return TAP_PACKET_REDRAW;
}

static void start_tables(struct register_srt *registration, GArray *shown)
{
    int proto = DISSECTOR_FIRST;
    while (dissectors[proto].id != get_srt_proto_id(registration)) {
        proto++;
    }
    const struct dissector *dissector = &dissectors[proto];
    for (size_t table = 0; table < G_N_ELEMENTS(tables); table++) {
        if (has_table(proto, table)) {
            const char *title = tables[table].title != NULL ? tables[table].title : dissector->spec->short_name;
            init_srt_table(title, NULL, shown, 0, tables[table].column,
                           proto_registrar_get_abbrev(dissector->fields[tables[table].field]), NULL);
        }
    }
}

static void start_capture(void)
{
    numbered = 0;
}

void response_times_register(const struct dissector *dissector)
{
    const enum cp_proto proto = dissector->spec->proto;
    int count = 0;
    for (size_t table = 0; table < G_N_ELEMENTS(tables); table++) {
        if (has_table(proto, table)) {
            indexes[proto][table] =
                wmem_map_new_autoreset(wmem_epan_scope(), wmem_file_scope(), g_str_hash, g_str_equal);
            count++;
        }
    }
    register_srt_table(dissector->id, NULL, count, time_packet, start_tables, NULL);
    register_init_routine(start_capture);
}
