/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses and describes the frames of J1939's transport and of fast packets, and gives them to the reassembler. */
#include "core/signals/j1939.h"

#include "core/kit/claim.h"
#include "core/util/bytes.h"

#define LONGEST_PAUSE (750 * CP_MILLISECOND)

enum {
    PACKET_LEN = 7,
    MIN_SIZE = 9,
    MAX_SIZE = CP_J1939_MAX_PACKETS * PACKET_LEN,

    FAST_NUMBER_MASK = 0x1F,
    FAST_COUNTER_SHIFT = 5,
    FAST_MAX_LEN = 223,
};

const struct cp_fault_type cp_fault_aborted = {"aborted", CP_SEVERITY_LOSS,
                                               "A connection was aborted after its data began"};

const struct cp_value_name cp_j1939_type_names[] = {
    {CP_J1939_REQUEST, "Request to send"},
    {CP_J1939_GRANT, "Clear to send"},
    {CP_J1939_ACKNOWLEDGMENT, "End of message acknowledgment"},
    {CP_J1939_BROADCAST, "Broadcast announcement"},
    {CP_J1939_ABORT, "Connection abort"},
    {CP_J1939_DATA, "Data packet"},
    {CP_J1939_INVALID, "Invalid frame"},
    {0, NULL},
};

static const struct cp_transfer_rules after_data = {
    .counter_mask = UINT8_MAX, .max_len = MAX_SIZE, .timeout = LONGEST_PAUSE};
static const struct cp_transfer_rules after_control = {
    .counter_mask = UINT8_MAX, .max_len = MAX_SIZE, .timeout = CP_J1939_LONGEST_WAIT};
static const struct cp_transfer_rules fast_rules = {
    .counter_mask = FAST_NUMBER_MASK, .max_len = FAST_MAX_LEN, .timeout = LONGEST_PAUSE};

static const char *problem_of_start(const struct cp_j1939_frame *parsed)
{
    if (parsed->type == CP_J1939_BROADCAST && parsed->dst != CP_J1939_GLOBAL) {
        return "announces a broadcast to one node";
    }
    if (parsed->type == CP_J1939_REQUEST && parsed->dst == CP_J1939_GLOBAL) {
        return "asks all nodes for a connection";
    }
    if (parsed->size < MIN_SIZE || parsed->size > MAX_SIZE) {
        return "states a size that is not from 9 to 1785 bytes";
    }
    if (parsed->packets != (parsed->size + PACKET_LEN - 1) / PACKET_LEN) {
        return "states a number of packets that does not fit its size";
    }
    return NULL;
}

void cp_j1939_parse(const struct cp_frame *frame, struct cp_j1939_frame *parsed)
{
    const uint8_t *data = frame->data;
    *parsed =
        (struct cp_j1939_frame){.type = CP_J1939_INVALID, .src = (uint8_t)frame->id, .dst = (uint8_t)(frame->id >> 8)};
    if (cp_j1939_pgn(frame->id) == CP_J1939_DATA_PGN && frame->len > 0) {
        parsed->type = CP_J1939_DATA;
        parsed->number = data[0];
        return;
    }
    if (frame->len != CP_CLASSIC_MAX_LEN) {
        return;
    }
    switch (data[0]) {
    case CP_J1939_REQUEST:
    case CP_J1939_BROADCAST:
    case CP_J1939_ACKNOWLEDGMENT:
        parsed->size = cp_le16(data + 1);
        parsed->packets = data[3];
        break;
    case CP_J1939_GRANT:
        parsed->packets = data[1];
        parsed->number = data[2];
        break;
    case CP_J1939_ABORT:
        parsed->reason = data[1];
        break;
    default:
        return;
    }
    parsed->type = data[0];
    parsed->pgn = cp_le32(data + 4) >> 8;
    if (cp_j1939_has_destination(parsed->pgn)) {
        parsed->pgn &= ~UINT32_C(0xFF);
    }
    if (cp_j1939_is_start(parsed)) {
        parsed->problem = problem_of_start(parsed);
    }
}

