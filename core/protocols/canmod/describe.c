/* SPDX-License-Identifier: GPL-2.0-or-later */
/* CANmod's records and carrier frames as keys and as text. */
#include "core/protocols/canmod/tunnel.h"

static const char *const directions[] = {"from-router", "to-router", NULL};
const char *const canmod_channel_names[CP_CANMOD_CHANNELS + 1] = {"S1", "S2", "S3", "S4"};

const struct cp_key canmod_keys[CANMOD_KEY_COUNT] = {
    [CANMOD_KEY_TUNNEL] = CP_KEY("tunnel", "Tunnel", CP_TYPE_HEX, 32, .most = CP_EXTENDED_ID_MAX,
                                 .meaning = "CAN ID of the carrier frames", .flags = CP_KEY_FROM_CAN_ID),
    [CANMOD_KEY_DIRECTION] = CP_KEY("direction", "Direction", CP_TYPE_WORD, 0, .meaning = "to-router or from-router",
                                    .words = directions, .flags = CP_KEY_DIRECTION | CP_KEY_FROM_CAN_ID),
    [CANMOD_KEY_CHANNEL] = CP_KEY("channel", "Channel", CP_TYPE_WORD, 0, .meaning = "The secondary bus, S1 to S4",
                                  .words = canmod_channel_names),
    [CANMOD_KEY_ID] = CP_KEY("id", "Identifier", CP_TYPE_HEX, 32, .most = CP_EXTENDED_ID_MAX,
                             .meaning = "CAN ID of the tunnelled frame", .kinds = 1 << CANMOD_KIND_FRAME,
                             .flags = CP_KEY_TUNNELLED_ID),
    [CANMOD_KEY_EXT] =
        CP_KEY("ext", "Extended", CP_TYPE_BOOL, 0, .meaning = "The ID has 29 bits", .kinds = 1 << CANMOD_KIND_FRAME),
    [CANMOD_KEY_FD] = CP_KEY("fd", "FD", CP_TYPE_BOOL, 0, .meaning = "A CAN FD frame", .kinds = 1 << CANMOD_KIND_FRAME),
    [CANMOD_KEY_BRS] = CP_KEY("brs", "Bit rate switch", CP_TYPE_BOOL, 0, .meaning = "The data goes at the faster rate",
                              .kinds = 1 << CANMOD_KIND_FRAME),
    [CANMOD_KEY_RTR] =
        CP_KEY("rtr", "Remote", CP_TYPE_BOOL, 0, .meaning = "A remote frame", .kinds = 1 << CANMOD_KIND_FRAME),
    [CANMOD_KEY_TX] = CP_KEY("tx", "Transmit", CP_TYPE_BOOL, 0,
                             .meaning = "The TX flag as found; from the router, it acknowledges a request",
                             .kinds = 1 << CANMOD_KIND_FRAME),
    [CANMOD_KEY_LEN] =
        CP_KEY("len", "Length", CP_TYPE_UINT, 8, .most = CP_FD_MAX_LEN,
               .meaning = "Data bytes, or those a remote frame asks for", .kinds = 1 << CANMOD_KIND_FRAME),
    [CANMOD_KEY_DATA] = CP_KEY("data", "Data", CP_TYPE_BYTES, 0, .meaning = "The tunnelled frame's data",
                               .kinds = 1 << CANMOD_KIND_FRAME),
    [CANMOD_KEY_ERROR] = CP_KEY(
        "error", "Error", CP_TYPE_WORD, 0, .meaning = "bit, ack, form, stuff, crc, dlc, bus-off-recovery or other",
        .words = cp_canmod_error_names, .kinds = 1 << CANMOD_KIND_ERROR, .flags = CP_KEY_OF_ERRORS),
    [CANMOD_KEY_ERROR_CODE] = CP_KEY("error_code", "Error code", CP_TYPE_UINT, 8, .meaning = "The error's number",
                                     .kinds = 1 << CANMOD_KIND_ERROR, .flags = CP_KEY_OF_ERRORS),
    [CANMOD_KEY_TRANSPORT_ID] = CP_KEY("transport.id", "Carrier ID", CP_TYPE_HEX, 32,
                                       .meaning = "CAN ID of any carrier frame, fragments too", .flags = CP_KEY_EXTRA),
    [CANMOD_KEY_TRANSPORT_DIRECTION] = CP_KEY("transport.direction", "Direction", CP_TYPE_WORD, 0,
                                              .meaning = "The direction of any carrier frame, once it is known",
                                              .words = directions, .flags = CP_KEY_DIRECTION | CP_KEY_EXTRA),
    CP_ISOTP_KEYS(CANMOD_KEY_ISOTP),
};

