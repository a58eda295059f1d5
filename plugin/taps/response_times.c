/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/taps/response_times.h"

#include <epan/srt_table.h>

#include "plugin/base/dissection.h"
#include "plugin/base/names.h"

enum {
    MAX_ROWS = 1000,
    ROW_NAME_LEN = 80,
};

struct timer {
    srt_stat_table **tables; /* by request or channel; then, if it has nodes, by the one that answers */
    packet_info *pinfo;
    const struct tapped *tapped;
};

/* Rows are made as their names turn up. The last one gathers all that find no room. */
static int find_row(srt_stat_table *table, const char *name)
{
    int row = 0;
    for (; row < table->num_procs && table->procedures[row].procedure != NULL; row++) {
        if (row == MAX_ROWS - 1 || strcmp(table->procedures[row].procedure, name) == 0) {
            return row;
        }
    }
    init_srt_table_row(table, row, row == MAX_ROWS - 1 ? "(all others)" : name);
    return row;
}

static void time_record(void *user, const struct cp_pdu *pdu _U_, const struct cp_record *record)
{
    const struct timer *timer = user;
    if (!tapped_covers(timer->tapped, record->proto) || record->request == NULL ||
        !(record->flags & (CP_RECORD_ANSWER | CP_RECORD_TUNNELLED))) {
        return;
    }
    struct cp_text *name = scratch_text();
    if (cp_record_as_tunnelled(record) != NULL) {
        cp_text_str(name, record->bus->name);
    } else {
        cp_record_topic(record, name);
        cp_text_shorten(name, 0, ROW_NAME_LEN);
    }
    const nstime_t asked = to_nstime(record->request->time);
    add_srt_table_data(timer->tables[0], find_row(timer->tables[0], cp_text_string(name)), &asked, timer->pinfo);
    if (dissectors[record->proto].spec->traits & DISSECTOR_NODES) {
        const int row = find_row(timer->tables[1], name_node(timer->pinfo, record->src, record->bus->name));
        add_srt_table_data(timer->tables[1], row, &asked, timer->pinfo);
    }
}

static tap_packet_status time_packet(void *listener, packet_info *pinfo, epan_dissect_t *edt _U_, const void *data,
                                     tap_flags_t flags _U_)
{
    const srt_data_t *tables = listener;
    struct timer timer = {&g_array_index(tables->srt_array, srt_stat_table *, 0), pinfo, data};
    tapped_walk(timer.tapped, &(struct cp_visitor){.record = time_record, .user = &timer});
    return TAP_PACKET_REDRAW;
}

static void start_table(struct register_srt *registration, GArray *tables)
{
    for (int proto = DISSECTOR_FIRST; proto < DISSECTOR_CANPEEL; proto++) {
        const struct dissector_spec *spec = dissectors[proto].spec;
        if (dissectors[proto].id == get_srt_proto_id(registration)) {
            init_srt_table(spec->short_name, NULL, tables, 0, (spec->traits & DISSECTOR_TUNNEL) ? "Channel" : "Request",
                           NULL, NULL);
            if (spec->traits & DISSECTOR_NODES) {
                init_srt_table("Nodes", NULL, tables, 0, "Node", NULL, NULL);
            }
        }
    }
}

void response_times_register(const struct dissector *dissector)
{
    register_srt_table(dissector->id, NULL, (dissector->spec->traits & DISSECTOR_NODES) ? 2 : 1, time_packet,
                       start_table, NULL);
}
