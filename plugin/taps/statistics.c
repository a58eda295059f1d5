/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The Statistics windows: traffic trees and flow graphs, and the taps that feed them. */
#include "plugin/taps/statistics.h"

#include <epan/tap.h>

#include "plugin/base/dissection.h"
#include "plugin/base/dissector.h"
#include "plugin/base/names.h"
#include "plugin/taps/conversations.h"
#include "plugin/taps/export_objects.h"
#include "plugin/taps/response_times.h"

/* Statistics > canpeel, and -z NAME,tree: frames by bus and ID, records by bus and node, and faults. */

#define FRAMES "Frames by bus and ID"
#define RECORDS "Records by bus and node"
#define FAULTS "Faults by name and bus"

struct counter {
    stats_tree *tree;
    const struct tapped *tapped;
};

static int tick_branch(const struct counter *counter, const char *name, int parent)
{
    return tick_stat_node(counter->tree, name, parent, true);
}

static void tick_leaf(const struct counter *counter, const char *name, int parent)
{
    tick_stat_node(counter->tree, name, parent, false);
}

static void count_frame(const struct counter *counter, const struct cp_bus *bus, const struct cp_frame *frame)
{
    struct cp_text *id = scratch_text();
    if (frame->flags & CP_FRAME_ERROR) {
        cp_text_str(id, "error frames");
    } else {
        cp_text_can_id(id, cp_frame_wide_id(frame));
    }
    tick_leaf(counter, cp_text_string(id), tick_branch(counter, bus->name, tick_branch(counter, FRAMES, 0)));
}

/* Where all protocols are counted together, each name starts with that of its protocol. */
static struct cp_text *start_name(const struct counter *counter, const struct cp_record *record)
{
    struct cp_text *name = scratch_text();
    if (counter->tapped->dissector != &dissectors[record->proto]) {
        cp_text_str(name, dissectors[record->proto].spec->short_name);
        cp_text_char(name, ' ');
    }
    return name;
}

static void count_fault(const struct counter *counter, const struct cp_fault_record *fault)
{
    struct cp_text *name = start_name(counter, &fault->record);
    cp_text_str(name, fault->type->name);
    tick_leaf(counter, fault->record.bus->name,
              tick_branch(counter, cp_text_string(name), tick_branch(counter, FAULTS, 0)));
}

static void count_message(const struct counter *counter, const struct cp_record *record)
{
    const int bus = tick_branch(counter, record->bus->name, tick_branch(counter, RECORDS, 0));
    struct cp_text *sender = start_name(counter, record);
    if (cp_record_as_tunnelled(record) != NULL) {
        cp_text_str(sender, (record->flags & CP_RECORD_TRANSMIT) ? "to the bus" : "from the bus");
    } else if (record->src == CP_NO_NODE) {
        cp_text_str(sender, "no address");
    } else {
        cp_text_str(sender, "node ");
        name_address(sender, record->src);
    }
    tick_leaf(counter, cp_record_kind(record), tick_branch(counter, cp_text_string(sender), bus));
}

static void count_record(void *user, const struct cp_pdu *pdu _U_, const struct cp_record *record)
{
    const struct counter *counter = user;
    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if (!tapped_covers(counter->tapped, record->proto)) {
        return;
    }
    if (cp_record_as_fault(record) != NULL) {
        count_fault(counter, cp_record_as_fault(record));
        return;
    }
    count_message(counter, record);
    if (tunnelled != NULL && (tunnelled->inner != NULL || (tunnelled->frame.flags & CP_FRAME_ERROR))) {
        count_frame(counter, record->bus, &tunnelled->frame);
    }
}

/* A tunnel's frames are those that it carries. Those of another protocol are the ones that carry it. */
static void count_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    const struct counter *counter = user;
    const struct dissector *dissector = counter->tapped->dissector;
    if (owner != NULL && dissector == &dissectors[owner->proto] && (dissector->spec->traits & DISSECTOR_NODES) &&
        pdu->type == CP_PDU_FRAME) {
        count_frame(counter, pdu->bus, &pdu->frame);
    }
}

static tap_packet_status count_packet(stats_tree *tree, packet_info *pinfo _U_, epan_dissect_t *edt _U_,
                                      const void *data, tap_flags_t flags _U_)
{
    struct counter counter = {.tree = tree, .tapped = data};
    for (const struct tap_item *tap_item = counter.tapped->tap_items; tap_item != NULL; tap_item = tap_item->next) {
        if (tap_item->bus != NULL && counter.tapped->dissector == &dissectors[DISSECTOR_CANPEEL]) {
            count_frame(&counter, tap_item->bus, &tap_item->frame);
        }
    }
    tapped_walk(counter.tapped, &(struct cp_visitor){.pdu = count_pdu, .record = count_record, .user = &counter});
    return TAP_PACKET_REDRAW;
}