/* Data frames name no PGN. So those with no start are a fault only on a stream that has carried a known message. */
static void await_start(struct cp_j1939_stream *stream)
{
    stream->transfer.is_quiet = !stream->had_known_message;
}

void cp_j1939_start(struct cp_context *context, struct cp_claim *claim, struct cp_j1939_stream *stream,
                    const struct cp_j1939_frame *parsed, const struct cp_dbc_message *message)
{
    struct cp_transfer *transfer = &stream->transfer;
    cp_transfer_cut_short(context, claim, transfer);
    transfer->is_quiet = message == NULL;
    stream->had_known_message |= message != NULL;
    stream->message = message;
    stream->pgn = parsed->pgn;
    stream->packets = parsed->packets;
    stream->granted_first = stream->granted_last = 0;
    stream->is_connection = stream->follows_control = parsed->type == CP_J1939_REQUEST;
    stream->is_unacknowledged = false;
    memset(stream->has_packet, 0, sizeof stream->has_packet);
    if (parsed->problem != NULL) {
        cp_transfer_reject(context, claim, transfer, parsed->problem);
        return;
    }
    const struct cp_fragment fragment = {
        .first = true, .total_len = parsed->size, .span = CP_SPAN(CP_CLASSIC_MAX_LEN, 0)};
    cp_transfer_take(context, claim, transfer, &after_data, &fragment);
}

/* Only a message's last frame may lack its padding: a short one before it would shift all later bytes. */
static bool holds_its_part(const struct cp_frame *frame, uint32_t header_len, uint32_t bytes_left)
{
    return frame->len == CP_CLASSIC_MAX_LEN ||
           (frame->len < CP_CLASSIC_MAX_LEN && frame->len >= header_len + bytes_left);
}

static uint32_t offset_of(uint32_t number)
{
    return (number - 1) * PACKET_LEN;
}

static bool fits_message(const struct cp_j1939_stream *stream, const struct cp_frame *frame)
{
    const uint8_t number = frame->data[0];
    return number >= 1 && number <= stream->packets &&
           holds_its_part(frame, 1, stream->transfer.total_len - offset_of(number));
}

/* Whether the packet contradicts the copy that came before. The reassembler keeps no long message past its end. */
static bool has_changed(const struct cp_transfer *transfer, const struct cp_frame *frame)
{
    const uint32_t offset = offset_of(frame->data[0]);
    return transfer->bytes != NULL &&
           memcmp(transfer->bytes + offset, frame->data + 1, MIN(PACKET_LEN, transfer->total_len - offset)) != 0;
}

/* Returns whether the latest grant asked for the packet, and leaves the rest of that grant. */
static bool use_grant(struct cp_j1939_stream *stream, uint8_t number)
{
    const bool is_granted = number >= stream->granted_first && number <= stream->granted_last;
    if (number >= stream->granted_last) {
        stream->granted_first = stream->granted_last = 0;
    } else if (is_granted) {
        stream->granted_first = (uint8_t)(number + 1);
    }
    return is_granted;
}

/* A connection's packets may come again, and so fill a gap, also where the capture lacks the grant that asked for
 * them. A repeat with other bytes may belong to a later message, whose request was lost. */
static void take_in_connection(struct cp_context *context, struct cp_claim *claim, struct cp_j1939_stream *stream,
                               const struct cp_frame *frame, struct cp_fragment *fragment)
{
    struct cp_transfer *transfer = &stream->transfer;
    const uint8_t number = frame->data[0];
    const uint8_t bit = (uint8_t)(1 << number % 8);
    const bool is_granted = use_grant(stream, number);
    const bool is_repeat = stream->has_packet[number / 8] & bit;
    const bool is_changed = is_repeat && has_changed(transfer, frame);
    if (is_changed && !is_granted) {
        cp_transfer_fail(context, claim, transfer, &cp_fault_sequence_gap,
                         "Packet {} came again with other bytes, so the message is dropped", number, 0);
        return;
    }
    stream->has_packet[number / 8] |= bit;
    fragment->last = stream->granted_last == 0;
    if (cp_transfer_place(context, claim, transfer, fragment, offset_of(number), is_repeat) != NULL) {
        stream->is_unacknowledged = true;
        stream->end = cp_ref_here(context, transfer->serial);
    }
}

