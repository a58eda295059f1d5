/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/draw.h"

#include <wsutil/utf8_entities.h>

#include "plugin/draw_fields.h"
#include "plugin/draw_links.h"
#include "plugin/export_pdus.h"
#include "plugin/names.h"
#include "plugin/session.h"
#include "plugin/stock_can.h"

enum {
    LABEL_SUMMARY_LEN = 150,
    /* Wireshark allows a packet 500 layers, and counts those that lie side by side too. */
    MAX_LISTED_LAYERS = 100,
    MAX_WITNESSES_OF_FRAGMENT = 256,
};

static void open_item(struct drawing *drawing, tvbuff_t *tvb, struct cp_span span)
{
    span = span_within(tvb, span);
    drawing->item =
        proto_tree_add_item(drawing->visit->tree, drawing->view->id, tvb, (int)span.offset, (int)span.len, ENC_NA);
    drawing->tree = proto_item_add_subtree(drawing->item, drawing->view->subtrees[SUBTREE_PROTOCOL]);
    if (drawing->claim->proto == CP_PROTO_ISOTP) {
        proto_item_set_text(drawing->item, "ISO-TP in a tunnel");
    }
}

/* `record` is NULL for the claim's own label. */
static void label_item(const struct drawing *drawing, const struct cp_record *record)
{
    if (!visit_shows_labels(drawing->visit)) {
        return;
    }
    struct cp_text *text = visit_text();
    const char *channel = record == NULL ? NULL : name_channel(record->bus);
    const int source = record == NULL ? drawing->claim->src : record->src;
    if ((drawing->view->spec->traits & VIEW_NODES) && source != CP_NO_NODE) {
        name_address(text, source);
        cp_text_str(text, " " UTF8_RIGHTWARDS_ARROW " ");
        name_address(text, record == NULL ? drawing->claim->dst : record->dst);
        cp_text_str(text, ": ");
    } else if ((drawing->view->spec->traits & VIEW_TUNNEL) && channel != NULL) {
        cp_text_str(text, channel);
        cp_text_str(text, ": ");
    }
    if (record == NULL) {
        cp_claim_summarize(drawing->carrier, drawing->claim, text);
    } else {
        cp_record_summarize(drawing->carrier, record, LABEL_SUMMARY_LEN, text);
    }
    proto_item_append_text(drawing->item, ", %s", cp_text_string(text));
}

static void offer_headline(const struct drawing *drawing, enum rank rank, const struct cp_record *record)
{
    /* Bare ISO-TP writes its columns as a stock dissector would. */
    if (drawing->visit->pinfo->cinfo != NULL && drawing->claim->proto != CP_PROTO_ISOTP) {
        const struct headline headline = {rank, drawing->carrier, drawing->claim, record, NULL, NULL};
        headlines_offer(&drawing->visit->headlines, &headline);
    }
}

/* Returns the bytes that spans in `message` refer to. Reassembled ones become a data source at their first use. */
static tvbuff_t *open_message(struct drawing *drawing, const struct cp_message *message)
{
    tvbuff_t *carrier_tvb = drawing->site.tvb;
    if (message == NULL) {
        return carrier_tvb;
    }
    if (message == drawing->message) {
        return drawing->message_tvb;
    }
    drawing->message = message;
    visit_depends_on(drawing->visit, message->packets);
    if (message->origin >= 0 && drawing->carrier->type != CP_CARRIER_ASIDE &&
        (uint64_t)message->origin + message->len <= tvb_captured_length(carrier_tvb)) {
        drawing->message_tvb = tvb_new_subset_length(carrier_tvb, message->origin, (int)message->len);
    } else {
        packet_info *pinfo = drawing->visit->pinfo;
        const char *name = drawing->claim->proto == CP_PROTO_ISOTP ? "ISO-TP" : drawing->view->spec->short_name;
        /* A packet's own window keeps its tree after the capture has been closed. */
        const uint8_t *bytes =
            message->len == 0 ? message->bytes : wmem_memdup(pinfo->pool, message->bytes, message->len);
        drawing->message_tvb = tvb_new_child_real_data(carrier_tvb, bytes, message->len, (int)message->len);
        add_new_data_source(pinfo, drawing->message_tvb, wmem_strconcat(pinfo->pool, "Reassembled ", name, NULL));
    }
    return drawing->message_tvb;
}

