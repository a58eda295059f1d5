/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/report.h"

#include "core/wire/error_report.h"

const struct cp_fault_type cp_mach_fault_bad_header = {
    "bad-header", CP_SEVERITY_MALFORMED,
    "Bytes that are no valid message header. The rest of a datagram is dropped; a stream goes on at the next sure "
    "message."};
const struct cp_fault_type cp_mach_fault_truncated = {
    "truncated", CP_SEVERITY_LOSS, "A datagram or a connection ends inside a message, or the snap length cut it."};
const struct cp_fault_type cp_mach_fault_stream_gap = {
    "stream-gap", CP_SEVERITY_LOSS,
    "Bytes of a TCP or USB stream are missing from the capture. No message is joined across them."};
const struct cp_fault_type cp_mach_fault_ambiguous_direction = {
    "ambiguous-direction", CP_SEVERITY_PROTOCOL,
    "Nothing has shown which end is the gateway, and the bytes read both as transmits and as receives."};

/* By error code. */
static const enum cp_can_error can_errors[CP_MACH_ERROR_CODES] = {
    CP_CAN_ERROR_STUFF, CP_CAN_ERROR_FORM, CP_CAN_ERROR_ACK,
    CP_CAN_ERROR_BIT,   CP_CAN_ERROR_CRC,  CP_CAN_ERROR_TX_OVERFLOW,
};

static struct cp_claim *claim_pdu(const struct cp_mach_report *report)
{
    struct cp_context *context = report->shared->context;
    struct cp_mach_claim *claim = cp_claim(context, CP_PROTO_MACH, report->conversation->proof, sizeof *claim);
    claim->ends = report->conversation->ends;
    claim->payload = report->payload;
    claim->sender = report->sender;
    if (context->decode_as == CP_PROTO_MACH) {
        claim->claim.flags |= CP_CLAIM_DECLARED;
    }
    return &claim->claim;
}

struct cp_claim *cp_mach_claim(struct cp_mach_report *report)
{
    if (report->claim == NULL) {
        const struct cp_mach_conversation *conversation = report->conversation;
        report->claim = report->has_no_pdu ? cp_claim_other_stream(report->shared->context, CP_PROTO_MACH,
                                                                   conversation->bus, conversation->proof)
                                           : claim_pdu(report);
    }
    return report->claim;
}

struct cp_message *cp_mach_keep(struct cp_context *context, const struct cp_message *chunk)
{
    const uint8_t *bytes = cp_copy(context, chunk->bytes, chunk->len);
    if (chunk->origin != CP_REASSEMBLED) {
        return cp_message_here(context, bytes, chunk->len, (size_t)chunk->origin);
    }
    struct cp_message *message = cp_alloc(context, sizeof *message);
    *message = (struct cp_message){.bytes = bytes, .len = chunk->len, .origin = CP_REASSEMBLED};
    if (chunk->packets.count > 0) {
        message->packets.numbers = cp_copy(context, chunk->packets.numbers, chunk->packets.count * sizeof(uint64_t));
        message->packets.count = chunk->packets.count;
    }
    return message;
}

struct cp_fault_record *cp_mach_report_fault(struct cp_mach_report *report, const struct cp_fault_type *type,
                                             const char *detail, uint64_t first, uint64_t second)
{
    struct cp_fault_record *fault =
        cp_add_fault(report->shared->context, cp_mach_claim(report), type, detail, first, second);
    fault->record.bus = report->conversation->bus;
    return fault;
}

void cp_mach_report_repeat(struct cp_mach_report *report, uint64_t original, cp_time original_time)
{
    struct cp_context *context = report->shared->context;
    struct cp_claim *claim = cp_mach_claim(report);
    claim->role = CP_ROLE_REPEAT;
    if (original != 0) {
        const struct cp_ref ref = {cp_next_serial(context), original, original_time, false};
        claim->refers_to = cp_copy(context, &ref, sizeof ref);
    }
}

/* The slow part of finding a message's bus: while the conversation is unproven, and at a channel's first message. */
static const struct cp_bus *weigh_and_find_bus(struct cp_mach_report *report, const struct cp_message *source,
                                               const struct cp_mach_message *message)
{
    struct cp_mach_conversation *conversation = report->conversation;
    if (!cp_proof_holds(conversation->proof)) {
        cp_mach_weigh(report->shared, conversation, report->direction, message, source);
    }
    if (!conversation->is_established && cp_proof_holds(conversation->proof)) {
        cp_mach_establish(report->shared, conversation);
    }
    const struct cp_bus *bus = cp_mach_channel_bus(report->shared, conversation, message->channel);
    if (bus == NULL && conversation->is_established && !conversation->is_out_of_buses) {
        conversation->is_out_of_buses = true;
        cp_mach_report_fault(report, &cp_fault_too_many_buses,
                             "There are too many buses to add channel {} of this gateway, so its messages are left out",
                             message->channel, 0);
    }
    return bus;
}

struct cp_record *cp_mach_report_message(struct cp_mach_report *report, const struct cp_message *source, size_t offset,
                                         const struct cp_mach_message *message)
{
    const struct cp_bus *bus = report->conversation->channels[message->channel];
    if (bus == NULL || !report->conversation->is_established) {
        bus = weigh_and_find_bus(report, source, message);
        if (bus == NULL) {
            return NULL;
        }
    }
    struct cp_context *context = report->shared->context;
    struct cp_tunnel_record *tunnelled = cp_add_record(
        context, cp_mach_claim(report), message->is_error ? CP_MACH_KIND_ERROR : CP_MACH_KIND_FRAME, sizeof *tunnelled);
    struct cp_record *record = &tunnelled->record;
    record->bus = bus;
    record->message = source;
    record->span = CP_SPAN(offset, message->size);
    record->flags |= CP_RECORD_TUNNELLED;
    tunnelled->device_time_us = message->time_us;
    tunnelled->has_device_time = report->direction == CP_MACH_FROM_GATEWAY;
    if (message->is_error) {
        tunnelled->frame = cp_error_report_make(can_errors[message->error_code]);
        return record;
    }
    tunnelled->frame = message->frame;
    tunnelled->frame.data = source->bytes + offset + message->data_at;
    if (report->direction == CP_MACH_TO_GATEWAY) {
        record->flags |= CP_RECORD_TRANSMIT;
        cp_transmit_queue_add(&report->shared->transmits, CP_MACH_MAX_AWAITED_ECHOES, context, tunnelled, 0);
    } else {
        tunnelled->goes_on_bus = true;
        /* A gateway reports a frame that it has sent as an ordinary receive, so any receive may be an echo. */
        cp_transmit_queue_pair(&report->shared->transmits, context, tunnelled, NULL);
    }
    return record;
}
