/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/describe.h"

#include "core/protocols/mach/report.h"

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

const struct cp_key cp_mach_keys[CP_MACH_KEY_COUNT] = {
    [CP_MACH_KEY_TYPE] = CP_KEY("type", "Type", CP_TYPE_HEX, 8, .meaning = "The message's first byte",
                                .flags = CP_KEY_EXTRA, .names = type_names),
    [CP_MACH_KEY_DIRECTION] = CP_KEY("direction", "Direction", CP_TYPE_WORD, 0,
                                     .meaning = "to-gateway for a transmit; from-gateway for a receive or an error",
                                     .words = directions, .flags = CP_KEY_DIRECTION),
    [CP_MACH_KEY_CHANNEL] = CP_KEY("channel", "Channel", CP_TYPE_UINT, 8, .meaning = "The gateway's CAN port: 0 or 1"),
    [CP_MACH_KEY_ID] =
        CP_KEY("id", "Identifier", CP_TYPE_HEX, 32, .most = CP_EXTENDED_ID_MAX, .meaning = "CAN ID of the frame",
               .kinds = 1 << CP_MACH_KIND_FRAME, .flags = CP_KEY_TUNNELLED_ID),
    [CP_MACH_KEY_EXT] = CP_KEY("ext", "Extended ID", CP_TYPE_BOOL, 8, .meaning = "The ID has 29 bits",
                               .kinds = 1 << CP_MACH_KIND_FRAME),
    [CP_MACH_KEY_FD] =
        CP_KEY("fd", "CAN FD", CP_TYPE_BOOL, 8, .meaning = "It is a CAN FD frame", .kinds = 1 << CP_MACH_KIND_FRAME),
    [CP_MACH_KEY_BRS] =
        CP_KEY("brs", "Bit rate switch", CP_TYPE_BOOL, 8,
               .meaning = "The data of an FD frame goes at the higher bit rate", .kinds = 1 << CP_MACH_KIND_FRAME),
    [CP_MACH_KEY_ESI] =
        CP_KEY("esi", "Error state indicator", CP_TYPE_BOOL, 8, .meaning = "The sender of an FD frame is error-passive",
               .kinds = 1 << CP_MACH_KIND_FRAME),
    [CP_MACH_KEY_RTR] = CP_KEY("rtr", "Remote frame", CP_TYPE_BOOL, 8, .meaning = "It asks for data, and has none",
                               .kinds = 1 << CP_MACH_KIND_FRAME),
    [CP_MACH_KEY_LEN] = CP_KEY("len", "Length", CP_TYPE_UINT, 8, .most = CP_FD_MAX_LEN,
                               .meaning = "Bytes of data, as written; on a remote frame, the length asked for",
                               .kinds = 1 << CP_MACH_KIND_FRAME),
    [CP_MACH_KEY_DATA] =
        CP_KEY("data", "Data", CP_TYPE_BYTES, 0, .meaning = "The frame's data", .kinds = 1 << CP_MACH_KIND_FRAME),
    [CP_MACH_KEY_DEVICE_TIME] = CP_KEY("device_time_us", "Device time (µs)", CP_TYPE_UINT, 64,
                                       .meaning = "Microseconds since the gateway started the channel"),
    [CP_MACH_KEY_ERROR] =
        CP_KEY("error", "Error", CP_TYPE_WORD, 0, .meaning = "stuff, form, ack, bit, crc or tx-buffer-full",
               .words = error_names, .kinds = 1 << CP_MACH_KIND_ERROR, .flags = CP_KEY_OF_ERRORS),
    [CP_MACH_KEY_GATEWAY] =
        CP_KEY("transport.gateway", "Gateway", CP_TYPE_WORD, 0,
               .meaning = "The gateway's address and port, or its USB bus and device", .flags = CP_KEY_EXTRA),
    [CP_MACH_KEY_HOST] = CP_KEY("transport.host", "Host", CP_TYPE_WORD, 0,
                                .meaning = "The address and port of the other end", .flags = CP_KEY_EXTRA),
    [CP_MACH_KEY_TRANSPORT_DIRECTION] = CP_KEY("transport.direction", "Direction", CP_TYPE_WORD, 0,
                                               .meaning = "Which way the packet goes: to-gateway or from-gateway",
                                               .words = directions, .flags = CP_KEY_DIRECTION | CP_KEY_EXTRA),
    [CP_MACH_KEY_PAYLOAD_LEN] =
        CP_KEY("transport.len", "Payload length", CP_TYPE_UINT, 32,
               .meaning = "Captured bytes of the datagram, segment or USB transfer", .flags = CP_KEY_EXTRA),
};

