/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/connection.h"

enum {
    RECENT_SEGMENTS = 32,
    /* Enough for an acknowledgment, which ends the wait for a hole, and then for a sure message boundary. */
    LEAD_IN_PACKETS = 32,
};

/* To tell which packet a retransmission repeats. */
struct cp_mach_recent_segments {
    size_t count;
    struct recent_segment {
        uint64_t packet;
        cp_time time;
        uint32_t seq;
        uint32_t len;
    } ring[RECENT_SEGMENTS];
};

void cp_mach_connection_greet(struct cp_mach_connection *connection, const struct cp_mach_handshake *handshake)
{
    connection->handshake.server = handshake->server;
    for (size_t end = 0; end < 2; end++) {
        struct cp_mach_half *half = &connection->halves[end];
        if (handshake->has_first_seq[end] && !half->order.started) {
            connection->handshake.has_first_seq[end] = true;
            connection->handshake.first_seq[end] = handshake->first_seq[end];
            cp_tcp_order_start(&half->order, handshake->first_seq[end]);
            cp_mach_stream_start(&half->stream);
        }
    }
}

void cp_mach_connection_clear(struct cp_mach_connection *connection)
{
    for (struct cp_mach_half *half = connection->halves; half < connection->halves + 2; half++) {
        cp_tcp_order_clear(&half->order);
        cp_mach_stream_clear(&half->stream);
        g_free(half->recent);
        half->recent = NULL;
    }
    cp_packet_list_free(&connection->latest_packets);
}

static void remember_segment(struct cp_mach_half *half, const struct cp_context *context,
                             const struct cp_tcp_piece *piece)
{
    if (half->recent == NULL) {
        half->recent = g_new0(struct cp_mach_recent_segments, 1);
    }
    half->recent->ring[half->recent->count++ % RECENT_SEGMENTS] =
        (struct recent_segment){context->packet, context->time, piece->seq, piece->payload.len};
}

static void report_repeat(struct cp_mach_report *report, const struct cp_mach_half *half, uint32_t seq)
{
    for (size_t i = 0; half->recent != NULL && i < RECENT_SEGMENTS; i++) {
        const struct recent_segment *segment = &half->recent->ring[i];
        if (seq - segment->seq < segment->len) {
            cp_mach_report_repeat(report, segment->packet, segment->time);
            return;
        }
    }
    cp_mach_report_repeat(report, 0, 0);
}

static void read_piece(struct cp_mach_reading *reading, const struct cp_tcp_piece *piece, int32_t origin)
{
    const struct cp_payload *payload = &piece->payload;
    if (payload->captured > 0) {
        cp_mach_read(reading, &(struct cp_message){payload->bytes, payload->captured, origin, piece->packets, false});
    }
    if (reading->is_foreign) {
        return;
    }
    if (payload->captured < payload->len) {
        cp_mach_read_gap(reading, piece->cut_by_snaplen ? CP_MACH_GAP_SNAPLEN : CP_MACH_GAP_LOST,
                         payload->len - payload->captured);
    }
    if (piece->fin) {
        cp_mach_read_close(reading);
    }
}

static void skip_hole(struct cp_mach_reading *reading, struct cp_tcp_order *order)
{
    const uint32_t missing = cp_tcp_order_skip_hole(order);
    if (missing > 0) {
        cp_mach_read_gap(reading, CP_MACH_GAP_LOST, missing);
    }
}

/* Reads the held pieces that are next in order, and those behind holes that are given up. */
static void read_held(struct cp_mach_reading *reading, struct cp_tcp_order *order, bool gives_up_all)
{
    while (cp_tcp_order_is_waiting(order) && !reading->is_foreign) {
        struct cp_tcp_piece *piece = cp_tcp_order_pop(order);
        if (piece != NULL) {
            read_piece(reading, piece, CP_REASSEMBLED);
            g_free(piece);
        } else if (cp_tcp_order_is_waiting(order) &&
                   (gives_up_all || cp_tcp_order_is_overdue(order, reading->report.shared->context->now))) {
            skip_hole(reading, order);
        } else {
            break;
        }
    }
}

static void flush_half(struct cp_mach_reading *reading, struct cp_tcp_order *order, enum cp_mach_flush flush)
{
    read_held(reading, order, flush != CP_MACH_FLUSH_OVERDUE);
    if (reading->is_foreign || flush == CP_MACH_FLUSH_OVERDUE || flush == CP_MACH_FLUSH_HOLES) {
        return;
    }
    skip_hole(reading, order);
    if (flush == CP_MACH_FLUSH_CLOSED) {
        cp_mach_read_close(reading);
    } else {
        cp_mach_read_capture_end(reading);
    }
}

static void end_reading(struct cp_mach_reading *reading, struct cp_mach_connection *connection)
{
    if (reading->is_foreign) {
        connection->handshake.is_foreign = true;
        cp_mach_connection_clear(connection);
    } else {
        cp_mach_reading_end(reading);
    }
}

