/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Walks a result's claims and records, and opens an item in the tree for each. */
#include "plugin/draw/draw.h"

#include <wsutil/utf8_entities.h>

#include "plugin/base/names.h"
#include "plugin/draw/fields.h"
#include "plugin/draw/folding.h"
#include "plugin/draw/links.h"
#include "plugin/draw/samples.h"
#include "plugin/feed/session.h"
#include "plugin/stock/can.h"
#include "plugin/stock/isotp.h"
#include "plugin/taps/conversations.h"
#include "plugin/taps/export_pdus.h"
#include "plugin/taps/response_times.h"

enum {
    LABEL_SUMMARY_LEN = 150,
    /* Wireshark allows a packet 500 layers, and counts those that lie side by side too. */
    MAX_LISTED_LAYERS = 100,
};

/* `record` is the first that the item will hold, or NULL. */
static void open_item(struct drawing *drawing, const struct cp_record *record, tvbuff_t *tvb, struct cp_span span)
{
    folding_place_record(drawing, record);
    drawing->transport = NULL;
    span = span_within(tvb, span);
    drawing->item = proto_tree_add_item(drawing->dissection->tree, drawing->dissector->id, tvb, (int)span.offset,
                                        (int)span.len, ENC_NA);
    drawing->tree = proto_item_add_subtree(drawing->item, drawing->dissector->subtrees[SUBTREE_PROTOCOL]);
    if (drawing->claim->proto == CP_PROTO_ISOTP) {
        proto_item_set_text(drawing->item, "ISO-TP in a tunnel");
    }
}

/* `record` is NULL for the claim's own label. */
static void label_item(const struct drawing *drawing, const struct cp_record *record)
{
    if (!dissection_shows_labels(drawing->dissection)) {
        return;
    }
    struct cp_text *text = scratch_text();
    const char *channel = NULL;
    int source = drawing->claim->src;
    int destination = drawing->claim->dst;
    if (record != NULL) {
        channel = name_channel(record->bus);
        source = record->src;
        destination = record->dst;
    }
    if ((drawing->dissector->spec->traits & DISSECTOR_NODES) && source != CP_NO_NODE) {
        name_address(text, source);
        cp_text_str(text, " " UTF8_RIGHTWARDS_ARROW " ");
        name_address(text, destination);
        cp_text_str(text, ": ");
    } else if ((drawing->dissector->spec->traits & DISSECTOR_TUNNEL) && channel != NULL) {
        cp_text_str(text, channel);
        cp_text_str(text, ": ");
    }
    if (record == NULL) {
        cp_claim_summarize(drawing->pdu, drawing->claim, text);
    } else {
        cp_record_summarize(drawing->pdu, record, LABEL_SUMMARY_LEN, text);
    }
    proto_item_append_text(drawing->item, ", %s", cp_text_string(text));
}

static void offer_info_part(struct drawing *drawing, enum rank rank, const struct cp_record *record)
{
    /* Bare ISO-TP writes its columns as a stock dissector would. */
    if (columns_are_wanted(drawing->dissection->pinfo, drawing->dissection->tree) &&
        drawing->claim->proto != CP_PROTO_ISOTP) {
        if (drawing->explanation != NULL) {
            rank = rank == RANK_MESSAGE || rank == RANK_ERROR ? RANK_ERROR : RANK_FAULT;
        }
        const struct info_part info_part = {.rank = rank,
                                            .pdu = drawing->pdu,
                                            .claim = drawing->claim,
                                            .record = record,
                                            .explanation = drawing->explanation};
        info_parts_offer(&drawing->dissection->info_parts, &info_part);
    }
    drawing->explanation = NULL;
}

/* The bytes are copied because the GUI keeps a tree while other packets are dissected, and even after the capture has
 * been closed. */
static tvbuff_t *copy_to_tvb(const struct drawing *drawing, tvbuff_t *parent, const uint8_t *bytes, size_t len)
{
    const uint8_t *copy = (const uint8_t *)"";
    if (len > 0) {
        copy = wmem_memdup(drawing->dissection->pinfo->pool, bytes, len);
    }
    return tvb_new_child_real_data(parent, copy, (unsigned)len, (int)len);
}

