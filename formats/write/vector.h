/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What Vector's ASC and BLF share. */
#ifndef CANPEEL_FORMATS_WRITE_VECTOR_H
#define CANPEEL_FORMATS_WRITE_VECTOR_H

#include <glib.h>

#include "core/wire/error_report.h"
#include "formats/write/frame_writer.h"

/* An error frame as the extended code of Vector's interfaces, or -1 for a kind that they cannot name. */
static inline int vector_error_code(struct frame_writer *writer, const struct cp_frame *frame)
{
    static const struct {
        enum cp_can_error error;
        int code;
    } codes[] = {{CP_CAN_ERROR_BIT, 0}, {CP_CAN_ERROR_FORM, 1}, {CP_CAN_ERROR_STUFF, 2},   {CP_CAN_ERROR_OTHER, 3},
                 {CP_CAN_ERROR_CRC, 4}, {CP_CAN_ERROR_ACK, 7},  {CP_CAN_ERROR_OVERLOAD, 8}};
    const unsigned shift = 6;
    const enum cp_can_error error = cp_error_report_parse(frame).error;
    const struct cp_frame plainest = cp_error_report_make(error);
    int code = -1;
    for (size_t i = 0; i < G_N_ELEMENTS(codes); i++) {
        code = codes[i].error == error ? codes[i].code << shift : code;
    }
    writer->losses[LOSS_ERROR_DETAIL] += code < 0 || !cp_frame_equal(frame, &plainest);
    return code;
}

#endif
