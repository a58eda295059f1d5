/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/draw_links.h"

#include "plugin/draw_fields.h"

enum {
    PACKETS_IN_LABEL = 8,
    TOPIC_LEN = 80,
};

static proto_item *add_generated(const struct drawing *drawing, proto_tree *tree, enum own_field field, uint64_t number)
{
    proto_item *item =
        proto_tree_add_uint(tree, drawing->view->fields[field], drawing->site.tvb, 0, 0, (uint32_t)number);
    proto_item_set_generated(item);
    return item;
}

static void add_note(const struct drawing *drawing, enum note note)
{
    expert_add_info(drawing->visit->pinfo, drawing->item, &drawing->view->notes[note]);
}

static const struct cp_carrier *find_sequel(const struct drawing *drawing, enum sequel sequel, uint64_t key)
{
    return hindsight_find(drawing->hindsight, sequel, key, drawing->claim->proto);
}

/* On the first pass, what has not come may yet come. */
static bool has_hindsight(const struct drawing *drawing)
{
    return PINFO_FD_VISITED(drawing->visit->pinfo);
}

static void link_forward(const struct drawing *drawing, enum own_field field, const struct cp_carrier *later)
{
    proto_item *item = add_generated(drawing, drawing->tree, field, later->result->position.packet);
    if (visit_shows_labels(drawing->visit)) {
        struct cp_text *text = visit_text();
        cp_text_duration(text, later->result->time - drawing->carrier->result->time);
        proto_item_append_text(item, " (after %s)", cp_text_string(text));
    }
}

static void draw_fate_of_fragment(const struct drawing *drawing)
{
    const uint64_t transfer = drawing->claim->transfer;
    const struct cp_carrier *end = find_sequel(drawing, SEQUEL_END, transfer);
    if (end != NULL) {
        const bool dropped = cp_carrier_owner(end)->dropped == transfer;
        link_forward(drawing, dropped ? FIELD_DROPPED_IN : FIELD_REASSEMBLED_IN, end);
    } else if (drawing->claim->role == CP_ROLE_FIRST) {
        add_note(drawing, NOTE_CUT_BY_END);
    }
}

static void draw_hindsight(const struct drawing *drawing)
{
    const struct cp_claim *claim = drawing->claim;
    if (drawing->carrier->type == CP_CARRIER_PACKET) {
        const struct cp_carrier *end = find_sequel(drawing, SEQUEL_CONTINUATION, drawing->visit->pinfo->num);
        if (end != NULL) {
            link_forward(drawing, FIELD_REASSEMBLED_IN, end);
            return;
        }
    }
    if (claim->transfer == 0) {
        return;
    }
    if (claim->role == CP_ROLE_FIRST || claim->role == CP_ROLE_MIDDLE) {
        draw_fate_of_fragment(drawing);
    }
    if ((drawing->view->spec->traits & VIEW_ACKNOWLEDGMENTS) &&
        (claim->role == CP_ROLE_FIRST || claim->role == CP_ROLE_WHOLE)) {
        const struct cp_carrier *acknowledgment = find_sequel(drawing, SEQUEL_REPLY, claim->transfer);
        if (acknowledgment != NULL) {
            link_forward(drawing, FIELD_ACKNOWLEDGED_IN, acknowledgment);
        }
    }
}

static void draw_acknowledgment(const struct drawing *drawing, const struct cp_link *acknowledged)
{
    const nstime_t delay = to_nstime(drawing->carrier->result->time - acknowledged->time);
    add_generated(drawing, drawing->tree, FIELD_ACKNOWLEDGES, acknowledged->packet);
    proto_item_set_generated(proto_tree_add_time(drawing->tree, drawing->view->fields[FIELD_ACKNOWLEDGMENT_TIME],
                                                 drawing->site.tvb, 0, 0, &delay));
}

