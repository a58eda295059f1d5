/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The MACH SYSTEMS gateway as a protocol: it hands each packet to its transport, writes the hints, and shows records
 * and claims as keys and as text. */
#include "core/api/fields.h"
#include "core/kit/ip_fragments.h"
#include "core/kit/transfer.h"
#include "core/protocols/mach/transports.h"
#include "core/wire/usb.h"

struct mach {
    struct cp_mach_shared shared;
    struct cp_fragments *fragments;
    struct cp_mach_udp udp;
    struct cp_mach_tcp tcp;
    struct cp_mach_usb usb;
    struct cp_mach_live live;
};

static void *create(struct cp_context *context)
{
    struct mach *mach = g_new0(struct mach, 1);
    cp_mach_shared_init(&mach->shared, context);
    mach->fragments = cp_fragments_new(context);
    cp_mach_udp_init(&mach->udp, &mach->shared);
    cp_mach_tcp_init(&mach->tcp, &mach->shared);
    cp_mach_usb_init(&mach->usb, &mach->shared);
    cp_mach_live_init(&mach->live, &mach->shared);
    return mach;
}

static void destroy(void *state)
{
    struct mach *mach = state;
    cp_mach_live_clear(&mach->live);
    cp_mach_usb_clear(&mach->usb);
    cp_mach_tcp_clear(&mach->tcp);
    cp_mach_udp_clear(&mach->udp);
    cp_fragments_free(mach->fragments);
    cp_mach_shared_clear(&mach->shared);
    g_free(mach);
}

static void take_packet(void *state, struct cp_context *context G_GNUC_UNUSED, const struct cp_link_packet *link)
{
    struct mach *mach = state;
    struct cp_mach_packet packet;
    if (!cp_ip_parse(link, &packet.ip)) {
        if (cp_link_is_usb(link->type)) {
            cp_mach_usb_take(&mach->usb, link);
        } else if (link->type == CP_LINK_NONE && link->reception != NULL) {
            cp_mach_live_take(&mach->live, link);
        }
        return;
    }
    packet.link_bytes = link->bytes;
    if (cp_ip_is_fragment(&packet.ip)) {
        packet.link_bytes = NULL;
        if (!cp_fragments_take(mach->fragments, &packet.ip, &packet.fragments)) {
            return;
        }
    }
    if (packet.ip.protocol == CP_IP_UDP && cp_udp_parse(&packet.ip, &packet.transport)) {
        cp_mach_udp_take(&mach->udp, &packet);
    } else if (packet.ip.protocol == CP_IP_TCP && cp_tcp_parse(&packet.ip, &packet.transport)) {
        cp_mach_tcp_take(&mach->tcp, &packet);
    }
}

static void finish(void *state, struct cp_context *context G_GNUC_UNUSED)
{
    struct mach *mach = state;
    cp_mach_tcp_finish(&mach->tcp);
    cp_mach_usb_finish(&mach->usb);
    cp_mach_live_finish(&mach->live);
}

/* Hints about what came near to being recognised as a gateway. */

/* Of each kind, the unproven conversation with the most messages. */
struct near_misses {
    const struct cp_mach_conversation *on_gateway_port;
    const struct cp_mach_conversation *on_other_port;
    const struct cp_mach_conversation *on_usb;
};

/* An unproven conversation deserves a hint if any message of it was valid, or if its proof came too late. On a gateway
 * port it takes two receives in a row with a rising device time, as other services use that port too and some of their
 * text reads as a message. This misses a conversation there that has only transmits among other traffic. */
static void consider(void *user, void *entry)
{
    struct near_misses *misses = user;
    const struct cp_mach_conversation *conversation = entry;
    bool may_be_ours = conversation->unproven_messages > 0;
    if (conversation->on_gateway_port) {
        may_be_ours = conversation->run.count > 1;
    }
    if (!cp_proof_left_records_out(conversation->proof) || !(may_be_ours || conversation->proof->came_late)) {
        return;
    }
    const struct cp_mach_conversation **best = &misses->on_other_port;
    if (conversation->on_gateway_port) {
        best = &misses->on_gateway_port;
    } else if (conversation->ends.transport == CP_MACH_USB) {
        best = &misses->on_usb;
    }
    if (*best == NULL || conversation->unproven_messages > (*best)->unproven_messages) {
        *best = conversation;
    }
}

