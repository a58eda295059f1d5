/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Makes SocketCAN error reports from the error codes of Vector's and PEAK's logs. */
#include "formats/read/frames.h"

#include <glib.h>

enum {
    VECTOR_KIND_SHIFT = 6,
    VECTOR_KIND_MASK = 0x3F,

    /* linux/can/error.h, whose locations are the SJA1000's segment codes. */
    CLASS_PROTOCOL = 0x008,
    CLASS_COUNTERS = 0x200,
    LOCATION_AT = 3,
    TX_ERRORS_AT = 6,
    RX_ERRORS_AT = 7,
};

struct cp_frame frame_from_vector_error(uint32_t extended_code)
{
    static const enum cp_can_error kinds[] = {
        CP_CAN_ERROR_BIT, CP_CAN_ERROR_FORM,  CP_CAN_ERROR_STUFF, CP_CAN_ERROR_OTHER,    CP_CAN_ERROR_CRC,
        CP_CAN_ERROR_ACK, CP_CAN_ERROR_OTHER, CP_CAN_ERROR_ACK,   CP_CAN_ERROR_OVERLOAD, CP_CAN_ERROR_BIT,
    };
    unsigned kind = extended_code >> VECTOR_KIND_SHIFT & VECTOR_KIND_MASK;
    return cp_error_report_make(kind < G_N_ELEMENTS(kinds) ? kinds[kind] : CP_CAN_ERROR_OTHER);
}

struct cp_frame frame_from_sja1000_error(uint8_t code, uint8_t data[CP_CLASSIC_MAX_LEN])
{
    static const enum cp_can_error kinds[] = {CP_CAN_ERROR_BIT, CP_CAN_ERROR_FORM, CP_CAN_ERROR_STUFF,
                                              CP_CAN_ERROR_OTHER};
    struct cp_frame report = cp_error_report_make(kinds[code >> SJA1000_KIND_SHIFT]);
    memcpy(data, report.data, CP_CLASSIC_MAX_LEN);
    report.data = data;
    report.id |= CLASS_PROTOCOL;
    data[LOCATION_AT] = code & SJA1000_SEGMENT_MASK;
    return report;
}

void frame_add_error_counters(struct cp_frame *report, uint8_t data[CP_CLASSIC_MAX_LEN], uint8_t tx, uint8_t rx)
{
    report->id |= CLASS_COUNTERS;
    data[TX_ERRORS_AT] = tx;
    data[RX_ERRORS_AT] = rx;
}
