/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gateways over TCP. From the top: the handshakes seen, one connection's segments as two byte streams, and then which
 * connections are followed, when they start afresh, and how much they may hold together. */
#include "core/kit/packet_list.h"
#include "core/kit/tcp_order.h"
#include "core/protocols/mach/stream.h"
#include "core/protocols/mach/transports.h"
#include "core/util/hash.h"

enum {
    HANDSHAKE_BITS = 12,
    RECENT_SEGMENTS = 32,
    /* Enough for an acknowledgment, which ends the wait for a hole, and then for a sure message boundary. */
    LEAD_IN_PACKETS = 32,
    /* Headers in a row that make their sender the gateway, where no later proof has to bear that out. */
    ORIENTING_RUN = 3,
    /* For segments behind holes, in all connections. Unproven ones may use half of it. */
    MAX_HELD_MEMORY = 4 << 20,
};

/* What the SYN and the SYN-ACK tell. All zeros is a connection of which neither was seen. */
struct handshake {
    uint32_t first_seq[2]; /* by end */
    bool has_first_seq[2];
    uint8_t server;
    bool is_foreign; /* it began with bytes that are no message */
};

/* The latest handshakes on ports that are not a gateway's are kept in slots. A connection there is followed only once
 * its bytes look right, and its handshake tells whether they are its first. A handshake replaces any other in its slot.
 */
struct cp_mach_handshake_slot {
    uint64_t hash;
    struct handshake handshake;
};

/* The latest segments of a direction, to tell which packet a retransmission repeats. */
struct recent_segments {
    size_t count;
    struct recent_segment {
        uint64_t packet;
        cp_time time;
        uint32_t seq;
        uint32_t len;
    } ring[RECENT_SEGMENTS];
};

/* One direction. */
struct half {
    struct cp_tcp_order order;
    struct cp_mach_stream stream;
    struct recent_segments *recent; /* only if packets are listed */
};

struct connection {
    struct cp_mach_conversation conversation;
    struct handshake handshake;
    struct half halves[2];                /* by the end that sends */
    GList waiting;                        /* among those with a hole, if `data` is set */
    struct cp_packet_list latest_packets; /* of both directions; only if packets are listed */
    size_t counted_memory;
    bool has_carried_data;
    bool is_kept; /* from eviction */
};

enum flush {
    FLUSH_OVERDUE, /* gives up the holes that are not worth waiting for */
    FLUSH_HOLES,   /* gives up all holes that have segments waiting behind them */
    FLUSH_CLOSED,
    FLUSH_CAPTURE_END,
    FLUSH_EVICTED,
};

static bool was_seen(const struct handshake *handshake)
{
    return handshake->has_first_seq[0] || handshake->has_first_seq[1];
}

/* What one segment with SYN set tells. */
static struct handshake handshake_of(const struct cp_transport *syn, unsigned sender)
{
    const bool is_answer = syn->flags & CP_TCP_ACK;
    struct handshake handshake = {.server = is_answer ? sender : !sender};
    handshake.first_seq[sender] = syn->seq + 1;
    handshake.has_first_seq[sender] = true;
    handshake.first_seq[!sender] = syn->ack;
    handshake.has_first_seq[!sender] = is_answer;
    return handshake;
}

/* Never 0, which marks an empty slot. */
static uint64_t hash_of(const struct cp_mach_flow_key *key)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < CP_MACH_FLOW_KEY_WORDS; i++) {
        hash = cp_hash_word(hash, key->words[i]);
    }
    return hash | 1;
}

static void put_handshake(struct cp_mach_tcp *tcp, const struct cp_mach_flow_key *key, struct handshake handshake)
{
    const uint64_t hash = hash_of(key);
    tcp->handshakes[hash >> (64 - HANDSHAKE_BITS)] =
        (struct cp_mach_handshake_slot){.hash = hash, .handshake = handshake};
}

static struct handshake *find_handshake(struct cp_mach_tcp *tcp, const struct cp_mach_flow_key *key)
{
    const uint64_t hash = hash_of(key);
    struct cp_mach_handshake_slot *slot = &tcp->handshakes[hash >> (64 - HANDSHAKE_BITS)];
    return slot->hash == hash ? &slot->handshake : NULL;
}

/* One connection. */

