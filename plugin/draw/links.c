/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adds the links between fragments, requests and replies, and the expert notes on what is missing or repeated. */
#include "plugin/draw/links.h"

#include "plugin/base/result_store.h"
#include "plugin/feed/history.h"
#include "plugin/feed/requests.h"

/* How long the next fragment may take before its absence is pointed out. */
#define PATIENCE CP_SECOND

enum {
    PACKETS_IN_LABEL = 8,
    TOPIC_LEN = 80,
};

static proto_item *add_generated(const struct drawing *drawing, proto_tree *tree, enum own_field field, uint64_t number)
{
    proto_item *item =
        proto_tree_add_uint(tree, drawing->dissector->fields[field], drawing->tvbs.tvb, 0, 0, (uint32_t)number);
    proto_item_set_generated(item);
    return item;
}

static void add_note(const struct drawing *drawing, enum note note)
{
    expert_add_info(drawing->dissection->pinfo, drawing->item, &drawing->dissector->notes[note]);
}

const char *links_name_sender(const packet_info *pinfo, const struct cp_bus *bus, int node)
{
    return node == CP_NO_NODE ? bus->step : name_node(pinfo, node, bus->step);
}

/* Expert Information groups its lines by their text, so `what` leaves out values and times. */
static void add_note_on(const struct drawing *drawing, enum note note, const struct cp_bus *bus, int node,
                        const char *what)
{
    packet_info *pinfo = drawing->dissection->pinfo;
    expert_add_info_format(pinfo, drawing->item, &drawing->dissector->notes[note], "%s: %s",
                           links_name_sender(pinfo, bus, node), what);
}

/* `words`, and then what the record asks or was asked, in the packet's pool. */
static const char *with_topic(const packet_info *pinfo, const char *words, const struct cp_record *record)
{
    struct cp_text *topic = scratch_text();
    cp_record_topic(record, topic);
    cp_text_shorten(topic, 0, TOPIC_LEN);
    return wmem_strconcat(pinfo->pool, words, topic->len > 0 ? cp_text_string(topic) : "a request", NULL);
}

static const struct cp_pdu *find_later(const struct drawing *drawing, enum forward_link link, uint64_t key)
{
    return forward_links_find(drawing->forward_links, link, key, drawing->claim->proto);
}

/* On the first pass, what has not come may yet come. */
static bool is_later_pass(const struct drawing *drawing)
{
    return PINFO_FD_VISITED(drawing->dissection->pinfo);
}

static void link_forward(const struct drawing *drawing, enum own_field field, const struct cp_pdu *later)
{
    proto_item *item = add_generated(drawing, drawing->tree, field, later->result->position.packet);
    if (dissection_shows_labels(drawing->dissection)) {
        struct cp_text *text = scratch_text();
        cp_text_duration(text, later->result->time - drawing->pdu->result->time);
        proto_item_append_text(item, " (after %s)", cp_text_string(text));
    }
}

/* Whether this fragment is the last of a message that then fell silent. The evidence is that no later fragment follows,
 * and that either a new message replaced it, or more than PATIENCE passed before it was dropped or the capture ended. A
 * message that broke off at once at a wrong fragment or a control frame, or that its sender aborted, has not stalled.
 * This misses bare ISO-TP, and frames inside carriers such as TECMP, whose results cannot be searched by packet number.
 * `end` is where the message was completed or dropped, or NULL. */
static bool has_stalled(const struct drawing *drawing, const struct cp_pdu *end)
{
    /* J1939's transport also carries messages that no DBC file knows, and damage to those is not reported. */
    if ((drawing->claim->flags & CP_CLAIM_OBSERVES) && cp_claim_message_name(drawing->claim) == NULL) {
        return false;
    }
    const cp_time time = drawing->pdu->result->time;
    bool waited = session_last_time() - time > PATIENCE;
    uint64_t last_packet = session_last_packet();
    if (end != NULL) {
        const struct cp_claim *last = cp_pdu_claim_of(end, drawing->claim->proto);
        const bool broke_off =
            last->role == CP_ROLE_SKIPPED || last->role == CP_ROLE_FLOW_CONTROL || last->role == CP_ROLE_ACKNOWLEDGMENT;
        waited = last->dropped == drawing->claim->transfer && !(last->flags & CP_CLAIM_ABORTS) &&
                 (!broke_off || end->result->time - time > PATIENCE);
        last_packet = end->result->position.packet;
    }
    return waited && drawing->forward_links == session_forward_links() &&
           session_result_of(drawing->dissection->pinfo->num) != NULL &&
           history_fragment_after(drawing->pdu, drawing->claim->transfer, last_packet).pdu == NULL;
}

