/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gateways over UDP, where each datagram stands alone. */
#include "core/protocols/mach/transports.h"
#include "core/util/bytes.h"

enum {
    MAX_CALLERS = 1024,
    /* The four bytes from here change most from message to message: they hold the device time, or a transmit's ID. */
    DISTINCTIVE_BYTES_AT = 2,
};

/* The latest datagram from one end. */
struct latest {
    uint64_t fingerprint;
    uint64_t packet;
    cp_time time;
    uint32_t ip_id;
    bool counts_ids; /* its IP ID differed from the one before */
};

struct exchange {
    struct cp_mach_conversation conversation;
    struct latest latest[2];
};

static void release(void *user, void *entry, bool evicted G_GNUC_UNUSED)
{
    cp_mach_flows_release(user, entry);
}

void cp_mach_udp_init(struct cp_mach_udp *udp, struct cp_mach_shared *shared)
{
    cp_mach_flows_init(&udp->flows, shared, sizeof(struct exchange), release, &udp->flows);
    udp->callers = cp_table_new(CP_MACH_END_KEY_WORDS, sizeof(struct cp_mach_flow_key), MAX_CALLERS, NULL, NULL);
}

void cp_mach_udp_clear(struct cp_mach_udp *udp)
{
    cp_table_free(udp->flows.table);
    cp_table_free(udp->callers);
}

/* A mirror port or an `any` capture can hold a datagram twice. Equal bytes alone do not show that, as a host may well
 * send one frame again. The evidence is the same length, checksum, first bytes and IP ID as in the last datagram, from
 * a sender that changes its IP ID with each one. This misses a copy of the first datagram, a copy that comes after
 * another datagram, and senders with a fixed IP ID or none. */
static bool is_second_copy(struct latest *latest, const struct cp_context *context, const struct cp_mach_packet *packet)
{
    const struct cp_payload *payload = &packet->transport.payload;
    uint64_t fingerprint = (uint64_t)payload->len << 48 | (uint64_t)packet->transport.checksum << 32;
    if (payload->captured >= DISTINCTIVE_BYTES_AT + sizeof(uint32_t)) {
        fingerprint |= cp_le32(payload->bytes + DISTINCTIVE_BYTES_AT);
    }
    const bool has_same_id = packet->ip.id == latest->ip_id;
    if (has_same_id && latest->counts_ids && fingerprint == latest->fingerprint && packet->ip.id != 0) {
        return true;
    }
    *latest = (struct latest){.fingerprint = fingerprint,
                              .packet = context->packet,
                              .time = context->time,
                              .ip_id = packet->ip.id,
                              .counts_ids = !has_same_id && latest->packet != 0};
    return false;
}

static struct cp_fault_record *report_cut(struct cp_mach_report *report, const struct cp_mach_packet *packet)
{
    const struct cp_payload *payload = &packet->transport.payload;
    const char *detail = "The packet holds {} of the datagram's {} bytes";
    if (packet->ip.cut_by_snaplen) {
        detail = "The snap length left {} of the datagram's {} bytes";
        cp_mach_claim(report)->flags |= CP_CLAIM_CUT_BY_SNAPLEN;
    }
    return cp_mach_report_fault(report, &cp_mach_fault_truncated, detail, payload->captured, payload->len);
}

static void report_damage(struct cp_mach_report *report, const struct cp_mach_packet *packet,
                          const struct cp_message *source, size_t at, enum cp_mach_validity validity,
                          const char *problem)
{
    struct cp_fault_record *fault;
    if (validity == CP_MACH_INVALID) {
        fault = cp_mach_report_fault(report, &cp_mach_fault_bad_header,
                                     "Where a message should start, at offset {}, the datagram has {s}", at, 0);
        fault->cause = problem;
    } else if (source->len < packet->transport.payload.len) {
        fault = report_cut(report, packet);
    } else {
        fault = cp_mach_report_fault(report, &cp_mach_fault_truncated,
                                     "The datagram ends inside the message at offset {}", at, 0);
    }
    fault->record.message = source;
    fault->record.span = CP_SPAN(at, source->len - at);
    if (at == 0) {
        report->claim->role = CP_ROLE_SKIPPED;
    }
    cp_mach_break_run(report->conversation, report->direction);
}

void cp_mach_read_datagram(struct cp_mach_report *report, const struct cp_mach_packet *packet)
{
    struct cp_context *context = report->shared->context;
    const struct cp_payload *payload = &packet->transport.payload;
    const struct cp_message chunk = cp_mach_chunk_of(context, packet, payload);
    const struct cp_message *source = cp_mach_keep(context, &chunk);
    struct cp_mach_message message;
    enum cp_mach_validity validity = cp_mach_parse(chunk.bytes, chunk.len, report->direction, &message);
    size_t at = 0;
    while (validity == CP_MACH_WHOLE) {
        cp_mach_report_message(report, source, at + message.skipped, &message);
        at += message.skipped + message.size;
        if (at == payload->len) {
            return;
        }
        validity = cp_mach_parse_next(chunk.bytes + at, chunk.len - at, report->direction,
                                      cp_mach_slack_after(&message, report->direction), true, &message);
    }
    if (validity != CP_MACH_END || chunk.len < payload->len) {
        report_damage(report, packet, source, at, validity, message.problem);
    }
}