/* Returns the bytes that spans in `message` refer to. Reassembled ones become a data source at their first use. */
static tvbuff_t *open_message(struct drawing *drawing, const struct cp_message *message)
{
    tvbuff_t *pdu_tvb = drawing->tvbs.tvb;
    if (message == NULL) {
        return pdu_tvb;
    }
    if (message == drawing->message) {
        return drawing->message_tvb;
    }
    drawing->message = message;
    if (message->origin >= 0 && drawing->pdu->type != CP_PDU_NONE &&
        (uint64_t)message->origin + message->len <= tvb_captured_length(pdu_tvb)) {
        drawing->message_tvb = tvb_new_subset_length(pdu_tvb, message->origin, (int)message->len);
    } else {
        packet_info *pinfo = drawing->dissection->pinfo;
        const char *name = drawing->claim->proto == CP_PROTO_ISOTP ? "ISO-TP" : drawing->dissector->spec->short_name;
        drawing->message_tvb = copy_to_tvb(drawing, pdu_tvb, message->bytes, message->len);
        add_new_data_source(pinfo, drawing->message_tvb, wmem_strconcat(pinfo->pool, "Reassembled ", name, NULL));
    }
    return drawing->message_tvb;
}

static struct cp_span claim_span(const struct drawing *drawing)
{
    const struct cp_protocol *protocol = drawing->dissector->protocol;
    if (protocol->claim_span != NULL && drawing->pdu->type != CP_PDU_NONE) {
        const struct cp_span own = protocol->claim_span(drawing->claim);
        if (own.len > 0) {
            return span_within(drawing->tvbs.tvb, own);
        }
    }
    return CP_SPAN(0, tvb_captured_length(drawing->tvbs.tvb));
}

static void draw_transport(struct drawing *drawing)
{
    if (drawing->shows_fields) {
        const int field = drawing->dissector->fields[FIELD_TRANSPORT];
        const struct cp_span span = claim_span(drawing);
        proto_item *item =
            proto_tree_add_item(drawing->tree, field, drawing->tvbs.tvb, (int)span.offset, (int)span.len, ENC_NA);
        if (dissection_shows_labels(drawing->dissection)) {
            struct cp_text *text = scratch_text();
            cp_claim_summarize(drawing->pdu, drawing->claim, text);
            proto_item_append_text(item, ": %s", cp_text_string(text));
        }
        drawing->transport = proto_item_add_subtree(item, drawing->dissector->subtrees[SUBTREE_TRANSPORT]);
        draw_transport_fields(drawing, drawing->transport);
    }
    /* The links are what matters of a fragment, but only a detail of a message. */
    proto_tree *tree = drawing->tree;
    if (drawing->transport != NULL && drawing->claim->records != NULL) {
        drawing->tree = drawing->transport;
    }
    draw_transport_links(drawing);
    drawing->tree = tree;
}

static void draw_reassembly(struct drawing drawing)
{
    if (drawing.transport != NULL) {
        drawing.tree = drawing.transport;
    }
    draw_fragments(&drawing);
}

static void draw_fault(struct drawing *drawing, const struct cp_fault_record *fault, tvbuff_t *tvb)
{
    const struct cp_span span = span_within(tvb, fault->record.span);
    const char *sender = links_name_sender(drawing->dissection->pinfo, fault->record.bus, fault->record.src);
    struct cp_text *detail = scratch_text();
    cp_fault_detail(fault, detail);
    proto_item *item = NULL;
    proto_tree *tree = proto_tree_add_subtree_format(drawing->tree, tvb, (int)span.offset, (int)span.len,
                                                     drawing->dissector->subtrees[SUBTREE_FAULT], &item, "Fault %s: %s",
                                                     fault->type->name, cp_text_string(detail));
    expert_field *expert = dissector_fault(drawing->dissector, fault->type);
    DISSECTOR_ASSERT_HINT(expert != NULL, fault->type->name);
    expert_add_info_format(drawing->dissection->pinfo, item, expert, "%s: %s: %s", sender, fault->type->name,
                           cp_text_string(detail));
    draw_record_fields(drawing, tree, &fault->record, tvb);
    offer_info_part(drawing, RANK_FAULT, &fault->record);
}

static void forget_layers_above(packet_info *pinfo, unsigned count)
{
    while (count > MAX_LISTED_LAYERS && wmem_list_count(pinfo->layers) > count) {
        wmem_list_remove_frame(pinfo->layers, wmem_list_tail(pinfo->layers));
    }
}

static tvbuff_t *frame_data_tvb(const struct drawing *drawing, const struct cp_tunnel_record *tunnelled, tvbuff_t *tvb)
{
    const struct cp_message *message = tunnelled->record.message;
    const uint8_t *base = message != NULL ? message->bytes : drawing->pdu->frame.data;
    const size_t offset = (uintptr_t)tunnelled->frame.data - (uintptr_t)base;
    const size_t len = cp_frame_data_len(&tunnelled->frame);
    if (offset <= tvb_captured_length(tvb) && len <= tvb_captured_length(tvb) - offset) {
        return tvb_new_subset_length(tvb, (int)offset, (int)len);
    }
    return copy_to_tvb(drawing, tvb, tunnelled->frame.data, len);
}