/* Whether the packet is one of a connection that was complete, sent again before the acknowledgment. With other bytes
 * it belongs to a later message, whose request the capture lacks. */
static bool repeats_after_end(const struct cp_context *context, const struct cp_j1939_stream *stream,
                              const struct cp_transfer_rules *rules, const struct cp_frame *frame)
{
    return stream->is_unacknowledged && !cp_transfer_is_late(context, &stream->transfer, rules) &&
           fits_message(stream, frame) && !has_changed(&stream->transfer, frame);
}

void cp_j1939_take_data(struct cp_context *context, struct cp_claim *claim, struct cp_j1939_stream *stream,
                        const struct cp_frame *frame)
{
    struct cp_transfer *transfer = &stream->transfer;
    const struct cp_transfer_rules *rules = stream->follows_control ? &after_control : &after_data;
    struct cp_fragment fragment = {.counter = frame->data[0], .span = CP_SPAN(1, frame->len - 1)};
    stream->follows_control = false;
    if (repeats_after_end(context, stream, rules, frame)) {
        claim->role = CP_ROLE_REPEAT;
        cp_transfer_restart_timeout(context, transfer);
        return;
    }
    stream->is_unacknowledged = false;
    if (!cp_transfer_is_open(transfer)) {
        await_start(stream);
        stream->message = NULL;
    }
    const bool is_in_time = cp_transfer_is_open(transfer) && !cp_transfer_is_late(context, transfer, rules);
    if (is_in_time && !fits_message(stream, frame)) {
        cp_transfer_reject(context, claim, transfer, "has a packet number or a length that does not fit its message");
    } else if (is_in_time && stream->is_connection) {
        take_in_connection(context, claim, stream, frame, &fragment);
    } else {
        cp_transfer_take(context, claim, transfer, rules, &fragment);
    }
}

bool cp_j1939_is_connected(const struct cp_j1939_stream *stream, uint32_t pgn)
{
    return stream != NULL && stream->is_connection && stream->pgn == pgn &&
           (cp_transfer_is_open(&stream->transfer) || stream->is_unacknowledged);
}

static void take_grant(struct cp_context *context, struct cp_claim *claim, struct cp_j1939_stream *stream,
                       const struct cp_j1939_frame *parsed)
{
    struct cp_transfer *transfer = &stream->transfer;
    if (cp_transfer_is_late(context, transfer, &after_control)) {
        stream->is_unacknowledged = false;
        cp_transfer_time_out(context, claim, transfer);
        return;
    }
    cp_transfer_restart_timeout(context, transfer);
    stream->follows_control = true;
    stream->granted_first = stream->granted_last = 0;
    if (parsed->packets > 0 && parsed->number >= 1 && parsed->number <= stream->packets) {
        stream->granted_first = parsed->number;
        stream->granted_last = (uint8_t)MIN(parsed->number + parsed->packets - 1, stream->packets);
    }
}

static void take_acknowledgment(struct cp_context *context, struct cp_claim *claim, struct cp_j1939_stream *stream)
{
    struct cp_transfer *transfer = &stream->transfer;
    if (stream->is_unacknowledged) {
        claim->refers_to = cp_copy(context, &stream->end, sizeof stream->end);
    } else {
        cp_transfer_fail(context, claim, transfer, &cp_fault_incomplete_message,
                         "The receiver acknowledged the end when the capture had {} of the {} bytes", transfer->len,
                         transfer->total_len);
    }
    stream->is_unacknowledged = false;
}