/* Starts the directions that have not started yet at the sequence numbers of a handshake. */
static void apply_handshake(struct connection *connection, const struct handshake *handshake)
{
    connection->handshake.server = handshake->server;
    for (size_t end = 0; end < 2; end++) {
        struct half *half = &connection->halves[end];
        if (handshake->has_first_seq[end] && !half->order.started) {
            connection->handshake.has_first_seq[end] = true;
            connection->handshake.first_seq[end] = handshake->first_seq[end];
            cp_tcp_order_start(&half->order, handshake->first_seq[end]);
            cp_mach_stream_start(&half->stream);
        }
    }
}

static void clear_connection(struct connection *connection)
{
    for (struct half *half = connection->halves; half < connection->halves + 2; half++) {
        cp_tcp_order_clear(&half->order);
        cp_mach_stream_clear(&half->stream);
        g_free(half->recent);
        half->recent = NULL;
    }
    cp_packet_list_free(&connection->latest_packets);
}

static void remember_segment(struct half *half, const struct cp_context *context, const struct cp_tcp_piece *piece)
{
    if (half->recent == NULL) {
        half->recent = g_new0(struct recent_segments, 1);
    }
    half->recent->ring[half->recent->count++ % RECENT_SEGMENTS] = (struct recent_segment){
        .packet = context->packet, .time = context->time, .seq = piece->seq, .len = piece->payload.len};
}

static void report_repeat(struct cp_mach_report *report, const struct half *half, uint32_t seq)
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
        const struct cp_message chunk = {
            .bytes = payload->bytes, .len = payload->captured, .origin = origin, .packets = piece->packets};
        cp_mach_read(reading, &chunk);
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

static void flush_half(struct cp_mach_reading *reading, struct cp_tcp_order *order, enum flush flush)
{
    read_held(reading, order, flush != FLUSH_OVERDUE);
    if (reading->is_foreign || flush == FLUSH_OVERDUE || flush == FLUSH_HOLES) {
        return;
    }
    skip_hole(reading, order);
    if (flush == FLUSH_CLOSED) {
        cp_mach_read_close(reading);
    } else {
        cp_mach_read_capture_end(reading);
    }
}

static void end_reading(struct cp_mach_reading *reading, struct connection *connection)
{
    if (reading->is_foreign) {
        connection->handshake.is_foreign = true;
        clear_connection(connection);
    } else {
        cp_mach_reading_end(reading);
    }
}

static void flush_other_stream(struct cp_mach_shared *shared, struct connection *connection, unsigned sender,
                               enum flush flush)
{
    struct half *half = &connection->halves[sender];
    struct cp_mach_reading reading = {.report = cp_mach_report_other_stream(shared, &connection->conversation, sender),
                                      .stream = &half->stream};
    if (flush == FLUSH_EVICTED) {
        cp_mach_stream_evict(&reading, cp_tcp_order_is_waiting(&half->order));
    } else {
        flush_half(&reading, &half->order, flush);
        end_reading(&reading, connection);
    }
}

/* Reads what both directions hold back, into claims of their own. */
static void flush_connection(struct cp_mach_shared *shared, struct connection *connection, enum flush flush)
{
    /* The host's direction goes first, so that echoes find their transmits. */
    const unsigned host = connection->conversation.ends.gateway == 0;
    flush_other_stream(shared, connection, host, flush);
    flush_other_stream(shared, connection, !host, flush);
}

static enum cp_tcp_place offer(struct cp_mach_reading *reading, struct half *half, const struct cp_mach_packet *packet)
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
static void label_unread(struct cp_mach_report *report, const struct half *half, enum cp_tcp_place place, uint32_t seq)
{
    if (place == CP_TCP_REPEAT) {
        report_repeat(report, half, seq);
    } else if (place == CP_TCP_HELD) {
        cp_mach_claim(report)->role = CP_ROLE_MIDDLE;
        ((struct cp_mach_claim *)report->claim)->is_held = true;
    }
}