void draw_transport_links(const struct drawing *drawing)
{
    const struct cp_claim *claim = drawing->claim;
    if (has_hindsight(drawing)) {
        draw_hindsight(drawing);
    }
    if (claim->role == CP_ROLE_ACKNOWLEDGMENT && claim->refers_to != NULL &&
        (drawing->view->spec->traits & VIEW_ACKNOWLEDGMENTS)) {
        draw_acknowledgment(drawing, claim->refers_to);
    }
    if (claim->role == CP_ROLE_REPEAT) {
        if (claim->refers_to != NULL) {
            add_generated(drawing, drawing->tree, FIELD_DUPLICATE_OF, claim->refers_to->packet);
        }
        add_note(drawing, NOTE_DUPLICATE);
    }
    if (claim->role == CP_ROLE_BEFORE_START || (claim->flags & CP_CLAIM_CUT_BY_START)) {
        add_note(drawing, NOTE_CUT_BY_START);
    }
    if (claim->flags & CP_CLAIM_ABORTS) {
        add_note(drawing, NOTE_ABORTED);
    }
    if (claim->flags & CP_CLAIM_CUT_BY_SNAPLEN) {
        add_note(drawing, NOTE_CUT_BY_SNAPLEN);
    }
}

void draw_fragments(const struct drawing *drawing)
{
    const struct cp_message *message = drawing->message;
    if (!drawing->shows_fields || message->origin != CP_REASSEMBLED) {
        return;
    }
    const struct cp_packets packets = message->packets;
    struct cp_text *numbers = visit_text();
    for (size_t i = 0; i < MIN(packets.count, PACKETS_IN_LABEL); i++) {
        cp_text_str(numbers, i == 0 ? "#" : ", #");
        cp_text_uint(numbers, packets.numbers[i]);
    }
    proto_item *item =
        proto_tree_add_uint_format(drawing->tree, drawing->view->fields[FIELD_REASSEMBLED_LEN], drawing->message_tvb, 0,
                                   (int)message->len, message->len, "Reassembled %u bytes from %s%s", message->len,
                                   cp_text_string(numbers), packets.count > PACKETS_IN_LABEL ? " and more" : "");
    proto_item_set_generated(item);
    proto_tree *tree = proto_item_add_subtree(item, drawing->view->subtrees[SUBTREE_FRAGMENTS]);
    add_generated(drawing, tree, FIELD_FRAGMENT_COUNT, packets.count);
    for (size_t i = 0; i < packets.count && visit_has_room(drawing->visit, drawing->view, drawing->site.tvb); i++) {
        add_generated(drawing, tree, FIELD_FRAGMENT, packets.numbers[i]);
    }
}

static void draw_reply(const struct drawing *drawing, const struct cp_record *record)
{
    const bool is_tunnel = drawing->view->spec->traits & VIEW_TUNNEL;
    const struct cp_carrier *reply = find_sequel(drawing, SEQUEL_REPLY, record->serial);
    if (reply != NULL) {
        link_forward(drawing, is_tunnel ? FIELD_ECHO_IN : FIELD_RESPONSE_IN, reply);
    } else if (!is_tunnel) {
        add_note(drawing, NOTE_UNANSWERED);
    }
}

/* Expert Information groups its lines by their text, so this one leaves out values and times. */
static void note_failure(const struct drawing *drawing, const struct cp_record *record)
{
    struct cp_text *topic = visit_text();
    cp_record_topic(record, topic);
    cp_text_shorten(topic, 0, TOPIC_LEN);
    if (topic->len == 0) {
        add_note(drawing, NOTE_ERROR_STATUS);
    } else {
        expert_add_info_format(drawing->visit->pinfo, drawing->item, &drawing->view->notes[NOTE_ERROR_STATUS],
                               "Error response to %s", cp_text_string(topic));
    }
}

void draw_record_links(const struct drawing *drawing, const struct cp_record *record)
{
    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if ((record->flags & (CP_RECORD_REQUEST | CP_RECORD_TRANSMIT)) && has_hindsight(drawing)) {
        draw_reply(drawing, record);
    }
    if (record->flags & CP_RECORD_SUSPECT) {
        add_note(drawing, NOTE_SUSPECT);
    }
    if (drawing->view->spec->follows_loss != NULL && drawing->view->spec->follows_loss(record)) {
        add_note(drawing, NOTE_FOLLOWS_LOSS);
    }
    if (tunnelled != NULL && (tunnelled->frame.flags & CP_FRAME_ERROR)) {
        add_note(drawing, NOTE_BUS_ERROR);
    }
    if (!(drawing->view->spec->traits & VIEW_NODES)) {
        return;
    }
    if ((record->flags & CP_RECORD_ANSWER) && record->request == NULL) {
        add_note(drawing, NOTE_UNASKED);
    }
    if (record->flags & CP_RECORD_FAILURE) {
        note_failure(drawing, record);
    }
}
