/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Ranks the parts of the Info column, and writes the Protocol, Info, Source and Destination columns. */
#include "plugin/base/columns.h"

#include <epan/tap.h>

#include "plugin/base/dissector.h"
#include "plugin/base/names.h"

enum {
    LONG_INFO_PART_LEN = 160,
    SHORT_INFO_PART_LEN = 60,
    /* No further part is begun on a line as long as this. */
    FULL_LINE_LEN = 100,
};

static int hf_row_protocol = -1;
static int hf_row_response_time = -1;
static int hf_row_bus = -1;
static int hf_row_id = -1;

void columns_register(void)
{
    static hf_register_info fields[] = {
        {&hf_row_protocol,
         {"Row's protocol", "canpeel.row.protocol", FT_STRING, BASE_NONE, NULL, 0,
          "The protocol of what leads the Info column", HFILL}},
        {&hf_row_response_time,
         {"Row's response time", "canpeel.row.response_time", FT_RELATIVE_TIME, BASE_NONE, NULL, 0,
          "The response time of the message that leads the Info column", HFILL}},
        {&hf_row_bus,
         {"Row's bus", "canpeel.row.bus", FT_STRING, BASE_NONE, NULL, 0,
          "The bus of what leads the Info column, or of a plain frame", HFILL}},
        {&hf_row_id,
         {"Row's CAN ID", "canpeel.row.id", FT_STRING, BASE_NONE, NULL, 0,
          "The CAN ID of what leads the Info column, or of a plain frame, as candump writes it", HFILL}},
    };
    proto_register_field_array(dissectors[DISSECTOR_CANPEEL].id, fields, G_N_ELEMENTS(fields));
}

bool columns_are_wanted(const packet_info *pinfo, proto_tree *tree)
{
    /* A reference to a field counts as one to its protocol too. */
    return pinfo->cinfo != NULL || (tree != NULL && proto_field_is_referenced(tree, dissectors[DISSECTOR_CANPEEL].id));
}

static bool has_response_time(const struct info_part *info_part)
{
    const struct cp_record *record = info_part->record;
    return record != NULL && record->request != NULL && cp_record_as_fault(record) == NULL;
}

static cp_time response_time(const struct info_part *info_part)
{
    return info_part->pdu->time - info_part->record->request->time;
}

/* The slowest answer leads its rank, so that sorting by canpeel.row.response_time finds the slowest call. */
static bool comes_before(const struct info_part *later, const struct info_part *earlier)
{
    if (later->rank != earlier->rank) {
        return later->rank > earlier->rank;
    }
    return later->rank >= RANK_MESSAGE && has_response_time(later) &&
           (!has_response_time(earlier) || response_time(later) > response_time(earlier));
}

static void shortlist_offer(struct shortlist *list, const struct info_part *info_part)
{
    if (list->count < MAX_INFO_PARTS || comes_before(info_part, &list->best[MAX_INFO_PARTS - 1])) {
        size_t at = MIN(list->count, MAX_INFO_PARTS - 1);
        for (; at > 0 && comes_before(info_part, &list->best[at - 1]); at--) {
            list->best[at] = list->best[at - 1];
        }
        list->best[at] = *info_part;
    }
    list->count++;
}

bool info_parts_have_room(const struct info_parts *info_parts, enum rank rank)
{
    const struct shortlist *list = rank == RANK_TRANSPORT ? &info_parts->fragments : &info_parts->others;
    return list->count < MAX_INFO_PARTS || list->best[MAX_INFO_PARTS - 1].rank < rank;
}

void info_parts_offer(struct info_parts *info_parts, const struct info_part *info_part)
{
    shortlist_offer(info_part->rank == RANK_TRANSPORT ? &info_parts->fragments : &info_parts->others, info_part);
    if (info_part->rank >= RANK_ERROR) {
        info_parts->error_count++;
    }
    if (info_part->rank == RANK_MESSAGE || info_part->rank == RANK_ERROR) {
        info_parts->has_message = true;
    }
}