static void put_direction(struct cp_sink *sink, enum cp_mach_key key, bool is_to_gateway)
{
    cp_put_string(sink, &cp_mach_keys[key], directions[is_to_gateway], CP_NO_SPAN);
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
    cp_put_number(sink, &cp_mach_keys[CP_MACH_KEY_ID], frame->id, CP_SPAN(data_at - 1 - id_len, id_len));
    cp_put_number(sink, &cp_mach_keys[CP_MACH_KEY_EXT], (frame->flags & CP_FRAME_EXT) != 0, flags);
    cp_put_number(sink, &cp_mach_keys[CP_MACH_KEY_FD], (frame->flags & CP_FRAME_FD) != 0,
                  is_fd_by_flag ? flags : CP_SPAN(start + CP_MACH_TYPE_AT, 1));
    cp_put_number(sink, &cp_mach_keys[CP_MACH_KEY_BRS], (frame->flags & CP_FRAME_BRS) != 0, flags);
    cp_put_number(sink, &cp_mach_keys[CP_MACH_KEY_ESI], (frame->flags & CP_FRAME_ESI) != 0, flags);
    cp_put_number(sink, &cp_mach_keys[CP_MACH_KEY_RTR], (frame->flags & CP_FRAME_RTR) != 0, flags);
    cp_put_number(sink, &cp_mach_keys[CP_MACH_KEY_LEN], frame->len, CP_SPAN(data_at - 1, 1));
    cp_put_chars(sink, &cp_mach_keys[CP_MACH_KEY_DATA], frame->data, cp_frame_data_len(frame),
                 CP_SPAN(data_at, cp_frame_data_len(frame)));
}

void cp_mach_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink)
{
    (void)pdu;
    const struct cp_tunnel_record *tunnelled = (const struct cp_tunnel_record *)record;
    const uint8_t *header = header_of(record);
    const size_t start = record->span.offset;
    if (sink->wants_extras) {
        cp_put_number(sink, &cp_mach_keys[CP_MACH_KEY_TYPE], header[CP_MACH_TYPE_AT],
                      CP_SPAN(start + CP_MACH_TYPE_AT, 1));
    }
    put_direction(sink, CP_MACH_KEY_DIRECTION, record->flags & CP_RECORD_TRANSMIT);
    cp_put_number(sink, &cp_mach_keys[CP_MACH_KEY_CHANNEL], header[CP_MACH_CHANNEL_AT],
                  CP_SPAN(start + CP_MACH_CHANNEL_AT, 1));
    if (record->kind == CP_MACH_KIND_ERROR) {
        cp_put_string(sink, &cp_mach_keys[CP_MACH_KEY_ERROR], error_names[header[CP_MACH_FLAGS_AT]],
                      CP_SPAN(start + CP_MACH_FLAGS_AT, 1));
    } else {
        describe_frame(record, &tunnelled->frame, sink);
    }
    if (tunnelled->has_device_time) {
        cp_put_number(sink, &cp_mach_keys[CP_MACH_KEY_DEVICE_TIME], tunnelled->device_time_us,
                      CP_SPAN(start + CP_MACH_TIME_AT, CP_MACH_TIME_LEN));
    }
}

void cp_mach_summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text)
{
    (void)pdu;
    (void)limit;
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

void cp_mach_topic(const struct cp_record *record, struct cp_text *text)
{
    if ((record->flags & CP_RECORD_TRANSMIT) || record->request != NULL) {
        cp_text_str(text, "Transmit ");
        cp_text_can_id(text, cp_frame_wide_id(&((const struct cp_tunnel_record *)record)->frame));
    }
}

void cp_mach_describe_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink)
{
    (void)pdu;
    const struct cp_mach_claim *own = (const struct cp_mach_claim *)claim;
    if (own->ends.gateway != CP_MACH_NO_END) {
        cp_mach_text_end(&sink->scratch, &own->ends, own->ends.gateway);
        cp_put_scratch(sink, &cp_mach_keys[CP_MACH_KEY_GATEWAY], CP_NO_SPAN);
        cp_mach_text_end(&sink->scratch, &own->ends, !own->ends.gateway);
        cp_put_scratch(sink, &cp_mach_keys[CP_MACH_KEY_HOST], CP_NO_SPAN);
        put_direction(sink, CP_MACH_KEY_TRANSPORT_DIRECTION,
                      cp_mach_direction_from(&own->ends, own->sender) == CP_MACH_TO_GATEWAY);
    }
    if (own->payload.len > 0) {
        cp_put_number(sink, &cp_mach_keys[CP_MACH_KEY_PAYLOAD_LEN], own->payload.len, own->payload);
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

void cp_mach_summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text)
{
    (void)pdu;
    const size_t count = count_messages(claim);
    if (count == 0) {
        cp_text_str(text, label_without_messages((const struct cp_mach_claim *)claim));
        return;
    }
    cp_text_uint(text, count);
    cp_text_str(text, count == 1 ? " message" : " messages");
    if (claim->role == CP_ROLE_FIRST) {
        cp_text_str(text, " and the start of another");
    }
}