static void describe_frame(const struct canmod_record *record, struct cp_sink *sink)
{
    const struct cp_frame *frame = &record->tunnelled.frame;
    const uint32_t start = record->tunnelled.record.span.offset;
    const unsigned header_len = record->entry.header_len;
    const struct cp_span first_byte = CP_SPAN(start + CP_CANMOD_CHANNEL_OFFSET, 1);
    const struct cp_span flags = CP_SPAN(start + CP_CANMOD_FLAGS_OFFSET, 1);
    const size_t data_len = cp_frame_data_len(frame);

    cp_put_number(sink, &canmod_keys[CANMOD_KEY_ID], frame->id,
                  CP_SPAN(flags.offset, header_len - CP_CANMOD_FLAGS_OFFSET));
    cp_put_number(sink, &canmod_keys[CANMOD_KEY_EXT], (frame->flags & CP_FRAME_EXT) != 0, first_byte);
    cp_put_number(sink, &canmod_keys[CANMOD_KEY_FD], (frame->flags & CP_FRAME_FD) != 0, first_byte);
    cp_put_number(sink, &canmod_keys[CANMOD_KEY_BRS], (frame->flags & CP_FRAME_BRS) != 0, flags);
    cp_put_number(sink, &canmod_keys[CANMOD_KEY_RTR], (frame->flags & CP_FRAME_RTR) != 0, flags);
    cp_put_number(sink, &canmod_keys[CANMOD_KEY_TX], record->entry.tx, flags);
    cp_put_number(sink, &canmod_keys[CANMOD_KEY_LEN], frame->len, CP_SPAN(start, CP_CANMOD_DLC_LEN));
    cp_put_chars(sink, &canmod_keys[CANMOD_KEY_DATA], frame->data, data_len, CP_SPAN(start + header_len, data_len));
}

void canmod_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink)
{
    const struct canmod_record *own = (const struct canmod_record *)record;
    cp_put_number(sink, &canmod_keys[CANMOD_KEY_TUNNEL], pdu->frame.id, CP_NO_SPAN);
    cp_put_string(sink, &canmod_keys[CANMOD_KEY_DIRECTION], directions[own->to_router], CP_NO_SPAN);
    cp_put_string(sink, &canmod_keys[CANMOD_KEY_CHANNEL], canmod_channel_names[own->entry.channel],
                  CP_SPAN(record->span.offset + CP_CANMOD_CHANNEL_OFFSET, 1));
    if (record->kind == CANMOD_KIND_FRAME) {
        describe_frame(own, sink);
        return;
    }
    const struct cp_span code = CP_SPAN(record->span.offset + CP_CANMOD_FLAGS_OFFSET, 1);
    cp_put_string(sink, &canmod_keys[CANMOD_KEY_ERROR], cp_canmod_error_name(own->entry.error_code), code);
    cp_put_number(sink, &canmod_keys[CANMOD_KEY_ERROR_CODE], own->entry.error_code, code);
}

void canmod_summarize(const struct cp_pdu *pdu G_GNUC_UNUSED, const struct cp_record *record,
                      size_t limit G_GNUC_UNUSED, struct cp_text *text)
{
    const struct canmod_record *own = (const struct canmod_record *)record;
    if (record->kind == CANMOD_KIND_ERROR) {
        cp_text_str(text, "error: ");
        cp_text_str(text, cp_canmod_error_name(own->entry.error_code));
        cp_text_str(text, " (code ");
        cp_text_uint(text, own->entry.error_code);
        cp_text_char(text, ')');
        return;
    }
    if (own->to_router) {
        cp_text_str(text, "send ");
    } else if (own->entry.tx) {
        cp_text_str(text, "sent ");
    }
    cp_text_frame(text, &own->tunnelled.frame);
}

void canmod_describe_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink)
{
    const struct canmod_claim *own = (const struct canmod_claim *)claim;
    cp_put_number(sink, &canmod_keys[CANMOD_KEY_TRANSPORT_ID], pdu->frame.id, CP_NO_SPAN);
    if (own->has_direction) {
        cp_put_string(sink, &canmod_keys[CANMOD_KEY_TRANSPORT_DIRECTION], directions[own->to_router], CP_NO_SPAN);
    }
    cp_isotp_describe(&pdu->frame, &canmod_keys[CANMOD_KEY_ISOTP], sink);
}

void canmod_summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim G_GNUC_UNUSED, struct cp_text *text)
{
    cp_isotp_summarize(&pdu->frame, text);
}
