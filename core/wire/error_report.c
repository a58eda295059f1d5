/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Names the error in a SocketCAN error frame, and makes such a frame for a log that gives only the name. */
#include "core/wire/error_report.h"

#include <glib.h>

enum error_class {
    CLASS_TX_TIMEOUT = 0x001,
    CLASS_LOST_ARBITRATION = 0x002,
    CLASS_CONTROLLER = 0x004,
    CLASS_PROTOCOL = 0x008,
    CLASS_TRANSCEIVER = 0x010,
    CLASS_NO_ACK = 0x020,
    CLASS_BUS_OFF = 0x040,
    CLASS_BUS_ERROR = 0x080,
    CLASS_RESTARTED = 0x100,
    CLASS_COUNTERS = 0x200,
};

enum report_byte {
    BYTE_LOST_BIT = 0,
    BYTE_CONTROLLER = 1,
    BYTE_PROTOCOL = 2,
    BYTE_LOCATION = 3,
    BYTE_WIRING = 4,
    BYTE_TX_ERRORS = 6,
    BYTE_RX_ERRORS = 7,
    REPORT_LEN = 8,
};

enum location {
    AT_CRC_SEQUENCE = 0x08,
    AT_CRC_DELIMITER = 0x18,
    AT_ACK_SLOT = 0x19,
    AT_ACK_DELIMITER = 0x1B,
};

const char *const cp_can_error_names[CP_CAN_ERROR_COUNT + 1] = {
    [CP_CAN_ERROR_BUS_OFF] = "bus-off",
    [CP_CAN_ERROR_RESTARTED] = "restarted",
    [CP_CAN_ERROR_OVERLOAD] = "overload",
    [CP_CAN_ERROR_STUFF] = "stuff",
    [CP_CAN_ERROR_FORM] = "form",
    [CP_CAN_ERROR_BIT] = "bit",
    [CP_CAN_ERROR_CRC] = "crc",
    [CP_CAN_ERROR_ACK] = "ack",
    [CP_CAN_ERROR_PASSIVE] = "error-passive",
    [CP_CAN_ERROR_WARNING] = "error-warning",
    [CP_CAN_ERROR_ACTIVE] = "error-active",
    [CP_CAN_ERROR_RX_OVERFLOW] = "rx-overflow",
    [CP_CAN_ERROR_TX_OVERFLOW] = "tx-overflow",
    [CP_CAN_ERROR_LOST_ARBITRATION] = "lost-arbitration",
    [CP_CAN_ERROR_TX_TIMEOUT] = "tx-timeout",
    [CP_CAN_ERROR_TRANSCEIVER] = "transceiver",
    [CP_CAN_ERROR_OTHER] = "other",
};

/* A report matches if it has the class and, where a mask is given, one of those bits in that byte. */
static const struct error_kind {
    uint16_t error_class;
    uint8_t byte;
    uint8_t mask;
    uint8_t example[REPORT_LEN];
} kinds[CP_CAN_ERROR_COUNT] = {
    [CP_CAN_ERROR_BUS_OFF] = {CLASS_BUS_OFF, 0, 0, {0}},
    [CP_CAN_ERROR_RESTARTED] = {CLASS_RESTARTED, 0, 0, {0}},
    [CP_CAN_ERROR_OVERLOAD] = {CLASS_PROTOCOL, BYTE_PROTOCOL, 0x20, {[BYTE_PROTOCOL] = 0x20}},
    [CP_CAN_ERROR_STUFF] = {CLASS_PROTOCOL, BYTE_PROTOCOL, 0x04, {[BYTE_PROTOCOL] = 0x04}},
    [CP_CAN_ERROR_FORM] = {CLASS_PROTOCOL, BYTE_PROTOCOL, 0x02, {[BYTE_PROTOCOL] = 0x02}},
    [CP_CAN_ERROR_BIT] = {CLASS_PROTOCOL, BYTE_PROTOCOL, 0x19, {[BYTE_PROTOCOL] = 0x01}},
    [CP_CAN_ERROR_CRC] = {CLASS_PROTOCOL, 0, 0, {[BYTE_LOCATION] = AT_CRC_SEQUENCE}},
    [CP_CAN_ERROR_ACK] = {CLASS_NO_ACK, 0, 0, {0}},
    [CP_CAN_ERROR_PASSIVE] = {CLASS_CONTROLLER, BYTE_CONTROLLER, 0x30, {[BYTE_CONTROLLER] = 0x30}},
    [CP_CAN_ERROR_WARNING] = {CLASS_CONTROLLER, BYTE_CONTROLLER, 0x0C, {[BYTE_CONTROLLER] = 0x0C}},
    [CP_CAN_ERROR_ACTIVE] = {CLASS_CONTROLLER, BYTE_CONTROLLER, 0x40, {[BYTE_CONTROLLER] = 0x40}},
    [CP_CAN_ERROR_RX_OVERFLOW] = {CLASS_CONTROLLER, BYTE_CONTROLLER, 0x01, {[BYTE_CONTROLLER] = 0x01}},
    [CP_CAN_ERROR_TX_OVERFLOW] = {CLASS_CONTROLLER, BYTE_CONTROLLER, 0x02, {[BYTE_CONTROLLER] = 0x02}},
    [CP_CAN_ERROR_LOST_ARBITRATION] = {CLASS_LOST_ARBITRATION, 0, 0, {0}},
    [CP_CAN_ERROR_TX_TIMEOUT] = {CLASS_TX_TIMEOUT, 0, 0, {0}},
    [CP_CAN_ERROR_TRANSCEIVER] = {CLASS_TRANSCEIVER, 0, 0, {0}},
    [CP_CAN_ERROR_OTHER] = {CLASS_BUS_ERROR, 0, 0, {0}},
};