static void report_no_direction(struct cp_mach_report *report, const struct cp_mach_packet *packet, unsigned layouts)
{
    if (layouts == CP_MACH_BOTH_LAYOUTS) {
        cp_mach_report_fault(report, &cp_mach_fault_ambiguous_direction,
                             "The datagram reads both as sent to a gateway and as sent by one", 0, 0);
    } else if (packet->transport.payload.captured < packet->transport.payload.len) {
        report_cut(report, packet);
    } else {
        cp_mach_report_fault(report, &cp_mach_fault_bad_header,
                             "The datagram reads neither as sent to a gateway nor as sent by one", 0, 0);
    }
    report->claim->role = CP_ROLE_SKIPPED;
}

static struct cp_mach_flow_key *find_caller(struct cp_mach_udp *udp, const struct cp_mach_ends *ends, bool adds)
{
    uint64_t key[CP_MACH_END_KEY_WORDS];
    cp_mach_end_key(ends, ends->gateway, key);
    struct cp_mach_flow_key *caller = cp_table_find(udp->callers, key);
    if (caller == NULL && adds) {
        return cp_table_add(udp->callers, key);
    }
    return caller;
}

/* A gateway need not send to the port that its transmits come from, and transmits alone prove nothing. So a proven
 * gateway also proves the latest conversation that only sent transmits to it. Earlier such conversations are missed
 * until they send again. */
static void prove_caller(struct cp_mach_udp *udp, const struct cp_mach_conversation *proven)
{
    struct cp_context *context = udp->flows.shared->context;
    const struct cp_mach_flow_key *key = find_caller(udp, &proven->ends, false);
    if (key == NULL) {
        return;
    }
    struct cp_mach_conversation *caller = cp_mach_flows_find(&udp->flows, key);
    if (caller != NULL && proven->proof != NULL && !cp_proof_holds(caller->proof) && caller->run.last_time_us == 0) {
        cp_proof_add_packets(context, caller->proof, proven->proof->evidence);
        cp_prove(context, caller->proof, "transmits to a gateway that has proved itself");
    }
}

static unsigned layouts_of(const struct cp_payload *payload)
{
    if (payload->captured != payload->len) {
        return 0;
    }
    return cp_mach_fitting_layouts(payload->bytes, payload->len);
}

/* Weighs a datagram of a conversation that is not established yet. False if it is not known which way it goes. */
static bool examine(struct cp_mach_udp *udp, struct cp_mach_conversation *conversation,
                    const struct cp_mach_flow_key *key, unsigned sender, const struct cp_mach_packet *packet)
{
    struct cp_mach_shared *shared = udp->flows.shared;
    const unsigned layouts = layouts_of(&packet->transport.payload);
    cp_mach_obey_decode_as(shared, conversation);
    cp_mach_orient(shared, conversation, sender, layouts);
    struct cp_mach_report report = cp_mach_report_on(shared, conversation, sender, cp_mach_payload_span(packet));
    if (conversation->ends.gateway == CP_MACH_NO_END) {
        if (cp_proof_holds(conversation->proof)) {
            report_no_direction(&report, packet, layouts);
        }
        return false;
    }
    if (cp_proof_holds(conversation->proof) ||
        !cp_mach_is_distinctive(conversation, report.direction, layouts >> report.direction & 1)) {
        return true;
    }
    if (conversation->on_gateway_port) {
        cp_prove(shared->context, conversation->proof, "a datagram of whole messages on a gateway port");
    } else if (report.direction == CP_MACH_TO_GATEWAY) {
        *find_caller(udp, &conversation->ends, true) = *key;
    }
    return true;
}

static bool opens_conversation(const struct cp_context *context, const struct cp_transport *datagram)
{
    return cp_mach_is_on_gateway_port(context, datagram) || layouts_of(&datagram->payload) != 0;
}

void cp_mach_udp_take(struct cp_mach_udp *udp, const struct cp_mach_packet *packet)
{
    struct cp_mach_shared *shared = udp->flows.shared;
    const struct cp_transport *datagram = &packet->transport;
    if (datagram->payload.len == 0 ||
        (!cp_mach_flows_may_hold(&udp->flows, datagram) && !opens_conversation(shared->context, datagram))) {
        return;
    }
    struct cp_mach_flow_key key;
    const unsigned sender = cp_mach_flow_key(shared->context->bus, packet, &key);
    struct exchange *exchange = cp_mach_flows_find(&udp->flows, &key);
    if (exchange == NULL) {
        if (!opens_conversation(shared->context, datagram)) {
            return;
        }
        exchange = cp_mach_flows_add(&udp->flows, &key, CP_MACH_UDP, CP_MACH_NO_END);
    }
    struct cp_mach_conversation *conversation = &exchange->conversation;
    const bool was_established = conversation->is_established;
    if (!was_established && !examine(udp, conversation, &key, sender, packet)) {
        return;
    }
    struct cp_mach_report report = cp_mach_report_on(shared, conversation, sender, cp_mach_payload_span(packet));
    struct latest *latest = &exchange->latest[sender];
    if (is_second_copy(latest, shared->context, packet)) {
        cp_mach_report_repeat(&report, latest->packet, latest->time);
    } else {
        cp_mach_read_datagram(&report, packet);
    }
    if (!was_established && conversation->is_established) {
        cp_table_keep(udp->flows.table, exchange);
        prove_caller(udp, conversation);
    }
}
