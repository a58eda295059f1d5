/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What all transports share: which end of a conversation is the gateway, its proof, and its claims and records. */
#include "core/protocols/mach/conversation.h"

#include "core/api/limits.h"
#include "core/wire/error_report.h"

enum {
    PROVING_RUN = 8,
    MANY_MISFITS = 32,
    FITS_AFTER_MANY_MISFITS = 3,
    LONGEST_PAUSE_US = 10 * 1000 * 1000,
};

struct role {
    bool is_gateway;
};

void cp_mach_shared_init(struct cp_mach_shared *shared, struct cp_context *context)
{
    shared->context = context;
    shared->roles = cp_table_new(CP_MACH_END_KEY_WORDS, sizeof(struct role), CP_MAX_STREAMS, NULL, NULL);
}

void cp_mach_shared_clear(struct cp_mach_shared *shared)
{
    cp_table_free(shared->roles);
    cp_transmit_queue_free(&shared->transmits);
    cp_text_free(&shared->scratch);
}

static void orient_by_ports(const struct cp_options *options, struct cp_mach_conversation *conversation)
{
    const bool first = cp_mach_is_gateway_port(options, conversation->ends.ports[0]);
    const bool second = cp_mach_is_gateway_port(options, conversation->ends.ports[1]);
    conversation->on_gateway_port = first || second;
    if (conversation->ends.gateway == CP_MACH_NO_END && first != second) {
        conversation->ends.gateway = first ? 0 : 1;
    }
}

void cp_mach_conversation_open(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation,
                               const struct cp_mach_ends *ends)
{
    const struct cp_context *context = shared->context;
    conversation->ends = *ends;
    conversation->bus = context->bus;
    if (ends->transport != CP_MACH_USB) {
        orient_by_ports(context->options, conversation);
    }
    conversation->is_gateway_sure = conversation->ends.gateway != CP_MACH_NO_END;
    if (!conversation->on_gateway_port || context->options->mode[CP_PROTO_MACH] != CP_MODE_ON) {
        conversation->proof = cp_proof_new(shared->context);
    }
}

void cp_mach_conversation_close(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation)
{
    cp_proof_release(shared->context, conversation->proof);
    conversation->proof = NULL;
}

void cp_mach_obey_decode_as(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation)
{
    if (shared->context->decode_as == CP_PROTO_MACH && !cp_proof_holds(conversation->proof)) {
        conversation->on_gateway_port = true;
        cp_prove(shared->context, conversation->proof, "Decode As");
    }
}

void cp_mach_end_key(const struct cp_mach_ends *ends, unsigned end, uint64_t *key)
{
    key[0] = (uint64_t)ends->is_v6 << 16 | ends->ports[end];
    key[1] = ends->addresses[end].words[0];
    key[2] = ends->addresses[end].words[1];
}

/* The gateway as earlier conversations show it, or CP_MACH_NO_END. The port of a known gateway counts as listed. */
static int recall_gateway(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation)
{
    int opposite_of_host = CP_MACH_NO_END;
    for (int end = 0; end < 2; end++) {
        uint64_t key[CP_MACH_END_KEY_WORDS];
        cp_mach_end_key(&conversation->ends, end, key);
        const struct role *role = cp_table_find(shared->roles, key);
        if (role != NULL && !role->is_gateway) {
            opposite_of_host = !end;
        } else if (role != NULL && (!conversation->is_gateway_sure || conversation->ends.gateway == end)) {
            conversation->on_gateway_port = true;
            return end;
        }
    }
    return opposite_of_host;
}

static void start_over(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation)
{
    cp_proof_release(shared->context, conversation->proof);
    conversation->proof = cp_proof_new(shared->context);
    conversation->run = (struct cp_mach_run){0};
    conversation->unproven_messages = 0;
    memset(conversation->channels, 0, sizeof conversation->channels);
}

/* The evidence for which end is the gateway, strongest first:
 *
 * - The transport or a listed port says so: the TCP server, the USB device, or the only end with a gateway port.
 * - An end was the gateway of an earlier, proven conversation.
 * - The payload fits only the layout of receives, or only that of transmits.
 * - The earlier guess, or else that an end was the host of an earlier conversation.
 *
 * The last two are guesses, which later payloads may overturn until the proof holds. With none of these, bytes that fit
 * both layouts or neither leave the gateway unknown. */