static bool is_empty(const struct info_parts *info_parts)
{
    return info_parts->others.count == 0 && info_parts->fragments.count == 0;
}

static struct shortlist parts_of_row(const struct info_parts *info_parts)
{
    struct shortlist row = info_parts->others;
    if (!info_parts->has_message) {
        for (size_t i = 0; i < MIN(info_parts->fragments.count, MAX_INFO_PARTS); i++) {
            shortlist_offer(&row, &info_parts->fragments.best[i]);
        }
        row.count = info_parts->others.count + info_parts->fragments.count;
    }
    return row;
}

static void remove_fences(struct info_parts *info_parts, packet_info *pinfo)
{
    if (info_parts->fenced == NULL) {
        col_clear(pinfo->cinfo, COL_INFO);
        const char *fenced = col_get_text(pinfo->cinfo, COL_INFO);
        info_parts->fenced = "";
        if (fenced != NULL && *fenced != '\0') {
            info_parts->fenced = wmem_strdup(pinfo->pool, fenced);
        }
    }
    col_clear_fence(pinfo->cinfo, COL_PROTOCOL);
    col_clear_fence(pinfo->cinfo, COL_INFO);
}

void columns_clear(struct info_parts *info_parts, packet_info *pinfo)
{
    remove_fences(info_parts, pinfo);
    col_clear(pinfo->cinfo, COL_PROTOCOL);
    col_clear(pinfo->cinfo, COL_INFO);
}

static const struct cp_bus *bus_of(const struct info_part *info_part)
{
    return info_part->record != NULL ? info_part->record->bus : info_part->pdu->bus;
}

static void add_info_part(struct cp_text *text, const struct info_part *info_part, size_t limit)
{
    const char *channel = name_channel(bus_of(info_part));
    if (channel != NULL) {
        cp_text_str(text, channel);
        cp_text_str(text, ": ");
    }
    const size_t start = text->len;
    if (info_part->stock_info != NULL) {
        cp_text_printable(text, info_part->stock_info, strlen(info_part->stock_info));
        cp_text_shorten(text, start, limit);
    } else if (info_part->record == NULL) {
        cp_claim_summarize(info_part->pdu, info_part->claim, text);
    } else if (cp_record_as_fault(info_part->record) != NULL) {
        cp_text_str(text, "[Fault: ");
        cp_text_str(text, cp_record_as_fault(info_part->record)->type->name);
        cp_text_char(text, ']');
    } else {
        cp_record_summarize(info_part->pdu, info_part->record, limit, text);
    }
    if (info_part->explanation != NULL) {
        cp_text_str(text, " [");
        cp_text_str(text, info_part->explanation);
        cp_text_char(text, ']');
    }
}

const char *columns_line_of(const packet_info *pinfo, const struct cp_pdu *pdu, const struct cp_record *record,
                            size_t limit)
{
    struct cp_text *text = scratch_text();
    if (record->kind == CP_KIND_FAULT) {
        cp_text_str(text, "Fault ");
    }
    cp_record_summarize(pdu, record, limit, text);
    return wmem_strdup(pinfo->pool, cp_text_string(text));
}

/* Errors that do not fit are counted apart from the rest: (+2 errors, +5 more). */
static void add_omissions(struct cp_text *text, size_t errors, size_t others)
{
    cp_text_str(text, " (+");
    if (errors > 0) {
        cp_text_uint(text, errors);
        cp_text_str(text, " error");
        cp_text_str(text, cp_plural(errors));
        cp_text_str(text, others > 0 ? ", +" : "");
    }
    if (others > 0) {
        cp_text_uint(text, others);
        cp_text_str(text, " more");
    }
    cp_text_char(text, ')');
}