static void draw_claim(struct drawing *drawing);

static void draw_observer(struct drawing drawing)
{
    if (drawing.pdu != NULL && cp_pdu_observer(drawing.pdu) != NULL) {
        drawing.claim = drawing.pdu->observer;
        draw_claim(&drawing);
    }
}

/* Draws a tunnelled frame that the user has given to Wireshark's ISO 15765, in that dissector's stead. Returns false
 * for any other frame. */
static bool draw_isotp(struct dissection *dissection, const struct cp_pdu *tunnelled, const struct pdu_tvbs *tvbs)
{
    struct drawing drawing = {.dissection = dissection,
                              .forward_links = stock_isotp_links(),
                              .pdu = stock_isotp_begin(dissection, tunnelled, tvbs->tvb),
                              .tvbs = *tvbs};
    if (drawing.pdu == NULL) {
        return false;
    }
    drawing.claim = cp_pdu_owner(drawing.pdu);
    draw_claim(&drawing);
    stock_isotp_finish(dissection, tunnelled, drawing.message_tvb);
    return true;
}

/* Tunnelled ISO-TP has fragments, messages and faults too, though a stock dissector writes its part of Info. `pdu` is
 * NULL for any other frame. */
static void rank_isotp(struct info_part *info_part, const struct cp_pdu *pdu)
{
    if (pdu == NULL) {
        return;
    }
    const struct cp_claim *claim = cp_pdu_owner(pdu);
    info_part->rank = claim->message != NULL ? RANK_MESSAGE : RANK_TRANSPORT;
    for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
        if (cp_record_as_fault(record) != NULL) {
            info_part->rank = RANK_FAULT;
            info_part->explanation = cp_record_as_fault(record)->type->name;
        }
    }
}

static void draw_tunnelled_frame(const struct drawing *drawing, const struct cp_tunnel_record *tunnelled, tvbuff_t *tvb,
                                 struct cp_span id)
{
    struct dissection *dissection = drawing->dissection;
    const unsigned layer_count = wmem_list_count(dissection->pinfo->layers);
    const struct cp_claim *owner = NULL;
    if (tunnelled->inner != NULL) {
        owner = cp_pdu_owner(tunnelled->inner);
    }
    struct drawing inner = {
        .dissection = dissection,
        .forward_links = drawing->forward_links,
        .pdu = tunnelled->inner,
        .claim = owner,
        .tvbs = {.tvb = frame_data_tvb(drawing, tunnelled, tvb), .id_tvb = tvb, .id = span_within(tvb, id)},
    };
    stock_can_draw_header(dissection, tunnelled, &inner.tvbs);
    draw_observer(inner);
    if (owner != NULL) {
        draw_claim(&inner);
    } else {
        struct info_part info_part = {
            .rank = RANK_FRAME, .pdu = drawing->pdu, .claim = drawing->claim, .record = &tunnelled->record};
        folding_place_payload(drawing, tunnelled);
        rank_isotp(&info_part, stock_isotp_pdu(tunnelled->inner));
        stock_can_draw_payload(dissection, tunnelled, &inner.tvbs, draw_isotp, &info_part);
        if (columns_are_wanted(dissection->pinfo, dissection->tree) &&
            (tunnelled->inner == NULL || tunnelled->inner->observer == NULL)) {
            info_parts_offer(&dissection->info_parts, &info_part);
        }
    }
    forget_layers_above(dissection->pinfo, layer_count);
}

static void draw_record(struct drawing *drawing, const struct cp_record *record, tvbuff_t *tvb)
{
    label_item(drawing, record);
    const struct cp_span id = draw_record_fields(drawing, drawing->tree, record, tvb);
    draw_samples(drawing, record, tvb);
    draw_record_links(drawing, record);
    response_times_add_fields(drawing->tree, tvb, record);

    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if (tunnelled != NULL) {
        export_pdus_offer(drawing->dissection->pinfo, tunnelled, tvb);
    }
    if (tunnelled != NULL && !(tunnelled->frame.flags & CP_FRAME_ERROR)) {
        draw_tunnelled_frame(drawing, tunnelled, tvb, id);
    } else if (drawing->claim->flags & CP_CLAIM_OBSERVES) {
        offer_info_part(drawing, RANK_SIGNALS, record);
    } else if (tunnelled != NULL || (record->flags & CP_RECORD_FAILURE)) {
        offer_info_part(drawing, RANK_ERROR, record);
    } else {
        offer_info_part(drawing, RANK_MESSAGE, record);
    }
}

static bool has_only_faults(const struct cp_claim *claim)
{
    const struct cp_record *record = claim->records;
    while (record != NULL && cp_record_as_fault(record) != NULL) {
        record = record->next;
    }
    return record == NULL;
}