static void text_lookalike(struct cp_text *text, const struct cp_mach_conversation *conversation)
{
    cp_mach_text_end(text, &conversation->ends, conversation->ends.gateway);
    const guint64 count = conversation->unproven_messages;
    cp_text_printf(text, " may be a MACH gateway (%" G_GUINT64_FORMAT " %s): ", count,
                   count == 1 ? "message fits" : "messages fit");
}

static void hint(void *state, struct cp_text *text)
{
    const struct mach *mach = state;
    struct near_misses misses = {0};
    cp_table_each(mach->udp.flows.table, consider, &misses);
    cp_table_each(mach->tcp.flows.table, consider, &misses);
    cp_table_each(mach->usb.devices, consider, &misses);
    if (misses.on_other_port != NULL) {
        const struct cp_mach_ends *ends = &misses.on_other_port->ends;
        text_lookalike(text, misses.on_other_port);
        cp_text_printf(text, "try -o mach.ports:%u\n", ends->ports[ends->gateway]);
    }
    if (misses.on_usb != NULL) {
        text_lookalike(text, misses.on_usb);
        cp_text_str(text, "try -o mach.mode:on\n");
    }
    if (misses.on_gateway_port != NULL) {
        cp_text_str(text, "Traffic between ");
        cp_mach_text_end(text, &misses.on_gateway_port->ends, 0);
        cp_text_str(text, " and ");
        cp_mach_text_end(text, &misses.on_gateway_port->ends, 1);
        if (misses.on_gateway_port->proof->came_late) {
            cp_text_str(text, " came too long before its proof of a MACH gateway: try -o mach.mode:on\n");
        } else {
            cp_text_str(text,
                        " is on a MACH gateway port, but does not read as a gateway's: -o mach.mode:on shows why\n");
        }
    }
}

/* Keys and text. */

enum key {
    KEY_TYPE,
    KEY_DIRECTION,
    KEY_CHANNEL,
    KEY_ID,
    KEY_EXT,
    KEY_FD,
    KEY_BRS,
    KEY_ESI,
    KEY_RTR,
    KEY_LEN,
    KEY_DATA,
    KEY_DEVICE_TIME,
    KEY_ERROR,
    KEY_GATEWAY,
    KEY_HOST,
    KEY_TRANSPORT_DIRECTION,
    KEY_PAYLOAD_LEN,
    KEY_COUNT
};

static const struct cp_value_name type_names[] = {
    {CP_MACH_CLASSIC, "Classic frame"},
    {CP_MACH_FD, "FD frame"},
    {CP_MACH_ERROR, "Error"},
    {0, NULL},
};

/* No error is "other", but release 0.1 let rules name it. */
static const char *const error_names[CP_MACH_ERROR_CODES + 2] = {"stuff", "form",           "ack",   "bit",
                                                                 "crc",   "tx-buffer-full", "other", NULL};

static const char *const directions[] = {"from-gateway", "to-gateway", NULL};

