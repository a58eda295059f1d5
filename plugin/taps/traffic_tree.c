/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/taps/traffic_tree.h"

#include "plugin/base/dissection.h"
#include "plugin/base/names.h"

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
    struct counter counter = {tree, data};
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

void traffic_tree_register(const struct dissector *dissector)
{
    const char *title = dissector == &dissectors[DISSECTOR_CANPEEL] ? "All Traffic" : dissector->spec->short_name;
    const char *path = wmem_strconcat(wmem_epan_scope(), "canpeel" STATS_TREE_MENU_SEPARATOR, title, NULL);
    stats_tree_register_plugin(dissector->spec->filter_name, dissector->spec->filter_name, path, 0, count_packet,
                               start_tree, NULL);
}
