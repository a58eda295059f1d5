/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The keys, summaries and faults of plain CAN frames and of SocketCAN error reports. */
#include "core/engine/plain_can.h"

#include "core/kit/claim.h"
#include "core/wire/error_report.h"

enum key {
    KEY_ID,
    KEY_EXT,
    KEY_FD,
    KEY_BRS,
    KEY_ESI,
    KEY_RTR,
    KEY_LEN,
    KEY_DLC,
    KEY_DATA,
    KEY_LOOPED_BACK,
    KEY_ERROR,
    KEY_LOCATION,
    KEY_WIRING,
    KEY_LOST_BIT,
    KEY_TX_ERRORS,
    KEY_RX_ERRORS,
};

static const struct cp_key keys[] = {
    [KEY_ID] = CP_KEY("id", "Identifier", CP_TYPE_HEX, 32, .most = CP_EXTENDED_ID_MAX, .meaning = "CAN ID",
                      .kinds = 1 << CP_CAN_KIND_FRAME),
    [KEY_EXT] =
        CP_KEY("ext", "Extended", CP_TYPE_BOOL, 0, .meaning = "The ID has 29 bits", .kinds = 1 << CP_CAN_KIND_FRAME),
    [KEY_FD] = CP_KEY("fd", "FD", CP_TYPE_BOOL, 0, .meaning = "A CAN FD frame", .kinds = 1 << CP_CAN_KIND_FRAME),
    [KEY_BRS] = CP_KEY("brs", "Bit rate switch", CP_TYPE_BOOL, 0, .meaning = "The data went at the faster rate",
                       .kinds = 1 << CP_CAN_KIND_FRAME),
    [KEY_ESI] = CP_KEY("esi", "Error state", CP_TYPE_BOOL, 0, .meaning = "The sender was error-passive",
                       .kinds = 1 << CP_CAN_KIND_FRAME),
    [KEY_RTR] = CP_KEY("rtr", "Remote", CP_TYPE_BOOL, 0, .meaning = "A remote frame", .kinds = 1 << CP_CAN_KIND_FRAME),
    [KEY_LEN] = CP_KEY("len", "Length", CP_TYPE_UINT, 8, .most = CP_FD_MAX_LEN,
                       .meaning = "Data bytes, or those a remote frame asks for", .kinds = 1 << CP_CAN_KIND_FRAME),
    [KEY_DLC] = CP_KEY("dlc", "DLC", CP_TYPE_UINT, 8, .meaning = "The DLC of a classic frame, if it was 9 to 15",
                       .kinds = 1 << CP_CAN_KIND_FRAME),
    [KEY_DATA] =
        CP_KEY("data", "Data", CP_TYPE_BYTES, 0, .meaning = "The frame's data", .kinds = 1 << CP_CAN_KIND_FRAME),
    [KEY_LOOPED_BACK] = CP_KEY("looped_back", "Looped back", CP_TYPE_BOOL, 0,
                               .meaning = "The second copy, in a cooked capture, of a frame that the host sent",
                               .kinds = 1 << CP_CAN_KIND_FRAME),
    [KEY_ERROR] = CP_KEY("error", "Error", CP_TYPE_WORD, 0, .meaning = "What the controller reported",
                         .words = cp_can_error_names, .kinds = 1 << CP_CAN_KIND_ERROR, .flags = CP_KEY_OF_ERRORS),
    [KEY_LOCATION] = CP_KEY("location", "Location", CP_TYPE_WORD, 0, .meaning = "Where in the frame it went wrong",
                            .kinds = 1 << CP_CAN_KIND_ERROR),
    [KEY_WIRING] = CP_KEY("wiring", "Wiring", CP_TYPE_WORD, 0, .meaning = "The transceiver's diagnosis",
                          .kinds = 1 << CP_CAN_KIND_ERROR),
    [KEY_LOST_BIT] = CP_KEY("lost_bit", "Lost at bit", CP_TYPE_UINT, 8, .meaning = "Where arbitration was lost",
                            .kinds = 1 << CP_CAN_KIND_ERROR, .flags = CP_KEY_OF_ERRORS),
    [KEY_TX_ERRORS] = CP_KEY("tx_errors", "Transmit errors", CP_TYPE_UINT, 8, .meaning = "Transmit error counter",
                             .kinds = 1 << CP_CAN_KIND_ERROR, .flags = CP_KEY_OF_ERRORS),
    [KEY_RX_ERRORS] = CP_KEY("rx_errors", "Receive errors", CP_TYPE_UINT, 8, .meaning = "Receive error counter",
                             .kinds = 1 << CP_CAN_KIND_ERROR, .flags = CP_KEY_OF_ERRORS),
};

static const struct cp_fault_type fault_truncated = {"truncated", CP_SEVERITY_LOSS,
                                                     "The packet holds only part of its frame"};
static const struct cp_fault_type fault_bad_length = {"bad-length", CP_SEVERITY_MALFORMED,
                                                      "The frame's length is more than its type allows"};