/* Gives a claim, if there is one, the connection's latest packets, and adds this one to them. */
static void update_lead_in(struct cp_context *context, struct cp_packet_list *latest, struct cp_claim *claim)
{
    if (claim != NULL) {
        const struct cp_packets lead_in = cp_packet_list_copy(context, latest);
        ((struct cp_mach_claim *)claim)->lead_in = cp_copy(context, &lead_in, sizeof lead_in);
    }
    cp_packet_list_add(latest, cp_current_packets(context));
    if (latest->count > LEAD_IN_PACKETS) {
        latest->count--;
        memmove(latest->numbers, latest->numbers + 1, latest->count * sizeof *latest->numbers);
    }
}

/* Reads a segment, once it is known which end is the gateway. Sets handshake.is_foreign if the segment shows that the
 * connection is another protocol's. */
static void read_segment(struct cp_mach_shared *shared, struct connection *connection, unsigned sender,
                         const struct cp_mach_packet *packet)
{
    const struct cp_transport *segment = &packet->transport;
    const bool is_reset = segment->flags & CP_TCP_RST;
    struct cp_tcp_order *opposite = &connection->halves[!sender].order;
    if (segment->flags & CP_TCP_ACK) {
        cp_tcp_order_acknowledge(opposite, segment->ack);
    }
    const enum flush flush = is_reset ? FLUSH_CLOSED : FLUSH_OVERDUE;
    if (is_reset || cp_tcp_order_is_waiting(opposite)) {
        flush_other_stream(shared, connection, !sender, flush);
    }
    if (connection->handshake.is_foreign) {
        return;
    }
    struct half *half = &connection->halves[sender];
    struct cp_mach_reading reading = {
        .report = cp_mach_report_on(shared, &connection->conversation, sender, cp_mach_payload_span(packet)),
        .stream = &half->stream};
    /* The payload of a reset is diagnostic text, and no part of the stream. */
    const bool has_data = !is_reset && segment->payload.len > 0;
    enum cp_tcp_place place = CP_TCP_IN_ORDER;
    if (has_data || (!is_reset && (segment->flags & CP_TCP_FIN))) {
        connection->has_carried_data = true;
        place = offer(&reading, half, packet);
    }
    flush_half(&reading, &half->order, flush);
    end_reading(&reading, connection);
    if (has_data && reading.report.claim == NULL && !reading.is_foreign) {
        label_unread(&reading.report, half, place, segment->seq);
    }
    if (shared->context->lists_packets) {
        update_lead_in(shared->context, &connection->latest_packets, reading.report.claim);
    }
}

/* All connections. */

/* Brings the totals and the queue up to date with what the connection holds. */
static void account(struct cp_mach_tcp *tcp, struct connection *connection)
{
    const size_t memory = connection->halves[0].order.memory + connection->halves[1].order.memory;
    tcp->held_memory = tcp->held_memory - connection->counted_memory + memory;
    connection->counted_memory = memory;
    if (memory > 0 && connection->waiting.data == NULL) {
        connection->waiting.data = connection;
        g_queue_push_tail_link(&tcp->waiting, &connection->waiting);
    } else if (memory == 0 && connection->waiting.data != NULL) {
        g_queue_unlink(&tcp->waiting, &connection->waiting);
        connection->waiting.data = NULL;
    }
}

static void release(void *user, void *entry, bool evicted)
{
    struct cp_mach_tcp *tcp = user;
    struct connection *connection = entry;
    if (evicted) {
        flush_connection(tcp->flows.shared, connection, FLUSH_EVICTED);
    }
    clear_connection(connection);
    account(tcp, connection);
    cp_mach_flows_release(&tcp->flows, &connection->conversation);
}

void cp_mach_tcp_init(struct cp_mach_tcp *tcp, struct cp_mach_shared *shared)
{
    cp_mach_flows_init(&tcp->flows, shared, sizeof(struct connection), release, tcp);
    tcp->handshakes = g_new0(struct cp_mach_handshake_slot, 1 << HANDSHAKE_BITS);
}

void cp_mach_tcp_clear(struct cp_mach_tcp *tcp)
{
    cp_table_free(tcp->flows.table);
    g_assert(tcp->held_memory == 0 && tcp->waiting.length == 0);
    g_free(tcp->handshakes);
}

static struct connection *follow(struct cp_mach_tcp *tcp, const struct cp_mach_flow_key *key,
                                 const struct handshake *handshake)
{
    if (handshake == NULL) {
        return cp_mach_flows_add(&tcp->flows, key, CP_MACH_TCP, CP_MACH_NO_END);
    }
    struct connection *connection = cp_mach_flows_add(&tcp->flows, key, CP_MACH_TCP, handshake->server);
    apply_handshake(connection, handshake);
    return connection;
}