static const struct cp_key keys[KEY_COUNT] = {
    [KEY_TYPE] = CP_KEY("type", "Type", CP_TYPE_HEX, 8, .meaning = "The message's first byte", .flags = CP_KEY_EXTRA,
                        .names = type_names),
    [KEY_DIRECTION] = CP_KEY("direction", "Direction", CP_TYPE_WORD, 0,
                             .meaning = "to-gateway for a transmit; from-gateway for a receive or an error",
                             .words = directions, .flags = CP_KEY_DIRECTION),
    [KEY_CHANNEL] = CP_KEY("channel", "Channel", CP_TYPE_UINT, 8, .meaning = "The gateway's CAN port: 0 or 1"),
    [KEY_ID] = CP_KEY("id", "Identifier", CP_TYPE_HEX, 32, .most = CP_EXTENDED_ID_MAX, .meaning = "CAN ID of the frame",
                      .kinds = 1 << CP_MACH_KIND_FRAME, .flags = CP_KEY_TUNNELLED_ID),
    [KEY_EXT] = CP_KEY("ext", "Extended ID", CP_TYPE_BOOL, 8, .meaning = "The ID has 29 bits",
                       .kinds = 1 << CP_MACH_KIND_FRAME),
    [KEY_FD] =
        CP_KEY("fd", "CAN FD", CP_TYPE_BOOL, 8, .meaning = "It is a CAN FD frame", .kinds = 1 << CP_MACH_KIND_FRAME),
    [KEY_BRS] =
        CP_KEY("brs", "Bit rate switch", CP_TYPE_BOOL, 8,
               .meaning = "The data of an FD frame goes at the higher bit rate", .kinds = 1 << CP_MACH_KIND_FRAME),
    [KEY_ESI] = CP_KEY("esi", "Error state indicator", CP_TYPE_BOOL, 8,
                       .meaning = "The sender of an FD frame is error-passive", .kinds = 1 << CP_MACH_KIND_FRAME),
    [KEY_RTR] = CP_KEY("rtr", "Remote frame", CP_TYPE_BOOL, 8, .meaning = "It asks for data, and has none",
                       .kinds = 1 << CP_MACH_KIND_FRAME),
    [KEY_LEN] = CP_KEY("len", "Length", CP_TYPE_UINT, 8, .most = CP_FD_MAX_LEN,
                       .meaning = "Bytes of data, as written; on a remote frame, the length asked for",
                       .kinds = 1 << CP_MACH_KIND_FRAME),
    [KEY_DATA] =
        CP_KEY("data", "Data", CP_TYPE_BYTES, 0, .meaning = "The frame's data", .kinds = 1 << CP_MACH_KIND_FRAME),
    [KEY_DEVICE_TIME] = CP_KEY("device_time_us", "Device time (µs)", CP_TYPE_UINT, 64,
                               .meaning = "Microseconds since the gateway started the channel"),
    [KEY_ERROR] = CP_KEY("error", "Error", CP_TYPE_WORD, 0, .meaning = "stuff, form, ack, bit, crc or tx-buffer-full",
                         .words = error_names, .kinds = 1 << CP_MACH_KIND_ERROR, .flags = CP_KEY_OF_ERRORS),
    [KEY_GATEWAY] =
        CP_KEY("transport.gateway", "Gateway", CP_TYPE_WORD, 0,
               .meaning = "The gateway's address and port, or its USB bus and device", .flags = CP_KEY_EXTRA),
    [KEY_HOST] = CP_KEY("transport.host", "Host", CP_TYPE_WORD, 0, .meaning = "The address and port of the other end",
                        .flags = CP_KEY_EXTRA),
    [KEY_TRANSPORT_DIRECTION] = CP_KEY("transport.direction", "Direction", CP_TYPE_WORD, 0,
                                       .meaning = "Which way the packet goes: to-gateway or from-gateway",
                                       .words = directions, .flags = CP_KEY_DIRECTION | CP_KEY_EXTRA),
    [KEY_PAYLOAD_LEN] =
        CP_KEY("transport.len", "Payload length", CP_TYPE_UINT, 32,
               .meaning = "Captured bytes of the datagram, segment or USB transfer", .flags = CP_KEY_EXTRA),
};

static void put_direction(struct cp_sink *sink, enum key key, bool is_to_gateway)
{
    cp_put_string(sink, &keys[key], directions[is_to_gateway], CP_NO_SPAN);
}

static const uint8_t *header_of(const struct cp_record *record)
{
    return record->message->bytes + record->span.offset;
}