static void write_info(const struct info_parts *info_parts, const struct shortlist *row, packet_info *pinfo)
{
    struct cp_text *text = scratch_text();
    cp_text_str(text, info_parts->fenced);
    const struct info_part *first = &row->best[0];
    size_t limit = SHORT_INFO_PART_LEN;
    if ((first->rank >= RANK_MESSAGE || first->rank == RANK_SIGNALS) && first->explanation == NULL) {
        limit = LONG_INFO_PART_LEN;
    }
    add_info_part(text, first, limit);
    size_t shown = 1;
    for (; shown < MIN(row->count, MAX_INFO_PARTS); shown++) {
        const bool is_error = row->best[shown].rank >= RANK_ERROR;
        if (!is_error && text->len >= FULL_LINE_LEN) {
            break;
        }
        cp_text_str(text, " | ");
        add_info_part(text, &row->best[shown], is_error ? LONG_INFO_PART_LEN : SHORT_INFO_PART_LEN);
    }
    if (shown < row->count) {
        const size_t errors = info_parts->error_count - MIN(info_parts->error_count, shown);
        add_omissions(text, errors, row->count - shown - errors);
    }
    col_add_str(pinfo->cinfo, COL_INFO, cp_text_string(text));
}

struct direction_finder {
    struct cp_sink sink;
    bool is_outbound;
};

static void find_direction(struct cp_sink *sink, const struct cp_field *field)
{
    struct direction_finder *finder = (struct direction_finder *)sink;
    if (field->key->flags & CP_KEY_DIRECTION) {
        finder->is_outbound = field->chars == field->key->words[1];
    }
}

static bool is_outbound(const struct info_part *info_part)
{
    struct direction_finder finder = {.sink = {.put = find_direction, .wants_extras = true}};
    if (info_part->record != NULL && cp_record_as_fault(info_part->record) == NULL) {
        cp_record_describe(info_part->pdu, info_part->record, &finder.sink);
    } else if (info_part->pdu->type != CP_PDU_NONE) {
        cp_claim_describe(info_part->pdu, info_part->claim, &finder.sink);
    }
    cp_text_free(&finder.sink.scratch);
    return finder.is_outbound;
}

static void set_name(address *end, const char *name)
{
    set_address(end, AT_STRINGZ, (int)strlen(name) + 1, name);
}

static const char *name_tunnel(const packet_info *pinfo, const struct cp_pdu *pdu)
{
    struct cp_text *text = scratch_text();
    cp_text_can_id(text, cp_frame_wide_id(&pdu->frame));
    cp_text_str(text, ":*");
    return wmem_strdup(pinfo->pool, cp_text_string(text));
}

/* The far end is the tunnel's channel, or the tunnel as a whole while that is unknown. The near end is the bus or the
 * host that the tunnel runs on. */
static void write_tunnel_ends(const struct info_part *info_part, packet_info *pinfo)
{
    const struct cp_pdu *pdu = info_part->pdu;
    const bool has_channel = bus_of(info_part) != pdu->bus;
    if (pdu->type != CP_PDU_FRAME && !has_channel) {
        return;
    }
    address *far_end = &pinfo->src;
    address *near_end = &pinfo->dst;
    if (is_outbound(info_part)) {
        far_end = &pinfo->dst;
        near_end = &pinfo->src;
    }
    if (has_channel) {
        set_name(far_end, bus_of(info_part)->step);
    } else {
        set_name(far_end, name_tunnel(pinfo, pdu));
    }
    if (pdu->type == CP_PDU_FRAME) {
        set_name(near_end, pdu->bus->step);
    } else if (pdu->type == CP_PDU_NONE) {
        /* A record with no PDU is shown on a packet that may go the other way, or between other hosts. */
        set_name(near_end, "host");
    }
}

static void write_ends(const struct info_part *info_part, packet_info *pinfo)
{
    const unsigned traits = dissectors[info_part->claim->proto].spec->traits;
    const char *bus = bus_of(info_part)->step;
    if (traits & DISSECTOR_TUNNEL) {
        write_tunnel_ends(info_part, pinfo);
    } else if (traits & (DISSECTOR_NODES | DISSECTOR_SIGNALS)) {
        int source = info_part->claim->src;
        int destination = info_part->claim->dst;
        if (info_part->record != NULL) {
            source = info_part->record->src;
            destination = info_part->record->dst;
        }
        if (source == CP_NO_NODE) {
            set_name(&pinfo->src, bus);
        } else {
            set_name(&pinfo->src, name_node(pinfo, source, bus));
        }
        set_name(&pinfo->dst, name_node(pinfo, destination, bus));
    }
}