/* Whether a SYN or a SYN-ACK is of this connection's own handshake, and not of a new one on the same ports. */
static bool belongs_to(const struct connection *connection, const struct handshake *told, unsigned sender)
{
    const struct handshake *known = &connection->handshake;
    if (!was_seen(known) || known->server != told->server) {
        return false;
    }
    if (sender != told->server && connection->has_carried_data) {
        return false;
    }
    if (known->has_first_seq[sender]) {
        return known->first_seq[sender] == told->first_seq[sender];
    }
    return !connection->halves[sender].order.started;
}

static struct connection *take_syn(struct cp_mach_tcp *tcp, struct connection *connection,
                                   const struct cp_mach_flow_key *key, unsigned sender, const struct cp_transport *syn)
{
    struct cp_mach_shared *shared = tcp->flows.shared;
    const struct handshake told = handshake_of(syn, sender);
    if (connection != NULL && belongs_to(connection, &told, sender)) {
        if (!connection->handshake.is_foreign) {
            apply_handshake(connection, &told);
        }
        return connection;
    }
    if (connection != NULL) {
        flush_connection(shared, connection, FLUSH_CLOSED);
        cp_table_remove(tcp->flows.table, connection);
    }
    if (!cp_mach_is_on_gateway_port(shared->context, syn)) {
        put_handshake(tcp, key, told);
        return NULL;
    }
    connection = follow(tcp, key, &told);
    if (connection->conversation.proof != NULL) {
        cp_proof_add_evidence(shared->context, connection->conversation.proof, NULL);
    }
    return connection;
}

/* The layouts that a segment suggests, wherever in a message it starts. */
static unsigned suggested_layouts(const struct cp_payload *payload, unsigned run)
{
    const unsigned layouts = cp_mach_fitting_layouts(payload->bytes, payload->captured);
    if (layouts == 0 && cp_mach_resembles_receives(payload->bytes, payload->captured, run)) {
        return CP_MACH_RECEIVE_LAYOUT;
    }
    return layouts;
}

/* Starts to follow a connection if a segment with data gives reason to. That is no proof yet. Any segment on a gateway
 * port does. Elsewhere, a connection's first bytes must be a valid header, or it is left alone for good; and a segment
 * in mid-stream must be whole messages, or hold the header of a receive. This misses a gateway on another port whose
 * connection begins with other bytes, and transmits in mid-stream that are split across segments. */
static struct connection *consider(struct cp_mach_tcp *tcp, const struct cp_mach_flow_key *key, unsigned sender,
                                   const struct cp_transport *segment)
{
    struct handshake *handshake = find_handshake(tcp, key);
    const struct cp_payload *payload = &segment->payload;
    if (cp_mach_is_on_gateway_port(tcp->flows.shared->context, segment)) {
        return follow(tcp, key, handshake);
    }
    if (handshake != NULL && handshake->is_foreign) {
        return NULL;
    }
    if (handshake != NULL && handshake->has_first_seq[sender] && handshake->first_seq[sender] == segment->seq) {
        struct cp_mach_message message;
        const bool is_server = sender == handshake->server;
        const enum cp_mach_direction direction = is_server ? CP_MACH_FROM_GATEWAY : CP_MACH_TO_GATEWAY;
        handshake->is_foreign =
            cp_mach_parse(payload->bytes, payload->captured, direction, &message) == CP_MACH_INVALID;
        if (handshake->is_foreign) {
            return NULL;
        }
    } else if (suggested_layouts(payload, 1) == 0) {
        return NULL;
    }
    return follow(tcp, key, handshake);
}

