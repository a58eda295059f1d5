/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/tcp.h"

#include "core/protocols/mach/connection.h"
#include "core/protocols/mach/resync.h"

enum {
    /* Headers in a row that make their sender the gateway, where no later proof has to bear that out. */
    ORIENTING_RUN = 3,
};

/* Brings the totals and the queue up to date with what the connection holds. */
static void account(struct cp_mach_tcp *tcp, struct cp_mach_connection *connection)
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
    struct cp_mach_connection *connection = entry;
    if (evicted) {
        cp_mach_connection_flush(tcp->flows.shared, connection, CP_MACH_FLUSH_EVICTED);
    }
    cp_mach_connection_clear(connection);
    account(tcp, connection);
    cp_mach_flows_release(&tcp->flows, &connection->conversation);
}

void cp_mach_tcp_init(struct cp_mach_tcp *tcp, struct cp_mach_shared *shared)
{
    cp_mach_flows_init(&tcp->flows, shared, sizeof(struct cp_mach_connection), release, tcp);
}

void cp_mach_tcp_clear(struct cp_mach_tcp *tcp)
{
    cp_table_free(tcp->flows.table);
}

static struct cp_mach_connection *follow(struct cp_mach_tcp *tcp, const struct cp_mach_flow_key *key,
                                         const struct cp_mach_handshake *handshake)
{
    struct cp_mach_connection *connection =
        cp_mach_flows_add(&tcp->flows, key, CP_MACH_TCP, handshake != NULL ? handshake->server : CP_MACH_NO_END);
    if (handshake != NULL) {
        cp_mach_connection_greet(connection, handshake);
    }
    return connection;
}

/* Whether a SYN or a SYN-ACK is of this connection's own handshake, and not of a new one on the same ports. */
static bool belongs_to(const struct cp_mach_connection *connection, const struct cp_mach_handshake *told,
                       unsigned sender)
{
    const struct cp_mach_handshake *known = &connection->handshake;
    if (!cp_mach_handshake_was_seen(known) || known->server != told->server) {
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

static struct cp_mach_connection *take_syn(struct cp_mach_tcp *tcp, struct cp_mach_connection *connection,
                                           const struct cp_mach_flow_key *key, unsigned sender,
                                           const struct cp_transport *syn)
{
    struct cp_mach_shared *shared = tcp->flows.shared;
    const struct cp_mach_handshake told = cp_mach_handshake_of(syn, sender);
    if (connection != NULL && belongs_to(connection, &told, sender)) {
        if (!connection->handshake.is_foreign) {
            cp_mach_connection_greet(connection, &told);
        }
        return connection;
    }
    if (connection != NULL) {
        cp_mach_connection_flush(shared, connection, CP_MACH_FLUSH_CLOSED);
        cp_table_remove(tcp->flows.table, connection);
    }
    if (!cp_mach_is_on_gateway_port(shared->context, syn)) {
        cp_mach_handshakes_put(&tcp->handshakes, key, told);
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

/* Starts to follow a connection if a segment with data gives reason to. */
static struct cp_mach_connection *consider(struct cp_mach_tcp *tcp, const struct cp_mach_flow_key *key, unsigned sender,
                                           const struct cp_transport *segment)
{
    struct cp_mach_handshake *handshake = cp_mach_handshakes_find(&tcp->handshakes, key);
    const struct cp_payload *payload = &segment->payload;
    if (cp_mach_is_on_gateway_port(tcp->flows.shared->context, segment)) {
        return follow(tcp, key, handshake);
    }
    if (handshake != NULL && handshake->is_foreign) {
        return NULL;
    }
    if (handshake != NULL && handshake->has_first_seq[sender] && handshake->first_seq[sender] == segment->seq) {
        struct cp_mach_message message;
        const enum cp_mach_direction direction =
            sender == handshake->server ? CP_MACH_FROM_GATEWAY : CP_MACH_TO_GATEWAY;
        handshake->is_foreign =
            cp_mach_parse(payload->bytes, payload->captured, direction, &message) == CP_MACH_INVALID;
        return handshake->is_foreign ? NULL : follow(tcp, key, handshake);
    }
    return suggested_layouts(payload, 1) != 0 ? follow(tcp, key, handshake) : NULL;
}

/* For a connection that is not established yet. False if the segment is not to be read. */
static bool examine(struct cp_mach_shared *shared, struct cp_mach_connection *connection, unsigned sender,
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
        cp_mach_connection_clear(connection);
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

static void take_segment(struct cp_mach_tcp *tcp, struct cp_mach_connection *connection, unsigned sender,
                         const struct cp_mach_packet *packet)
{
    struct cp_mach_shared *shared = tcp->flows.shared;
    const bool was_established = connection->conversation.is_established;
    if (!was_established && !examine(shared, connection, sender, packet)) {
        return;
    }
    cp_mach_connection_take(shared, connection, sender, packet);
    account(tcp, connection);
    const bool is_proven = cp_proof_holds(connection->conversation.proof);
    if (connection->counted_memory > 0 && tcp->held_memory > CP_MACH_MAX_HELD_MEMORY / (is_proven ? 1 : 2)) {
        cp_mach_connection_flush(shared, connection, CP_MACH_FLUSH_HOLES);
        account(tcp, connection);
    }
    if (is_proven && connection->has_carried_data && !connection->is_kept) {
        connection->is_kept = true;
        cp_table_keep(tcp->flows.table, connection);
    }
}

/* A connection that has fallen silent must not sit on its segments. Each packet has a look at one. */
static void check_next_hole(struct cp_mach_tcp *tcp)
{
    GList *link = g_queue_pop_head_link(&tcp->waiting);
    g_queue_push_tail_link(&tcp->waiting, link);
    struct cp_mach_connection *connection = link->data;
    /* Each interface has its own clock. */
    if (connection->conversation.bus == tcp->flows.shared->context->bus) {
        cp_mach_connection_flush(tcp->flows.shared, connection, CP_MACH_FLUSH_OVERDUE);
        account(tcp, connection);
    }
}

static struct cp_mach_connection *connection_of(struct cp_mach_tcp *tcp, const struct cp_mach_packet *packet,
                                                unsigned *sender)
{
    const struct cp_transport *segment = &packet->transport;
    const bool may_be_followed = cp_mach_flows_may_hold(&tcp->flows, segment);
    const bool is_syn = (segment->flags & (CP_TCP_SYN | CP_TCP_RST)) == CP_TCP_SYN;
    if (!may_be_followed && !is_syn && segment->payload.len == 0) {
        return NULL;
    }
    struct cp_mach_flow_key key;
    *sender = cp_mach_flow_key(tcp->flows.shared->context->bus, packet, &key);
    struct cp_mach_connection *connection = may_be_followed ? cp_mach_flows_find(&tcp->flows, &key) : NULL;
    if (is_syn) {
        return take_syn(tcp, connection, &key, *sender, segment);
    }
    return connection != NULL || segment->payload.len == 0 ? connection : consider(tcp, &key, *sender, segment);
}

void cp_mach_tcp_take(struct cp_mach_tcp *tcp, const struct cp_mach_packet *packet)
{
    unsigned sender = 0;
    struct cp_mach_connection *connection = connection_of(tcp, packet, &sender);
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
    cp_mach_connection_flush(tcp->flows.shared, entry, CP_MACH_FLUSH_CAPTURE_END);
    account(tcp, entry);
}

void cp_mach_tcp_finish(struct cp_mach_tcp *tcp)
{
    cp_table_each(tcp->flows.table, finish_connection, tcp);
}