static void draw_end_of_message(struct drawing *drawing)
{
    const uint64_t transfer = drawing->claim->transfer;
    const struct cp_pdu *end = find_later(drawing, FORWARD_TO_END, transfer);
    if (end != NULL) {
        const bool dropped = cp_pdu_claim_of(end, drawing->claim->proto)->dropped == transfer;
        link_forward(drawing, dropped ? FIELD_DROPPED_IN : FIELD_REASSEMBLED_IN, end);
    } else if (drawing->claim->role == CP_ROLE_FIRST && session_has_ended()) {
        add_note(drawing, NOTE_CUT_BY_END);
    }
    if (has_stalled(drawing, end)) {
        add_note_on(drawing, NOTE_STALLED, drawing->pdu->bus, drawing->claim->src,
                    "A message stalled, and was never finished");
        drawing->explanation = "stalled: the message ends here unfinished";
    }
}

static void draw_forward_links(struct drawing *drawing)
{
    const struct cp_claim *claim = drawing->claim;
    if (drawing->pdu->type == CP_PDU_PACKET) {
        const struct cp_pdu *end = find_later(drawing, FORWARD_TO_CONTINUATION, drawing->dissection->pinfo->num);
        if (end != NULL) {
            link_forward(drawing, FIELD_REASSEMBLED_IN, end);
            return;
        }
    }
    if (claim->transfer == 0) {
        return;
    }
    if (claim->role == CP_ROLE_FIRST || claim->role == CP_ROLE_MIDDLE) {
        draw_end_of_message(drawing);
    }
    if ((drawing->dissector->spec->traits & DISSECTOR_ACKNOWLEDGMENTS) &&
        (claim->role == CP_ROLE_FIRST || claim->role == CP_ROLE_WHOLE)) {
        const struct cp_pdu *acknowledgment = find_later(drawing, FORWARD_TO_REPLY, claim->transfer);
        if (acknowledgment != NULL) {
            link_forward(drawing, FIELD_ACKNOWLEDGED_IN, acknowledgment);
        }
    }
}

static void draw_acknowledgment(const struct drawing *drawing, const struct cp_ref *acknowledged)
{
    const nstime_t delay = to_nstime(drawing->pdu->result->time - acknowledged->time);
    add_generated(drawing, drawing->tree, FIELD_ACKNOWLEDGES, acknowledged->packet);
    proto_item_set_generated(proto_tree_add_time(drawing->tree, drawing->dissector->fields[FIELD_ACKNOWLEDGMENT_TIME],
                                                 drawing->tvbs.tvb, 0, 0, &delay));
}