/* Works out the gateway of a connection that is not established yet. False if the segment is not to be read. */
static bool examine(struct cp_mach_shared *shared, struct connection *connection, unsigned sender,
                    const struct cp_mach_packet *packet)
{
    struct cp_mach_conversation *conversation = &connection->conversation;
    if (connection->handshake.is_foreign) {
        return false;
    }
    cp_mach_obey_decode_as(shared, conversation);
    unsigned layouts = 0;
    if (!conversation->is_gateway_sure) {
        layouts = suggested_layouts(&packet->transport.payload, conversation->on_gateway_port ? ORIENTING_RUN : 1);
    }
    if (cp_mach_orient(shared, conversation, sender, layouts)) {
        clear_connection(connection);
    }
    if (conversation->ends.gateway != CP_MACH_NO_END) {
        return true;
    }
    if (layouts == CP_MACH_BOTH_LAYOUTS && cp_proof_holds(conversation->proof)) {
        struct cp_mach_report report = cp_mach_report_on(shared, conversation, sender, cp_mach_payload_span(packet));
        cp_mach_report_fault(&report, &cp_mach_fault_ambiguous_direction,
                             "The segment reads both as sent to a gateway and as sent by one", 0, 0);
        report.claim->role = CP_ROLE_SKIPPED;
    }
    return false;
}

static void take_segment(struct cp_mach_tcp *tcp, struct connection *connection, unsigned sender,
                         const struct cp_mach_packet *packet)
{
    struct cp_mach_shared *shared = tcp->flows.shared;
    const bool was_established = connection->conversation.is_established;
    if (!was_established && !examine(shared, connection, sender, packet)) {
        return;
    }
    read_segment(shared, connection, sender, packet);
    account(tcp, connection);
    const bool is_proven = cp_proof_holds(connection->conversation.proof);
    const size_t allowed_memory = is_proven ? MAX_HELD_MEMORY : MAX_HELD_MEMORY / 2;
    if (connection->counted_memory > 0 && tcp->held_memory > allowed_memory) {
        flush_connection(shared, connection, FLUSH_HOLES);
        account(tcp, connection);
    }
    if (is_proven && connection->has_carried_data && !connection->is_kept) {
        connection->is_kept = true;
        cp_table_keep(tcp->flows.table, connection);
    }
}

/* A connection that has fallen silent would hold the segments behind its hole for ever. So each TCP packet checks one
 * waiting connection, in turn, for a hole that is overdue. */
static void check_next_hole(struct cp_mach_tcp *tcp)
{
    GList *link = g_queue_pop_head_link(&tcp->waiting);
    g_queue_push_tail_link(&tcp->waiting, link);
    struct connection *connection = link->data;
    /* Each interface has its own clock. */
    if (connection->conversation.bus == tcp->flows.shared->context->bus) {
        flush_connection(tcp->flows.shared, connection, FLUSH_OVERDUE);
        account(tcp, connection);
    }
}

static struct connection *connection_of(struct cp_mach_tcp *tcp, const struct cp_mach_packet *packet, unsigned *sender)
{
    const struct cp_transport *segment = &packet->transport;
    const bool may_be_followed = cp_mach_flows_may_hold(&tcp->flows, segment);
    const bool is_syn = (segment->flags & (CP_TCP_SYN | CP_TCP_RST)) == CP_TCP_SYN;
    if (!may_be_followed && !is_syn && segment->payload.len == 0) {
        return NULL;
    }
    struct cp_mach_flow_key key;
    *sender = cp_mach_flow_key(tcp->flows.shared->context->bus, packet, &key);
    struct connection *connection = NULL;
    if (may_be_followed) {
        connection = cp_mach_flows_find(&tcp->flows, &key);
    }
    if (is_syn) {
        return take_syn(tcp, connection, &key, *sender, segment);
    }
    if (connection == NULL && segment->payload.len > 0) {
        return consider(tcp, &key, *sender, segment);
    }
    return connection;
}

void cp_mach_tcp_take(struct cp_mach_tcp *tcp, const struct cp_mach_packet *packet)
{
    unsigned sender = 0;
    struct connection *connection = connection_of(tcp, packet, &sender);
    if (connection != NULL) {
        take_segment(tcp, connection, sender, packet);
    }
    if (tcp->waiting.length > 0) {
        check_next_hole(tcp);
    }
}

static void finish_connection(void *user, void *entry)
{
    struct cp_mach_tcp *tcp = user;
    flush_connection(tcp->flows.shared, entry, FLUSH_CAPTURE_END);
    account(tcp, entry);
}

void cp_mach_tcp_finish(struct cp_mach_tcp *tcp)
{
    cp_table_each(tcp->flows.table, finish_connection, tcp);
}