static const char *const locations[] = {
    [0x02] = "id28-21",
    [0x03] = "sof",
    [0x04] = "srtr",
    [0x05] = "ide",
    [0x06] = "id20-18",
    [0x07] = "id17-13",
    [AT_CRC_SEQUENCE] = "crc-sequence",
    [0x09] = "res0",
    [0x0A] = "data",
    [0x0B] = "dlc",
    [0x0C] = "rtr",
    [0x0D] = "res1",
    [0x0E] = "id04-00",
    [0x0F] = "id12-05",
    [0x12] = "intermission",
    [AT_CRC_DELIMITER] = "crc-delimiter",
    [AT_ACK_SLOT] = "ack-slot",
    [0x1A] = "eof",
    [AT_ACK_DELIMITER] = "ack-delimiter",
};

/* CANH's state is in the low nibble, and CANL's in the high one. */
static const char *wiring_name(uint8_t code)
{
    static const char *const high_line[16] = {
        [4] = "canh-open", "canh-short-to-battery", "canh-short-to-vcc", "canh-short-to-ground"};
    static const char *const low_line[16] = {
        [4] = "canl-open", "canl-short-to-battery", "canl-short-to-vcc", "canl-short-to-ground", "canl-short-to-canh"};
    if (high_line[code & 15] != NULL) {
        return high_line[code & 15];
    }
    return low_line[code >> 4];
}

const char *cp_can_error_name(enum cp_can_error error)
{
    return cp_can_error_names[error];
}

static bool matches(enum cp_can_error error, uint32_t classes, const uint8_t data[REPORT_LEN])
{
    const struct error_kind *kind = &kinds[error];
    const uint8_t location = (classes & CLASS_PROTOCOL) ? data[BYTE_LOCATION] : 0;
    if (error == CP_CAN_ERROR_CRC) {
        return location == AT_CRC_SEQUENCE || location == AT_CRC_DELIMITER;
    }
    if (error == CP_CAN_ERROR_ACK && (location == AT_ACK_SLOT || location == AT_ACK_DELIMITER)) {
        return true;
    }
    return (classes & kind->error_class) && (kind->mask == 0 || (data[kind->byte] & kind->mask));
}

struct cp_error_report cp_error_report_parse(const struct cp_frame *frame)
{
    const uint32_t classes = frame->id;
    uint8_t data[REPORT_LEN] = {0};
    memcpy(data, frame->data, MIN(cp_frame_data_len(frame), REPORT_LEN));

    struct cp_error_report report = {0};
    while (report.error < CP_CAN_ERROR_OTHER && !matches(report.error, classes, data)) {
        report.error++;
    }
    if ((classes & CLASS_PROTOCOL) && data[BYTE_LOCATION] < G_N_ELEMENTS(locations)) {
        report.location = locations[data[BYTE_LOCATION]];
    }
    if (classes & CLASS_TRANSCEIVER) {
        report.wiring = wiring_name(data[BYTE_WIRING]);
    }
    if (classes & CLASS_LOST_ARBITRATION) {
        report.lost_bit = data[BYTE_LOST_BIT];
    }
    report.tx_errors = data[BYTE_TX_ERRORS];
    report.rx_errors = data[BYTE_RX_ERRORS];
    /* Older kernels give the counters without their class. */
    report.has_counters =
        (classes & CLASS_COUNTERS) || ((classes & CLASS_CONTROLLER) && (report.tx_errors || report.rx_errors));
    return report;
}

struct cp_frame cp_error_report_make(enum cp_can_error error)
{
    return (struct cp_frame){
        .id = kinds[error].error_class, .flags = CP_FRAME_ERROR, .len = REPORT_LEN, .data = kinds[error].example};
}