static void take_abort(struct cp_context *context, struct cp_claim *claim, struct cp_j1939_stream *stream,
                       const struct cp_j1939_frame *parsed)
{
    struct cp_transfer *transfer = &stream->transfer;
    /* Long after a connection's last packet, an abort is about another, whose request the capture lacks. */
    const bool is_over = stream->is_unacknowledged && context->now - transfer->last_seen > 2 * CP_J1939_LONGEST_WAIT;
    stream->is_unacknowledged = false;
    if (transfer->len == 0) {
        claim->flags |= CP_CLAIM_ABORTS;
        cp_transfer_drop(context, claim, transfer);
    } else if (!is_over) {
        cp_transfer_fail(context, claim, transfer, &cp_fault_aborted,
                         "The connection was aborted after {} bytes, with reason {}", transfer->len, parsed->reason);
    }
}

void cp_j1939_take_control(struct cp_context *context, struct cp_claim *claim, struct cp_j1939_stream *stream,
                           const struct cp_j1939_frame *parsed)
{
    if (!cp_j1939_is_connected(stream, parsed->pgn)) {
        /* The receiver answers a request that the capture lacks, so the packets to come are not the open message's. */
        if (stream != NULL && stream->is_connection && parsed->type != CP_J1939_ABORT) {
            cp_transfer_cut_short(context, claim, &stream->transfer);
            stream->is_unacknowledged = false;
        }
    } else if (parsed->type == CP_J1939_GRANT) {
        take_grant(context, claim, stream, parsed);
    } else if (parsed->type == CP_J1939_ACKNOWLEDGMENT) {
        take_acknowledgment(context, claim, stream);
    } else {
        take_abort(context, claim, stream, parsed);
    }
    claim->role = parsed->type == CP_J1939_ACKNOWLEDGMENT ? CP_ROLE_ACKNOWLEDGMENT : CP_ROLE_FLOW_CONTROL;
}

static void put_fragment(const struct cp_frame *frame, const struct cp_key *key, uint32_t header_len,
                         struct cp_sink *sink)
{
    const struct cp_span body = CP_SPAN(header_len, frame->len - header_len);
    cp_put_chars(sink, key, frame->data + body.offset, body.len, body);
}

void cp_j1939_describe(const struct cp_frame *frame, const struct cp_key *keys, struct cp_sink *sink)
{
    struct cp_j1939_frame parsed;
    cp_j1939_parse(frame, &parsed);
    cp_put_number(sink, &keys[CP_J1939_KEY_TYPE], parsed.type, CP_SPAN(0, parsed.type < CP_J1939_DATA));
    switch (parsed.type) {
    case CP_J1939_INVALID:
        return;
    case CP_J1939_DATA:
        cp_put_number(sink, &keys[CP_J1939_KEY_SEQUENCE], parsed.number, CP_SPAN(0, 1));
        put_fragment(frame, &keys[CP_J1939_KEY_DATA], 1, sink);
        return;
    case CP_J1939_GRANT:
        cp_put_number(sink, &keys[CP_J1939_KEY_PACKETS], parsed.packets, CP_SPAN(1, 1));
        cp_put_number(sink, &keys[CP_J1939_KEY_NEXT], parsed.number, CP_SPAN(2, 1));
        break;
    case CP_J1939_ABORT:
        cp_put_number(sink, &keys[CP_J1939_KEY_REASON], parsed.reason, CP_SPAN(1, 1));
        break;
    default:
        cp_put_number(sink, &keys[CP_J1939_KEY_LEN], parsed.size, CP_SPAN(1, 2));
        cp_put_number(sink, &keys[CP_J1939_KEY_PACKETS], parsed.packets, CP_SPAN(3, 1));
    }
    cp_put_number(sink, &keys[CP_J1939_KEY_PGN], parsed.pgn, CP_SPAN(5, 3));
}

static void add_count(struct cp_text *text, const char *before, uint32_t count, const char *noun)
{
    cp_text_str(text, before);
    cp_text_uint(text, count);
    cp_text_str(text, noun);
    cp_text_str(text, cp_plural(count));
}