static void describe_frame(const struct cp_record *record, const struct cp_frame *frame, struct cp_sink *sink)
{
    const size_t start = record->span.offset;
    const size_t data_at = (size_t)(frame->data - record->message->bytes);
    const size_t id_len = (frame->flags & CP_FRAME_EXT) ? sizeof(uint32_t) : sizeof(uint16_t);
    const struct cp_span flags = CP_SPAN(start + CP_MACH_FLAGS_AT, 1);
    const bool is_fd_by_flag = header_of(record)[CP_MACH_TYPE_AT] == CP_MACH_CLASSIC && (frame->flags & CP_FRAME_FD);
    cp_put_number(sink, &keys[KEY_ID], frame->id, CP_SPAN(data_at - 1 - id_len, id_len));
    cp_put_number(sink, &keys[KEY_EXT], (frame->flags & CP_FRAME_EXT) != 0, flags);
    cp_put_number(sink, &keys[KEY_FD], (frame->flags & CP_FRAME_FD) != 0,
                  is_fd_by_flag ? flags : CP_SPAN(start + CP_MACH_TYPE_AT, 1));
    cp_put_number(sink, &keys[KEY_BRS], (frame->flags & CP_FRAME_BRS) != 0, flags);
    cp_put_number(sink, &keys[KEY_ESI], (frame->flags & CP_FRAME_ESI) != 0, flags);
    cp_put_number(sink, &keys[KEY_RTR], (frame->flags & CP_FRAME_RTR) != 0, flags);
    cp_put_number(sink, &keys[KEY_LEN], frame->len, CP_SPAN(data_at - 1, 1));
    cp_put_chars(sink, &keys[KEY_DATA], frame->data, cp_frame_data_len(frame),
                 CP_SPAN(data_at, cp_frame_data_len(frame)));
}

static void describe(const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_record *record, struct cp_sink *sink)
{
    const struct cp_tunnel_record *tunnelled = (const struct cp_tunnel_record *)record;
    const uint8_t *header = header_of(record);
    const size_t start = record->span.offset;
    if (sink->wants_extras) {
        cp_put_number(sink, &keys[KEY_TYPE], header[CP_MACH_TYPE_AT], CP_SPAN(start + CP_MACH_TYPE_AT, 1));
    }
    put_direction(sink, KEY_DIRECTION, record->flags & CP_RECORD_TRANSMIT);
    cp_put_number(sink, &keys[KEY_CHANNEL], header[CP_MACH_CHANNEL_AT], CP_SPAN(start + CP_MACH_CHANNEL_AT, 1));
    if (record->kind == CP_MACH_KIND_ERROR) {
        cp_put_string(sink, &keys[KEY_ERROR], error_names[header[CP_MACH_FLAGS_AT]],
                      CP_SPAN(start + CP_MACH_FLAGS_AT, 1));
    } else {
        describe_frame(record, &tunnelled->frame, sink);
    }
    if (tunnelled->has_device_time) {
        cp_put_number(sink, &keys[KEY_DEVICE_TIME], tunnelled->device_time_us,
                      CP_SPAN(start + CP_MACH_TIME_AT, CP_MACH_TIME_LEN));
    }
}

static void summarize(const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_record *record,
                      size_t limit G_GNUC_UNUSED, struct cp_text *text)
{
    if (record->kind == CP_MACH_KIND_ERROR) {
        cp_text_str(text, "Error: ");
        cp_text_str(text, error_names[header_of(record)[CP_MACH_FLAGS_AT]]);
        return;
    }
    if (record->flags & CP_RECORD_TRANSMIT) {
        cp_text_str(text, "Transmit ");
    } else if (record->request != NULL) {
        cp_text_str(text, "Echo ");
    }
    cp_text_frame(text, &((const struct cp_tunnel_record *)record)->frame);
}

static void topic(const struct cp_record *record, struct cp_text *text)
{
    if ((record->flags & CP_RECORD_TRANSMIT) || record->request != NULL) {
        cp_text_str(text, "Transmit ");
        cp_text_can_id(text, cp_frame_wide_id(&((const struct cp_tunnel_record *)record)->frame));
    }
}