static void start_tree(stats_tree *tree)
{
    stats_tree_create_node(tree, FRAMES, 0, STAT_DT_INT, true);
    stats_tree_create_node(tree, RECORDS, 0, STAT_DT_INT, true);
    stats_tree_create_node(tree, FAULTS, 0, STAT_DT_INT, true);
}

static void traffic_tree_register(const struct dissector *dissector)
{
    const char *title = dissector == &dissectors[DISSECTOR_CANPEEL] ? "All Traffic" : dissector->spec->short_name;
    const char *path = wmem_strconcat(wmem_epan_scope(), "canpeel" STATS_TREE_MENU_SEPARATOR, title, NULL);
    stats_tree_register_plugin(dissector->spec->filter_name, dissector->spec->filter_name, path, 0, count_packet,
                               start_tree, NULL);
}

/* Statistics > Flow Graph, and -z flow,NAME: an arrow for each message, between its own nodes. */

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
    const char *source = bus;
    if (record->src != CP_NO_NODE) {
        source = name_node(&message, record->src, bus);
    }
    message.src = name_as_address(source);
    message.dst = name_as_address(name_node(&message, record->dst, bus));
    message.net_src = message.src;
    message.net_dst = message.dst;
    message.srcport = 0;
    message.destport = 0;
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
    struct flow flow = {.graph = graph, .pinfo = pinfo, .edt = edt, .tapped = data};
    tapped_walk(data, &(struct cp_visitor){.record = add_arrow, .user = &flow});
    col_add_str(pinfo->cinfo, COL_PROTOCOL, protocol);
    col_add_str(pinfo->cinfo, COL_INFO, info);
    return TAP_PACKET_REDRAW;
}

static void flows_register(const struct dissector *dissector)
{
    const char *subject = dissector->spec->short_name;
    if (dissector == &dissectors[DISSECTOR_CANPEEL]) {
        subject = "ThingSet and SHV";
    }
    const char *title = wmem_strconcat(wmem_epan_scope(), subject, " Messages", NULL);
    register_seq_analysis(dissector->spec->filter_name, title, dissector->id, NULL, TL_REQUIRES_COLUMNS, add_arrows);
}

/* Export Objects listens to a tap of its own. 0 for a protocol that has none. */
static int object_taps[CP_PROTO_COUNT];

void statistics_register(void)
{
    for (int proto = DISSECTOR_FIRST; proto < CP_PROTO_COUNT; proto++) {
        const struct dissector *dissector = &dissectors[proto];
        traffic_tree_register(dissector);
        if (dissector->spec->traits & (DISSECTOR_NODES | DISSECTOR_TUNNEL)) {
            response_times_register(dissector);
        }
        if (dissector->spec->traits & DISSECTOR_NODES) {
            conversations_register(dissector);
            object_taps[proto] = export_objects_register(dissector);
        }
        if ((dissector->spec->traits & DISSECTOR_NODES) || proto == DISSECTOR_CANPEEL) {
            flows_register(dissector);
        }
    }
}

void statistics_add(struct dissection *dissection, const struct cp_result *result, const struct cp_input *input)
{
    const bool is_frame = input != NULL && input->is_frame;
    if (result == NULL && !(is_frame && have_tap_listener(dissectors[DISSECTOR_CANPEEL].tap))) {
        return;
    }
    struct tap_item *tap_item = wmem_new0(dissection->pinfo->pool, struct tap_item);
    tap_item->result = result;
    if (is_frame) {
        tap_item->bus = input->bus;
        tap_item->frame = input->frame;
    }
    if (dissection->tap_items == NULL) {
        dissection->tap_items = tap_item;
    } else {
        dissection->last_tap_item->next = tap_item;
    }
    dissection->last_tap_item = tap_item;
}

static void queue_packet(const struct dissection *dissection, const struct dissector *dissector, int tap)
{
    if (tap != 0 && have_tap_listener(tap)) {
        struct tapped *tapped = wmem_new(dissection->pinfo->pool, struct tapped);
        *tapped = (struct tapped){.dissector = dissector, .tap_items = dissection->tap_items};
        tap_queue_packet(tap, dissection->pinfo, tapped);
    }
}

void statistics_tap(const struct dissection *dissection)
{
    if (dissection->tap_items == NULL) {
        return;
    }
    for (int proto = DISSECTOR_FIRST; proto < CP_PROTO_COUNT; proto++) {
        if (proto == DISSECTOR_CANPEEL || dissection->protocols_drawn[proto]) {
            queue_packet(dissection, &dissectors[proto], dissectors[proto].tap);
            queue_packet(dissection, &dissectors[proto], object_taps[proto]);
        }
    }
}