bool cp_mach_orient(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation, unsigned sender,
                    unsigned layouts)
{
    const int before = (int)conversation->ends.gateway;
    if (before != CP_MACH_NO_END && cp_proof_holds(conversation->proof)) {
        return false;
    }
    int gateway = recall_gateway(shared, conversation);
    if (conversation->is_gateway_sure) {
        return false;
    }
    if (gateway != CP_MACH_NO_END && conversation->on_gateway_port) {
        conversation->is_gateway_sure = true;
    } else if (layouts == CP_MACH_RECEIVE_LAYOUT) {
        gateway = (int)sender;
    } else if (layouts == CP_MACH_TRANSMIT_LAYOUT) {
        gateway = !sender;
    } else if (before != CP_MACH_NO_END) {
        gateway = before;
    }
    conversation->ends.gateway = (int8_t)gateway;
    if (before == CP_MACH_NO_END || before == gateway) {
        return false;
    }
    start_over(shared, conversation);
    return true;
}

/* One payload of whole receives is evidence enough. A transmit's header is so short that another protocol's counter can
 * pass through it: a Modbus request with transaction number 0x2000 is a valid transmit. So after 32 payloads that did
 * not fit, it takes three payloads of transmits in a row. This misses a host whose transmits are rare among other
 * traffic, until the gateway answers. */
bool cp_mach_is_distinctive(struct cp_mach_conversation *conversation, enum cp_mach_direction direction, bool fits)
{
    if (!fits) {
        conversation->misfits = MIN(conversation->misfits + 1, MANY_MISFITS);
        conversation->fits_in_a_row = 0;
        return false;
    }
    conversation->fits_in_a_row = MIN(conversation->fits_in_a_row + 1, FITS_AFTER_MANY_MISFITS);
    return direction == CP_MACH_FROM_GATEWAY || conversation->misfits < MANY_MISFITS ||
           conversation->fits_in_a_row == FITS_AFTER_MANY_MISFITS;
}

static bool follows_closely(uint64_t earlier_us, uint64_t later_us)
{
    return later_us > earlier_us && later_us - earlier_us < LONGEST_PAUSE_US;
}

/* Each channel counts its time from its own start, so a message may follow the last of its channel, or the last of all.
 */
static void extend_run(struct cp_mach_run *run, const struct cp_mach_message *message)
{
    uint64_t *channel_time_us = &run->channel_time_us[message->channel];
    const bool follows = follows_closely(run->last_time_us, message->time_us) ||
                         (*channel_time_us != 0 && follows_closely(*channel_time_us, message->time_us));
    if (!follows) {
        run->count = 0;
    }
    run->count++;
    run->last_time_us = message->time_us;
    *channel_time_us = message->time_us;
}

/* Counts a message of an unproven conversation towards the proof that needs no gateway port. The evidence is eight
 * messages in a row from the gateway, each with a device time up to 10 s after the last. This misses a conversation
 * with only transmits, a gateway on a bus that is quieter than that, and a capture of fewer messages. */
static void weigh_message(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation,
                          enum cp_mach_direction direction, const struct cp_mach_message *message,
                          const struct cp_message *source)
{
    conversation->unproven_messages++;
    if (direction == CP_MACH_FROM_GATEWAY) {
        extend_run(&conversation->run, message);
    }
    if (conversation->on_gateway_port || direction == CP_MACH_FROM_GATEWAY) {
        if (!conversation->on_gateway_port && conversation->run.count == 1 &&
            conversation->ends.transport == CP_MACH_UDP) {
            cp_proof_forget_evidence(conversation->proof);
        }
        cp_proof_add_evidence(shared->context, conversation->proof, source);
    }
    if (conversation->run.count >= PROVING_RUN) {
        cp_prove(shared->context, conversation->proof, "eight messages in a row with a rising device time");
    }
}