static void describe_claim(const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_claim *claim, struct cp_sink *sink)
{
    const struct cp_mach_claim *own = (const struct cp_mach_claim *)claim;
    if (own->ends.gateway != CP_MACH_NO_END) {
        cp_mach_text_end(&sink->scratch, &own->ends, own->ends.gateway);
        cp_put_scratch(sink, &keys[KEY_GATEWAY], CP_NO_SPAN);
        cp_mach_text_end(&sink->scratch, &own->ends, !own->ends.gateway);
        cp_put_scratch(sink, &keys[KEY_HOST], CP_NO_SPAN);
        put_direction(sink, KEY_TRANSPORT_DIRECTION,
                      cp_mach_direction_from(&own->ends, own->sender) == CP_MACH_TO_GATEWAY);
    }
    if (own->payload.len > 0) {
        cp_put_number(sink, &keys[KEY_PAYLOAD_LEN], own->payload.len, own->payload);
    }
}

static size_t count_messages(const struct cp_claim *claim)
{
    size_t count = 0;
    for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
        count += record->kind != CP_KIND_FAULT;
    }
    return count;
}

static const char *label_without_messages(const struct cp_mach_claim *own)
{
    switch (own->claim.role) {
    case CP_ROLE_FIRST:
        return "Start of a message";
    case CP_ROLE_MIDDLE:
        return own->is_held ? "Out of order, held for the bytes before it" : "Part of a message";
    case CP_ROLE_REPEAT:
        return own->ends.transport == CP_MACH_TCP ? "Bytes already seen" : "Second copy of a packet";
    case CP_ROLE_BEFORE_START:
        return "Bytes before the first sure message";
    default:
        return "No whole message";
    }
}

static void summarize_claim(const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_claim *claim, struct cp_text *text)
{
    const size_t count = count_messages(claim);
    if (count == 0) {
        cp_text_str(text, label_without_messages((const struct cp_mach_claim *)claim));
        return;
    }
    cp_text_uint(text, count);
    cp_text_str(text, " message");
    cp_text_str(text, cp_plural(count));
    if (claim->role == CP_ROLE_FIRST) {
        cp_text_str(text, " and the start of another");
    }
}

static struct cp_span claim_span(const struct cp_claim *claim)
{
    return ((const struct cp_mach_claim *)claim)->payload;
}

static const struct cp_packets *claim_lead_in(const struct cp_claim *claim)
{
    return ((const struct cp_mach_claim *)claim)->lead_in;
}

static const char *const kinds[] = {
    [CP_MACH_KIND_FRAME] = "frame",
    [CP_MACH_KIND_ERROR] = "error",
};

static const struct cp_fault_type *const faults[] = {
    &cp_mach_fault_bad_header, &cp_mach_fault_truncated, &cp_mach_fault_stream_gap, &cp_mach_fault_ambiguous_direction,
    &cp_fault_evicted,         &cp_fault_too_many_buses, &cp_fault_too_deep,
};

static const struct cp_option options[] = {
    CP_MODE_OPTION("mach", CP_PROTO_MACH, "all traffic on the gateway ports"),
    [CP_MACH_OPTION_PORTS] = {.key = "mach.ports",
                              .proto = CP_PROTO_MACH,
                              .type = CP_OPTION_PORTS,
                              .title = "Gateway ports",
                              .help = "UDP and TCP ports of the gateways, such as 8001,9100-9102",
                              .default_value = "8001"},
};

const struct cp_protocol cp_mach = {
    .name = "mach",
    .title = "MACH",
    .is_tunnel = true,
    .options = options,
    .option_count = G_N_ELEMENTS(options),
    .kinds = kinds,
    .kind_count = G_N_ELEMENTS(kinds),
    .keys = keys,
    .key_count = KEY_COUNT,
    .faults = faults,
    .fault_count = G_N_ELEMENTS(faults),
    .create = create,
    .destroy = destroy,
    .take_packet = take_packet,
    .finish = finish,
    .hint = hint,
    .describe = describe,
    .summarize = summarize,
    .topic = topic,
    .describe_claim = describe_claim,
    .summarize_claim = summarize_claim,
    .claim_span = claim_span,
    .claim_lead_in = claim_lead_in,
};