void draw_transport_links(struct drawing *drawing)
{
    const struct cp_claim *claim = drawing->claim;
    if (is_later_pass(drawing)) {
        draw_forward_links(drawing);
    }
    if (claim->role == CP_ROLE_ACKNOWLEDGMENT && claim->refers_to != NULL &&
        (drawing->dissector->spec->traits & DISSECTOR_ACKNOWLEDGMENTS)) {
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
    struct cp_text *numbers = scratch_text();
    for (size_t i = 0; i < MIN(packets.count, PACKETS_IN_LABEL); i++) {
        cp_text_str(numbers, i == 0 ? "#" : ", #");
        cp_text_uint(numbers, packets.numbers[i]);
    }
    proto_item *item = proto_tree_add_uint_format(
        drawing->tree, drawing->dissector->fields[FIELD_REASSEMBLED_LEN], drawing->message_tvb, 0, (int)message->len,
        message->len, "Reassembled %u bytes from %s%s", message->len, cp_text_string(numbers),
        packets.count > PACKETS_IN_LABEL ? " and more" : "");
    proto_item_set_generated(item);
    proto_tree *tree = proto_item_add_subtree(item, drawing->dissector->subtrees[SUBTREE_FRAGMENTS]);
    add_generated(drawing, tree, FIELD_FRAGMENT_COUNT, packets.count);
    for (size_t i = 0; i < packets.count; i++) {
        if (!dissection_has_room(drawing->dissection, drawing->dissector, drawing->tvbs.tvb)) {
            break;
        }
        add_generated(drawing, tree, FIELD_FRAGMENT, packets.numbers[i]);
    }
}

static const char *explain_silence(const struct drawing *drawing, const struct cp_record *request)
{
    wmem_allocator_t *pool = drawing->dissection->pinfo->pool;
    const struct found next = history_after_request(drawing->pdu, request);
    if (next.record == NULL) {
        if (requests_is_cut_by_end(drawing->pdu, request)) {
            return "no response before the capture ends";
        }
        return "no response";
    }
    const unsigned packet = (unsigned)next.pdu->result->position.packet;
    const struct cp_fault_record *fault = cp_record_as_fault(next.record);
    if (fault != NULL) {
        return wmem_strdup_printf(pool, "no response: %s in #%u", fault->type->name, packet);
    }
    return wmem_strdup_printf(pool, "no response; next request in #%u", packet);
}

static void draw_reply(struct drawing *drawing, const struct cp_record *record)
{
    const bool is_tunnel = drawing->dissector->spec->traits & DISSECTOR_TUNNEL;
    const struct cp_pdu *reply = find_later(drawing, FORWARD_TO_REPLY, record->serial);
    if (reply != NULL) {
        link_forward(drawing, is_tunnel ? FIELD_ECHO_IN : FIELD_RESPONSE_IN, reply);
    } else if (!is_tunnel && (session_has_ended() || !requests_is_waiting(drawing->pdu, record))) {
        /* The packet list keeps a row's text and colour, so nothing is said while the answer may still come. */
        add_note_on(drawing, NOTE_UNANSWERED, record->bus, record->dst,
                    with_topic(drawing->dissection->pinfo, "No response to ", record));
        drawing->explanation = explain_silence(drawing, record);
        proto_item_append_text(drawing->item, " [%s]", drawing->explanation);
    }
}

struct error_finder {
    struct cp_sink sink;
    wmem_allocator_t *pool;
    const char *name;
};

static void find_error(struct cp_sink *sink, const struct cp_field *field)
{
    static const char *const keys[] = {"status_name", "error_name", "error", NULL};
    struct error_finder *finder = (struct error_finder *)sink;
    if (field->type == CP_TYPE_WORD && g_strv_contains(keys, field->key->name)) {
        finder->name = wmem_strndup(finder->pool, field->chars, field->len);
    }
}

/* The protocol's word for an error response or a bus error, or `unnamed` if it has none. */
static const char *name_error(const struct drawing *drawing, const struct cp_record *record, const char *unnamed)
{
    struct error_finder finder = {
        .sink = {.put = find_error, .wants_extras = true}, .pool = drawing->dissection->pinfo->pool, .name = unnamed};
    cp_record_describe(drawing->pdu, record, &finder.sink);
    cp_text_free(&finder.sink.scratch);
    return finder.name;
}

static void note_failure(const struct drawing *drawing, const struct cp_record *record)
{
    const packet_info *pinfo = drawing->dissection->pinfo;
    const char *words = wmem_strconcat(pinfo->pool, name_error(drawing, record, "Error"), " in answer to ", NULL);
    add_note_on(drawing, NOTE_ERROR_STATUS, record->bus, record->src, with_topic(pinfo, words, record));
}

static void note_bus_error(const struct drawing *drawing, const struct cp_record *record)
{
    add_note_on(
        drawing, NOTE_BUS_ERROR, record->bus, CP_NO_NODE,
        wmem_strconcat(drawing->dissection->pinfo->pool, "Bus error: ", name_error(drawing, record, "other"), NULL));
}

void draw_record_links(struct drawing *drawing, const struct cp_record *record)
{
    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if ((record->flags & (CP_RECORD_REQUEST | CP_RECORD_TRANSMIT)) && is_later_pass(drawing)) {
        draw_reply(drawing, record);
    }
    if (record->flags & CP_RECORD_SUSPECT) {
        add_note(drawing, NOTE_SUSPECT);
    }
    if (drawing->dissector->spec->follows_loss != NULL && drawing->dissector->spec->follows_loss(record)) {
        add_note(drawing, NOTE_FOLLOWS_LOSS);
    }
    if (tunnelled != NULL && (tunnelled->frame.flags & CP_FRAME_ERROR)) {
        note_bus_error(drawing, record);
    }
    if (!(drawing->dissector->spec->traits & DISSECTOR_NODES)) {
        return;
    }
    if ((record->flags & CP_RECORD_ANSWER) && record->request == NULL) {
        add_note(drawing, NOTE_UNASKED);
    }
    if (record->flags & CP_RECORD_FAILURE) {
        note_failure(drawing, record);
    }
}

/* NULL if the request's claim does not count. */
static const struct cp_record *find_request(const struct cp_pdu *pdu, uint64_t serial)
{
    const struct cp_claim *owner = cp_pdu_owner(pdu);
    const struct cp_record *record = owner != NULL ? owner->records : NULL;
    while (record != NULL && record->serial != serial) {
        record = record->next;
    }
    return record;
}

/* The items stand at the top of the tree, so that a foreign packet does not come to match the filter `thingset`. */
void draw_overdue_requests(struct dissection *dissection, tvbuff_t *tvb)
{
    packet_info *pinfo = dissection->pinfo;
    const char *first = NULL;
    unsigned count = 0;
    const struct overdue *overdue = NULL;
    for (unsigned i = 0; (overdue = requests_overdue_at(pinfo->num, i)) != NULL; i++) {
        const struct cp_pdu *pdu = result_store_restore_pdu(overdue->pdu);
        const struct cp_record *request = find_request(pdu, overdue->serial);
        if (request == NULL || !(dissectors[request->proto].spec->traits & DISSECTOR_NODES)) {
            continue;
        }
        struct dissector *dissector = &dissectors[request->proto];
        if (!dissection_has_room(dissection, dissector, tvb)) {
            break;
        }
        const char *node = links_name_sender(pinfo, request->bus, request->dst);
        const char *text =
            wmem_strconcat(pinfo->pool, node, with_topic(pinfo, ": Overdue response to ", request), NULL);
        proto_item *item = NULL;
        proto_tree *tree =
            proto_tree_add_subtree(dissection->tree, tvb, 0, 0, dissector->subtrees[SUBTREE_FAULT], &item, text);
        proto_item_set_generated(item);
        proto_item_set_generated(proto_tree_add_uint(tree, dissector->fields[FIELD_OVERDUE_REQUEST], tvb, 0, 0,
                                                     (uint32_t)pdu->result->position.packet));
        expert_add_info_format(pinfo, item, &dissector->notes[NOTE_OVERDUE], "%s", text);
        if (count++ == 0) {
            first = wmem_strdup_printf(pinfo->pool, "%s in #%u", text, (unsigned)pdu->result->position.packet);
        }
    }
    if (count == 1) {
        col_prepend_fstr(pinfo->cinfo, COL_INFO, "[%s] ", first);
    } else if (count > 1) {
        col_prepend_fstr(pinfo->cinfo, COL_INFO, "[%s, and %u more] ", first, count - 1);
    }
}

bool links_is_withdrawn(const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    if (pdu->type != CP_PDU_NONE || claim->dropped == 0) {
        return false;
    }
    const struct cp_pdu *end =
        forward_links_find(session_forward_links(), FORWARD_TO_END, claim->dropped, claim->proto);
    return end != NULL && end != pdu;
}