static void remember_role(struct cp_mach_shared *shared, const struct cp_mach_ends *ends, unsigned end)
{
    uint64_t key[CP_MACH_END_KEY_WORDS];
    cp_mach_end_key(ends, end, key);
    struct role *role = cp_table_find(shared->roles, key);
    if (role == NULL) {
        role = cp_table_add(shared->roles, key);
    }
    role->is_gateway = ends->gateway == (int)end;
    if (role->is_gateway) {
        cp_table_keep(shared->roles, role);
    }
}

/* Remembers the roles of the ends, once the proof holds. */
static void establish(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation)
{
    g_assert(cp_proof_holds(conversation->proof));
    conversation->is_established = true;
    /* The channels' buses are looked up again, so that they count as those of a proven tunnel. */
    memset(conversation->channels, 0, sizeof conversation->channels);
    if (conversation->ends.transport != CP_MACH_USB) {
        remember_role(shared, &conversation->ends, 0);
        remember_role(shared, &conversation->ends, 1);
    }
}

static bool has_addresses(const struct cp_mach_ends *ends)
{
    return ends->transport == CP_MACH_UDP || ends->transport == CP_MACH_TCP;
}

static void text_host(struct cp_text *text, const struct cp_mach_ends *ends, unsigned end)
{
    if (has_addresses(ends)) {
        cp_text_address(text, &ends->addresses[end], ends->is_v6);
    } else if (end == 0 && ends->transport == CP_MACH_SERIAL) {
        cp_text_str(text, "serial");
    } else if (end == 0) {
        cp_text_str(text, "usb");
        cp_text_uint(text, ends->addresses[0].words[0]);
        cp_text_char(text, '.');
        cp_text_uint(text, ends->ports[0]);
    } else {
        cp_text_str(text, "host");
    }
}

void cp_mach_text_end(struct cp_text *text, const struct cp_mach_ends *ends, unsigned end)
{
    text_host(text, ends, end);
    if (has_addresses(ends)) {
        cp_text_char(text, ':');
        cp_text_uint(text, ends->ports[end]);
    }
}

/* The bus of a gateway's channel, or NULL if there are too many buses. */
static const struct cp_bus *channel_bus(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation,
                                        unsigned channel)
{
    if (conversation->channels[channel] == NULL) {
        struct cp_text name = {0};
        if (conversation->ends.transport != CP_MACH_SERIAL) {
            text_host(&name, &conversation->ends, conversation->ends.gateway);
            cp_text_char(&name, ':');
        }
        cp_text_printf(&name, "CAN%u", channel);
        /* On a gateway port, a whole message is at most moments ahead of its proof. */
        struct cp_proof *proof = conversation->on_gateway_port ? NULL : conversation->proof;
        conversation->channels[channel] =
            cp_child_bus(shared->context, conversation->bus, cp_text_string(&name), proof);
        cp_text_free(&name);
    }
    return conversation->channels[channel];
}

/* Claims, records and faults. */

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
    if (report->claim != NULL) {
        return report->claim;
    }
    const struct cp_mach_conversation *conversation = report->conversation;
    if (report->has_no_pdu) {
        report->claim =
            cp_claim_other_stream(report->shared->context, CP_PROTO_MACH, conversation->bus, conversation->proof);
    } else {
        report->claim = claim_pdu(report);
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
        const struct cp_ref ref = {.serial = cp_next_serial(context), .packet = original, .time = original_time};
        claim->refers_to = cp_copy(context, &ref, sizeof ref);
    }
}

/* The slow part of finding a message's bus: while the conversation is unproven, and at a channel's first message. */
static const struct cp_bus *weigh_and_find_bus(struct cp_mach_report *report, const struct cp_message *source,
                                               const struct cp_mach_message *message)
{
    struct cp_mach_conversation *conversation = report->conversation;
    if (!cp_proof_holds(conversation->proof)) {
        weigh_message(report->shared, conversation, report->direction, message, source);
    }
    if (!conversation->is_established && cp_proof_holds(conversation->proof)) {
        establish(report->shared, conversation);
    }
    const struct cp_bus *bus = channel_bus(report->shared, conversation, message->channel);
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