static void flush_other_stream(struct cp_mach_shared *shared, struct cp_mach_connection *connection, unsigned sender,
                               enum cp_mach_flush flush)
{
    struct cp_mach_half *half = &connection->halves[sender];
    struct cp_mach_reading reading = {.report = cp_mach_report_other_stream(shared, &connection->conversation, sender),
                                      .stream = &half->stream};
    if (flush == CP_MACH_FLUSH_EVICTED) {
        cp_mach_stream_evict(&reading, cp_tcp_order_is_waiting(&half->order));
    } else {
        flush_half(&reading, &half->order, flush);
        end_reading(&reading, connection);
    }
}

void cp_mach_connection_flush(struct cp_mach_shared *shared, struct cp_mach_connection *connection,
                              enum cp_mach_flush flush)
{
    /* Transmits first, for their echoes to find. */
    const unsigned host = connection->conversation.ends.gateway == 0;
    flush_other_stream(shared, connection, host, flush);
    flush_other_stream(shared, connection, !host, flush);
}

static enum cp_tcp_place offer(struct cp_mach_reading *reading, struct cp_mach_half *half,
                               const struct cp_mach_packet *packet)
{
    struct cp_context *context = reading->report.shared->context;
    const struct cp_transport *segment = &packet->transport;
    struct cp_tcp_piece piece = {.seq = segment->seq + ((segment->flags & CP_TCP_SYN) != 0),
                                 .payload = segment->payload,
                                 .packets = cp_mach_chunk_of(context, packet, &segment->payload).packets,
                                 .fin = segment->flags & CP_TCP_FIN,
                                 .cut_by_snaplen = packet->ip.cut_by_snaplen};
    if (cp_tcp_order_is_stranger(&half->order, piece.seq)) {
        read_held(reading, &half->order, true);
        cp_mach_read_gap(reading, CP_MACH_GAP_UNKNOWN_SIZE, 0);
        cp_tcp_order_clear(&half->order);
    }
    const enum cp_tcp_place place = cp_tcp_order_offer(&half->order, &piece, context->now);
    if (place != CP_TCP_REPEAT && context->lists_packets) {
        remember_segment(half, context, &piece);
    }
    if (place == CP_TCP_IN_ORDER && !reading->is_foreign) {
        read_piece(reading, &piece, cp_mach_chunk_of(context, packet, &piece.payload).origin);
    }
    return place;
}

/* Labels a segment whose bytes were not read now. */
static void label_unread(struct cp_mach_report *report, const struct cp_mach_half *half, enum cp_tcp_place place,
                         uint32_t seq)
{
    if (place == CP_TCP_REPEAT) {
        report_repeat(report, half, seq);
    } else if (place == CP_TCP_HELD) {
        cp_mach_claim(report)->role = CP_ROLE_MIDDLE;
        ((struct cp_mach_claim *)report->claim)->is_held = true;
    }
}

/* Gives a claim, if there is one, the connection's latest packets, and adds this one to them. */
static void note_lead_in(struct cp_context *context, struct cp_packet_list *latest, struct cp_claim *claim)
{
    if (claim != NULL) {
        const struct cp_packets lead_in = cp_packet_list_copy(context, latest);
        ((struct cp_mach_claim *)claim)->lead_in = cp_copy(context, &lead_in, sizeof lead_in);
    }
    cp_packet_list_add(latest, cp_current_packets(context));
    if (latest->count > LEAD_IN_PACKETS) {
        memmove(latest->numbers, latest->numbers + 1, --latest->count * sizeof *latest->numbers);
    }
}

void cp_mach_connection_take(struct cp_mach_shared *shared, struct cp_mach_connection *connection, unsigned sender,
                             const struct cp_mach_packet *packet)
{
    const struct cp_transport *segment = &packet->transport;
    const bool is_reset = segment->flags & CP_TCP_RST;
    struct cp_tcp_order *opposite = &connection->halves[!sender].order;
    if (segment->flags & CP_TCP_ACK) {
        cp_tcp_order_acknowledge(opposite, segment->ack);
    }
    if (is_reset || cp_tcp_order_is_waiting(opposite)) {
        flush_other_stream(shared, connection, !sender, is_reset ? CP_MACH_FLUSH_CLOSED : CP_MACH_FLUSH_OVERDUE);
    }
    if (connection->handshake.is_foreign) {
        return;
    }
    struct cp_mach_half *half = &connection->halves[sender];
    struct cp_mach_reading reading = {
        .report = cp_mach_report_on(shared, &connection->conversation, sender, cp_mach_payload_span(packet)),
        .stream = &half->stream};
    /* What a reset carries is a remark, and no part of the stream. */
    const bool has_data = !is_reset && segment->payload.len > 0;
    enum cp_tcp_place place = CP_TCP_IN_ORDER;
    if (has_data || (!is_reset && (segment->flags & CP_TCP_FIN))) {
        connection->has_carried_data = true;
        place = offer(&reading, half, packet);
    }
    flush_half(&reading, &half->order, is_reset ? CP_MACH_FLUSH_CLOSED : CP_MACH_FLUSH_OVERDUE);
    end_reading(&reading, connection);
    if (has_data && reading.report.claim == NULL && !reading.is_foreign) {
        label_unread(&reading.report, half, place, segment->seq);
    }
    if (shared->context->lists_packets) {
        note_lead_in(shared->context, &connection->latest_packets, reading.report.claim);
    }
}