void cp_j1939_summarize(const struct cp_frame *frame, struct cp_text *text)
{
    struct cp_j1939_frame parsed;
    cp_j1939_parse(frame, &parsed);
    const struct cp_value_name *type = cp_j1939_type_names;
    while (type->value != (uint32_t)parsed.type) {
        type++;
    }
    cp_text_str(text, type->name);
    if (parsed.type == CP_J1939_DATA) {
        cp_text_char(text, ' ');
        cp_text_uint(text, parsed.number);
    } else if (cp_j1939_is_start(&parsed)) {
        add_count(text, ": ", parsed.size, " byte");
        cp_text_str(text, " of PGN ");
        cp_text_uint(text, parsed.pgn);
    } else if (parsed.type == CP_J1939_GRANT && parsed.packets == 0) {
        cp_text_str(text, ": wait");
    } else if (parsed.type == CP_J1939_GRANT) {
        add_count(text, ": ", parsed.packets, " packet");
        cp_text_str(text, " from number ");
        cp_text_uint(text, parsed.number);
    } else if (parsed.type == CP_J1939_ABORT) {
        cp_text_str(text, ": reason ");
        cp_text_uint(text, parsed.reason);
    }
}

/* False if the frame is too short for its header. */
static bool parse_fast(const struct cp_frame *frame, struct cp_fragment *fragment)
{
    const bool is_first = frame->len > 0 && (frame->data[0] & FAST_NUMBER_MASK) == 0;
    const uint32_t header_len = is_first ? 2 : 1;
    if (frame->len < header_len) {
        return false;
    }
    *fragment = (struct cp_fragment){.first = is_first,
                                     .counter = frame->data[0] & FAST_NUMBER_MASK,
                                     .tag = frame->data[0] >> FAST_COUNTER_SHIFT,
                                     .span = CP_SPAN(header_len, frame->len - header_len)};
    if (is_first) {
        fragment->total_len = frame->data[1];
    }
    return true;
}

void cp_fast_packet_take(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                         const struct cp_frame *frame)
{
    struct cp_fragment fragment;
    if (!parse_fast(frame, &fragment)) {
        cp_transfer_reject(context, claim, transfer, "is too short for a fast packet's header");
        return;
    }
    const uint32_t bytes_left = fragment.first ? fragment.total_len : transfer->total_len - transfer->len;
    if (fragment.first && (fragment.total_len == 0 || fragment.total_len > FAST_MAX_LEN)) {
        cp_transfer_reject(context, claim, transfer, "states a length that is not from 1 to 223 bytes");
    } else if (!holds_its_part(frame, fragment.span.offset, bytes_left) &&
               (fragment.first || cp_transfer_expects(context, transfer, &fast_rules, &fragment))) {
        cp_transfer_reject(context, claim, transfer, "has a length that does not fit its fast packet");
    } else {
        cp_transfer_take(context, claim, transfer, &fast_rules, &fragment);
    }
}

void cp_fast_packet_describe(const struct cp_frame *frame, const struct cp_key *keys, struct cp_sink *sink)
{
    struct cp_fragment fragment;
    if (!parse_fast(frame, &fragment)) {
        return;
    }
    cp_put_number(sink, &keys[CP_FAST_KEY_COUNTER], fragment.tag, CP_SPAN(0, 1));
    cp_put_number(sink, &keys[CP_FAST_KEY_SEQUENCE], fragment.counter, CP_SPAN(0, 1));
    if (fragment.first) {
        cp_put_number(sink, &keys[CP_FAST_KEY_LEN], fragment.total_len, CP_SPAN(1, 1));
    }
    put_fragment(frame, &keys[CP_FAST_KEY_DATA], fragment.span.offset, sink);
}

void cp_fast_packet_summarize(const struct cp_frame *frame, struct cp_text *text)
{
    struct cp_fragment fragment;
    if (!parse_fast(frame, &fragment)) {
        cp_text_str(text, "Invalid frame");
    } else if (fragment.first) {
        add_count(text, "Fast packet of ", fragment.total_len, " byte");
    } else {
        cp_text_str(text, "Fast packet frame ");
        cp_text_uint(text, fragment.counter);
    }
}