/* The first record shares the transport's item, and a fault shares that of the record before it, as long as that
 * keeps the tree in the order of the records. */
static void draw_records(struct drawing *drawing)
{
    bool item_is_taken = false;
    bool item_is_last = true;
    for (const struct cp_record *record = drawing->claim->records; record != NULL; record = record->next) {
        if (!dissection_has_room(drawing->dissection, drawing->dissector, drawing->tvbs.tvb)) {
            return;
        }
        const struct cp_fault_record *fault = cp_record_as_fault(record);
        const bool is_new_message = record->message != NULL && record->message != drawing->message;
        tvbuff_t *tvb = open_message(drawing, record->message);
        if (!item_is_last || (fault == NULL && item_is_taken)) {
            open_item(drawing, record, tvb, record->span);
            item_is_last = true;
        }
        if (is_new_message) {
            draw_reassembly(*drawing);
        }
        if (fault != NULL) {
            draw_fault(drawing, fault, tvb);
        } else {
            draw_record(drawing, record, tvb);
            item_is_taken = true;
            item_is_last = cp_record_as_tunnelled(record) == NULL;
        }
    }
}

/* Most of a DBC file's messages are a frame's bare data, with no transport around it. */
static bool has_transport(const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    const bool is_bare = claim == pdu->observer && claim->role == CP_ROLE_WHOLE && claim->message == NULL;
    return pdu->type != CP_PDU_NONE && !is_bare;
}

static int dissect_claim(tvbuff_t *tvb, packet_info *pinfo _U_, proto_tree *tree _U_, void *data)
{
    struct drawing *drawing = data;
    const struct cp_claim *claim = drawing->claim;
    open_item(drawing, claim->records, tvb, claim_span(drawing));
    if (has_transport(drawing->pdu, claim)) {
        draw_transport(drawing);
        if (has_only_faults(claim)) {
            label_item(drawing, NULL);
            offer_info_part(drawing, (claim->flags & CP_CLAIM_OBSERVES) ? RANK_SIGNALS_TRANSPORT : RANK_TRANSPORT,
                            NULL);
        }
    }
    if (claim->message != NULL) {
        open_message(drawing, claim->message);
        draw_reassembly(*drawing);
    }
    draw_records(drawing);
    return (int)MAX(tvb_captured_length(tvb), 1);
}

void draw_register(void)
{
    for (int proto = DISSECTOR_FIRST; proto < CP_PROTO_COUNT; proto++) {
        dissectors[proto].draw_handle = create_dissector_handle(dissect_claim, dissectors[proto].id);
    }
}

/* Leaves drawing->message_tvb at the last message drawn. */
static void draw_claim(struct drawing *drawing)
{
    drawing->dissector = &dissectors[drawing->claim->proto];
    drawing->shows_fields = dissection_shows_fields(drawing->dissection, drawing->dissector->id);
    drawing->dissection->protocols_drawn[drawing->claim->proto] = true;
    /* Streams are numbered as the first pass meets them, whether or not it has a tree. */
    if ((drawing->dissector->spec->traits & DISSECTOR_NODES) && drawing->pdu->type == CP_PDU_FRAME) {
        follow_stream_of(drawing->pdu, drawing->claim);
    }
    /* Going through a handle makes the protocol one of the packet's layers. */
    call_dissector_only(drawing->dissector->draw_handle, drawing->tvbs.tvb, drawing->dissection->pinfo,
                        drawing->dissection->tree, drawing);
}

bool draw_result(struct dissection *dissection, const struct cp_result *result, const struct input *input)
{
    bool owned = false;
    folding_begin(dissection, result);
    for (const struct cp_pdu *pdu = result->pdus; pdu != NULL; pdu = pdu->next) {
        const struct cp_claim *owner = cp_pdu_owner(pdu);
        const bool has_owner =
            owner != NULL && (pdu->type != CP_PDU_NONE || owner->records != NULL) && !links_is_withdrawn(pdu, owner);
        if (!has_owner && cp_pdu_observer(pdu) == NULL) {
            continue;
        }
        const unsigned layer_count = wmem_list_count(dissection->pinfo->layers);
        struct drawing drawing = {.dissection = dissection,
                                  .forward_links = session_forward_links(),
                                  .pdu = pdu,
                                  .claim = owner,
                                  .tvbs = input_tvbs(input)};
        draw_observer(drawing);
        if (has_owner) {
            draw_claim(&drawing);
        }
        forget_layers_above(dissection->pinfo, layer_count);
        if (has_owner && pdu->type != CP_PDU_NONE) {
            owned = true;
        }
    }
    folding_end(dissection);
    return owned;
}