static struct cp_span claim_span(const struct drawing *drawing)
{
    const struct cp_protocol *protocol = drawing->view->protocol;
    const bool has_own_span = protocol->claim_span != NULL && drawing->carrier->type != CP_CARRIER_ASIDE;
    const struct cp_span own = has_own_span ? protocol->claim_span(drawing->claim) : CP_NO_SPAN;
    return own.len > 0 ? span_within(drawing->site.tvb, own) : CP_SPAN(0, tvb_captured_length(drawing->site.tvb));
}

static void draw_transport(struct drawing *drawing)
{
    if (drawing->shows_fields) {
        const int field = drawing->view->fields[FIELD_TRANSPORT];
        const struct cp_span span = claim_span(drawing);
        proto_item *item =
            proto_tree_add_item(drawing->tree, field, drawing->site.tvb, (int)span.offset, (int)span.len, ENC_NA);
        if (visit_shows_labels(drawing->visit)) {
            struct cp_text *text = visit_text();
            cp_claim_summarize(drawing->carrier, drawing->claim, text);
            proto_item_append_text(item, ": %s", cp_text_string(text));
        }
        draw_transport_fields(drawing, proto_item_add_subtree(item, drawing->view->subtrees[SUBTREE_TRANSPORT]));
    }
    draw_transport_links(drawing);
}

static void draw_fault(struct drawing *drawing, const struct cp_fault_record *fault, tvbuff_t *tvb)
{
    const struct cp_span span = span_within(tvb, fault->record.span);
    struct cp_text *detail = visit_text();
    cp_fault_detail(fault, detail);
    proto_item *item = NULL;
    proto_tree *tree = proto_tree_add_subtree_format(drawing->tree, tvb, (int)span.offset, (int)span.len,
                                                     drawing->view->subtrees[SUBTREE_FAULT], &item, "Fault %s: %s",
                                                     fault->type->name, cp_text_string(detail));
    expert_field *expert = view_fault(drawing->view, fault->type);
    DISSECTOR_ASSERT_HINT(expert != NULL, fault->type->name);
    expert_add_info_format(drawing->visit->pinfo, item, expert, "%s", cp_text_string(detail));
    draw_record_fields(drawing, tree, &fault->record, tvb);
    offer_headline(drawing, RANK_FAULT, &fault->record);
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
    const uint8_t *base = message != NULL ? message->bytes : drawing->carrier->frame.data;
    const size_t offset = (uintptr_t)tunnelled->frame.data - (uintptr_t)base;
    const size_t len = cp_frame_data_len(&tunnelled->frame);
    if (offset <= tvb_captured_length(tvb) && len <= tvb_captured_length(tvb) - offset) {
        return tvb_new_subset_length(tvb, (int)offset, (int)len);
    }
    return tvb_new_child_real_data(tvb, tunnelled->frame.data, (unsigned)len, (int)len);
}

static void draw_tunnelled_frame(const struct drawing *drawing, const struct cp_tunnel_record *tunnelled, tvbuff_t *tvb,
                                 struct cp_span id)
{
    struct visit *visit = drawing->visit;
    const unsigned layer_count = wmem_list_count(visit->pinfo->layers);
    const struct cp_claim *owner = tunnelled->inner == NULL ? NULL : cp_carrier_owner(tunnelled->inner);
    struct drawing inner = {
        .visit = visit,
        .hindsight = drawing->hindsight,
        .carrier = tunnelled->inner,
        .claim = owner,
        .site = {frame_data_tvb(drawing, tunnelled, tvb), tvb, span_within(tvb, id)},
    };
    stock_can_draw_header(visit, tunnelled, &inner.site);
    if (owner != NULL) {
        draw_claim(&inner);
    } else {
        struct headline headline = {RANK_FRAME, drawing->carrier, drawing->claim, &tunnelled->record, NULL, NULL};
        stock_can_draw_payload(visit, tunnelled, &inner.site, &headline);
        if (visit->pinfo->cinfo != NULL) {
            headlines_offer(&visit->headlines, &headline);
        }
    }
    forget_layers_above(visit->pinfo, layer_count);
}

