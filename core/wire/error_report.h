/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Error and overload frames, as SocketCAN reports them (linux/can/error.h). */
#ifndef CANPEEL_CORE_WIRE_ERROR_REPORT_H
#define CANPEEL_CORE_WIRE_ERROR_REPORT_H

#include "core/wire/frame.h"

/* In order of precedence: a report with several classes is named by the first that matches. */
enum cp_can_error {
    CP_CAN_ERROR_BUS_OFF,
    CP_CAN_ERROR_RESTARTED,
    CP_CAN_ERROR_OVERLOAD,
    CP_CAN_ERROR_STUFF,
    CP_CAN_ERROR_FORM,
    CP_CAN_ERROR_BIT,
    CP_CAN_ERROR_CRC,
    CP_CAN_ERROR_ACK,
    CP_CAN_ERROR_PASSIVE,
    CP_CAN_ERROR_WARNING,
    CP_CAN_ERROR_ACTIVE,
    CP_CAN_ERROR_RX_OVERFLOW,
    CP_CAN_ERROR_TX_OVERFLOW,
    CP_CAN_ERROR_LOST_ARBITRATION,
    CP_CAN_ERROR_TX_TIMEOUT,
    CP_CAN_ERROR_TRANSCEIVER,
    CP_CAN_ERROR_OTHER,
    CP_CAN_ERROR_COUNT
};

struct cp_error_report {
    enum cp_can_error error;
    const char *location; /* where in the ruined frame, or NULL */
    const char *wiring;   /* the transceiver's diagnosis, or NULL */
    uint8_t lost_bit;     /* 0 if not given */
    bool has_counters;
    uint8_t tx_errors;
    uint8_t rx_errors;
};

/* Ends in NULL. */
extern const char *const cp_can_error_names[CP_CAN_ERROR_COUNT + 1];
const char *cp_can_error_name(enum cp_can_error error);
struct cp_error_report cp_error_report_parse(const struct cp_frame *frame);
/* The plainest report that reads back as `error`. Its data is static. */
struct cp_frame cp_error_report_make(enum cp_can_error error);

#endif