void cp_can_report_bad_packet(struct cp_context *context, const struct cp_link_packet *packet,
                              enum cp_socketcan_status status, const struct cp_frame *frame)
{
    struct cp_claim *claim = cp_claim_other_stream(context, CP_PROTO_CAN, context->bus, NULL);
    if (status == CP_SOCKETCAN_TOO_LONG) {
        cp_add_fault(context, claim, &fault_bad_length, "The frame states {} bytes, and its type allows {}", frame->len,
                     (frame->flags & CP_FRAME_FD) ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN);
    } else if (packet->captured_len < packet->original_len) {
        cp_add_fault(context, claim, &fault_truncated, "The snap length cut the packet from {} bytes to {}",
                     packet->original_len, packet->captured_len);
    } else {
        cp_add_fault(context, claim, &fault_truncated, "The packet ends after {} bytes, inside its frame",
                     packet->captured_len, 0);
    }
}

static void put(struct cp_sink *sink, enum key key, uint64_t number)
{
    cp_put_number(sink, &keys[key], number, CP_NO_SPAN);
}

static void describe_error(const struct cp_frame *frame, struct cp_sink *sink)
{
    const struct cp_error_report report = cp_error_report_parse(frame);
    cp_put_string(sink, &keys[KEY_ERROR], cp_can_error_name(report.error), CP_NO_SPAN);
    if (report.location != NULL) {
        cp_put_string(sink, &keys[KEY_LOCATION], report.location, CP_NO_SPAN);
    }
    if (report.wiring != NULL) {
        cp_put_string(sink, &keys[KEY_WIRING], report.wiring, CP_NO_SPAN);
    }
    if (report.lost_bit != 0) {
        put(sink, KEY_LOST_BIT, report.lost_bit);
    }
    if (report.has_counters) {
        put(sink, KEY_TX_ERRORS, report.tx_errors);
        put(sink, KEY_RX_ERRORS, report.rx_errors);
    }
}

static void describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink)
{
    const struct cp_frame *frame = &pdu->frame;
    if (record->kind == CP_CAN_KIND_ERROR) {
        describe_error(frame, sink);
        return;
    }
    put(sink, KEY_ID, frame->id);
    put(sink, KEY_EXT, (frame->flags & CP_FRAME_EXT) != 0);
    put(sink, KEY_FD, (frame->flags & CP_FRAME_FD) != 0);
    put(sink, KEY_BRS, (frame->flags & CP_FRAME_BRS) != 0);
    put(sink, KEY_ESI, (frame->flags & CP_FRAME_ESI) != 0);
    put(sink, KEY_RTR, (frame->flags & CP_FRAME_RTR) != 0);
    put(sink, KEY_LEN, frame->len);
    if (frame->long_dlc != 0) {
        put(sink, KEY_DLC, frame->long_dlc);
    }
    cp_put_chars(sink, &keys[KEY_DATA], frame->data, cp_frame_data_len(frame), record->span);
    if (frame->flags & CP_FRAME_LOOPED_BACK) {
        put(sink, KEY_LOOPED_BACK, true);
    }
}

static void summarize_error(const struct cp_frame *frame, struct cp_text *text)
{
    const struct cp_error_report report = cp_error_report_parse(frame);
    cp_text_str(text, "error: ");
    cp_text_str(text, cp_can_error_name(report.error));
    if (report.location != NULL) {
        cp_text_str(text, " at ");
        cp_text_str(text, report.location);
    }
    if (report.lost_bit != 0) {
        cp_text_str(text, " at bit ");
        cp_text_uint(text, report.lost_bit);
    }
    if (report.wiring != NULL) {
        cp_text_str(text, ", ");
        cp_text_str(text, report.wiring);
    }
    if (report.has_counters) {
        cp_text_str(text, ", error counters tx ");
        cp_text_uint(text, report.tx_errors);
        cp_text_str(text, " rx ");
        cp_text_uint(text, report.rx_errors);
    }
}

static void summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit G_GNUC_UNUSED,
                      struct cp_text *text)
{
    if (record->kind == CP_CAN_KIND_ERROR) {
        summarize_error(&pdu->frame, text);
        return;
    }
    cp_text_frame(text, &pdu->frame);
    if (pdu->frame.flags & CP_FRAME_LOOPED_BACK) {
        cp_text_str(text, " (looped back)");
    }
}

static const char *const kinds[] = {[CP_CAN_KIND_FRAME] = "frame", [CP_CAN_KIND_ERROR] = "error"};
static const struct cp_fault_type *const faults[] = {&fault_truncated, &fault_bad_length, &cp_fault_too_many_buses};

const struct cp_protocol cp_can = {
    .name = "can",
    .title = "CAN",
    .kinds = kinds,
    .kind_count = G_N_ELEMENTS(kinds),
    .keys = keys,
    .key_count = G_N_ELEMENTS(keys),
    .faults = faults,
    .fault_count = G_N_ELEMENTS(faults),
    .describe = describe,
    .summarize = summarize,
};