static void draw_record(struct drawing *drawing, const struct cp_record *record, tvbuff_t *tvb)
{
    label_item(drawing, record);
    const struct cp_span id = draw_record_fields(drawing, drawing->tree, record, tvb);
    draw_record_links(drawing, record);

    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if (tunnelled != NULL) {
        export_pdus_offer(drawing->visit->pinfo, tunnelled, tvb);
    }
    if (tunnelled != NULL && !(tunnelled->frame.flags & CP_FRAME_ERROR)) {
        draw_tunnelled_frame(drawing, tunnelled, tvb, id);
    } else {
        offer_headline(drawing, RANK_MESSAGE, record);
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
        if (!visit_has_room(drawing->visit, drawing->view, drawing->site.tvb)) {
            return;
        }
        const struct cp_fault_record *fault = cp_record_as_fault(record);
        const bool is_new_message = record->message != NULL && record->message != drawing->message;
        tvbuff_t *tvb = open_message(drawing, record->message);
        if (!item_is_last || (fault == NULL && item_is_taken)) {
            open_item(drawing, tvb, record->span);
            item_is_last = true;
        }
        if (is_new_message) {
            draw_fragments(drawing);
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

static int dissect_claim(tvbuff_t *tvb, packet_info *pinfo _U_, proto_tree *tree _U_, void *data)
{
    struct drawing *drawing = data;
    const struct cp_claim *claim = drawing->claim;
    /* A fragment shows too little to need the proof, and a long first message would cost its length squared. */
    if (claim->proof != NULL &&
        (claim->records != NULL || claim->proof->witnesses.count <= MAX_WITNESSES_OF_FRAGMENT)) {
        visit_depends_on(drawing->visit, claim->proof->witnesses);
    }
    open_item(drawing, tvb, claim_span(drawing));
    if (drawing->carrier->type != CP_CARRIER_ASIDE) {
        draw_transport(drawing);
        if (has_only_faults(claim)) {
            label_item(drawing, NULL);
            offer_headline(drawing, RANK_TRANSPORT, NULL);
        }
    }
    if (claim->message != NULL) {
        open_message(drawing, claim->message);
        draw_fragments(drawing);
    }
    draw_records(drawing);
    return (int)MAX(tvb_captured_length(tvb), 1);
}

void draw_register(void)
{
    for (int proto = VIEW_FIRST; proto < VIEW_END; proto++) {
        views[proto].draw_handle = create_dissector_handle(dissect_claim, views[proto].id);
    }
}

void draw_claim(struct drawing *drawing)
{
    drawing->view = &views[drawing->claim->proto];
    drawing->shows_fields = visit_shows_fields(drawing->visit, drawing->view->id);
    drawing->visit->protocols_drawn[drawing->claim->proto] = true;
    /* Going through a handle makes the protocol one of the packet's layers. */
    call_dissector_only(drawing->view->draw_handle, drawing->site.tvb, drawing->visit->pinfo, drawing->visit->tree,
                        drawing);
}

bool draw_result(struct visit *visit, const struct cp_result *result, const struct input *input)
{
    bool owned = false;
    for (const struct cp_carrier *carrier = result->carriers; carrier != NULL; carrier = carrier->next) {
        const struct cp_claim *owner = cp_carrier_owner(carrier);
        if (owner != NULL && (carrier->type != CP_CARRIER_ASIDE || owner->records != NULL)) {
            const unsigned layer_count = wmem_list_count(visit->pinfo->layers);
            draw_claim(&(struct drawing){
                .visit = visit,
                .hindsight = session_hindsight(),
                .carrier = carrier,
                .claim = owner,
                .site = input_site(input),
            });
            forget_layers_above(visit->pinfo, layer_count);
            owned = owned || carrier->type != CP_CARRIER_ASIDE;
        }
    }
    return owned;
}
