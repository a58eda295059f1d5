/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/taps/flows.h"

#include <epan/tap.h>

#include "plugin/base/names.h"

/* epan/sequence_analysis.h is not installed. So that its structs are not needed, each arrow is left to the stock flow
 * type "any", with the packet's addresses and Info column set to those of the message. */
WS_DLL_PUBLIC void register_seq_analysis(const char *name, const char *title, int proto, const char *tap,
                                         unsigned flags, tap_packet_cb add);
WS_DLL_PUBLIC void *sequence_analysis_find_by_name(const char *name);
WS_DLL_PUBLIC tap_packet_cb sequence_analysis_get_packet_func(void *analysis);

enum {
    LABEL_LEN = 160
};

struct flow {
    void *graph;
    packet_info *pinfo;
    epan_dissect_t *edt;
    const struct tapped *tapped;
};

static void add_arrow(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const struct flow *flow = user;
    if (!tapped_covers(flow->tapped, record->proto) || !(dissectors[record->proto].spec->traits & DISSECTOR_NODES)) {
        return;
    }
    packet_info message = *flow->pinfo;
    const char *bus = record->bus->step;
    message.net_src = message.src =
        name_as_address(record->src == CP_NO_NODE ? bus : name_node(&message, record->src, bus));
    message.net_dst = message.dst = name_as_address(name_node(&message, record->dst, bus));
    message.srcport = message.destport = 0;
    col_set_str(message.cinfo, COL_PROTOCOL, dissectors[record->proto].spec->short_name);
    col_add_str(message.cinfo, COL_INFO, columns_line_of(&message, pdu, record, LABEL_LEN));
    sequence_analysis_get_packet_func(sequence_analysis_find_by_name("any"))(flow->graph, &message, flow->edt, NULL, 0);
}

static const char *copy_column(const packet_info *pinfo, int column)
{
    const char *text = col_get_text(pinfo->cinfo, column);
    return wmem_strdup(pinfo->pool, text != NULL ? text : "");
}

static tap_packet_status add_arrows(void *graph, packet_info *pinfo, epan_dissect_t *edt, const void *data,
                                    tap_flags_t flags _U_)
{
    const char *protocol = copy_column(pinfo, COL_PROTOCOL);
    const char *info = copy_column(pinfo, COL_INFO);
    struct flow flow = {graph, pinfo, edt, data};
    tapped_walk(data, &(struct cp_visitor){.record = add_arrow, .user = &flow});
    col_add_str(pinfo->cinfo, COL_PROTOCOL, protocol);
    col_add_str(pinfo->cinfo, COL_INFO, info);
    return TAP_PACKET_REDRAW;
}

void flows_register(const struct dissector *dissector)
{
    const bool is_all = dissector == &dissectors[DISSECTOR_CANPEEL];
    const char *title =
        wmem_strconcat(wmem_epan_scope(), is_all ? "ThingSet and SHV" : dissector->spec->short_name, " Messages", NULL);
    register_seq_analysis(dissector->spec->filter_name, title, dissector->id, NULL, TL_REQUIRES_COLUMNS, add_arrows);
}