/* The columns show the packet's addresses, by which Follow Stream also tells a client from its server. */
static bool is_being_followed(const packet_info *pinfo)
{
    return (pinfo->ptype == PT_TCP && have_tap_listener(find_tap_id("tcp_follow"))) ||
           (pinfo->ptype == PT_UDP && have_tap_listener(find_tap_id("udp_follow")));
}

void columns_write(struct info_parts *info_parts, packet_info *pinfo, bool writes_addresses)
{
    if (pinfo->cinfo == NULL || is_empty(info_parts)) {
        return;
    }
    const struct shortlist row = parts_of_row(info_parts);
    const struct info_part *first = &row.best[0];
    remove_fences(info_parts, pinfo);
    if (first->stock_protocol != NULL) {
        col_add_str(pinfo->cinfo, COL_PROTOCOL, first->stock_protocol);
    } else {
        col_set_str(pinfo->cinfo, COL_PROTOCOL, dissectors[first->claim->proto].spec->short_name);
    }
    write_info(info_parts, &row, pinfo);
    if (writes_addresses && !is_being_followed(pinfo)) {
        write_ends(first, pinfo);
    }
}

static void hide(proto_item *item)
{
    proto_item_set_generated(item);
    proto_item_set_hidden(item);
}

static void add_row_id(proto_tree *tree, tvbuff_t *tvb, uint32_t wide_id)
{
    struct cp_text *text = scratch_text();
    cp_text_can_id(text, wide_id);
    hide(proto_tree_add_string(tree, hf_row_id, tvb, 0, 0, cp_text_string(text)));
}

void columns_add_fields(const struct info_parts *info_parts, proto_tree *tree, tvbuff_t *tvb,
                        const struct cp_bus *frame_bus, uint32_t frame_id)
{
    if (tree == NULL || (frame_bus == NULL && is_empty(info_parts)) ||
        !proto_field_is_referenced(tree, dissectors[DISSECTOR_CANPEEL].id)) {
        return;
    }
    /* tshark's protocol hierarchy lists every item at the top of the tree, so these go inside the first, the frame's.
     */
    proto_tree *frame_tree = proto_item_get_subtree(tree->first_child);
    if (frame_tree != NULL) {
        tree = frame_tree;
    }
    if (is_empty(info_parts)) {
        hide(proto_tree_add_string(tree, hf_row_bus, tvb, 0, 0, frame_bus->step));
        add_row_id(tree, tvb, frame_id);
        return;
    }
    const struct shortlist row = parts_of_row(info_parts);
    const struct info_part *first = &row.best[0];
    const char *protocol = first->stock_layer;
    if (protocol == NULL) {
        protocol = dissectors[first->claim->proto].spec->short_name;
    }
    hide(proto_tree_add_string(tree, hf_row_protocol, tvb, 0, 0, protocol));
    hide(proto_tree_add_string(tree, hf_row_bus, tvb, 0, 0, bus_of(first)->step));
    const struct cp_tunnel_record *tunnelled = first->record != NULL ? cp_record_as_tunnelled(first->record) : NULL;
    if (tunnelled != NULL && !(tunnelled->frame.flags & CP_FRAME_ERROR)) {
        add_row_id(tree, tvb, cp_frame_wide_id(&tunnelled->frame));
    } else if (first->pdu->type == CP_PDU_FRAME && bus_of(first) == first->pdu->bus) {
        add_row_id(tree, tvb, cp_frame_wide_id(&first->pdu->frame));
    }
    if (has_response_time(first)) {
        const nstime_t time = to_nstime(response_time(first));
        hide(proto_tree_add_time(tree, hf_row_response_time, tvb, 0, 0, &time));
    }
}
