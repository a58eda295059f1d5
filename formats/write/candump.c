/* SPDX-License-Identifier: GPL-2.0-or-later */
/* candump's log: (1700000000.000250) can0 123#11AA
 *
 * It keeps to what old readers take. can-utils 2020.11 misreads nine decimals, python-can stops at a DLC such as _E,
 * and Wireshark 4.0 refuses a log with a comment or a direction. */
#include "core/wire/socketcan.h"
#include "formats/write/frame_writer.h"

enum {
    TIME_DECIMALS = 6,
    ID_WORD_DIGITS = 8,
    FD_FLAGS_BRS_ESI = 0x03,
    CLASS_BUS_ERROR = 0x080, /* without it, python-can takes an error report for a data frame */
};

static void add_frame(struct cp_text *text, const struct cp_frame *frame)
{
    if (frame->flags & CP_FRAME_ERROR) {
        cp_text_hex(text, cp_socketcan_id_word(frame) | CLASS_BUS_ERROR, ID_WORD_DIGITS);
    } else {
        cp_text_can_id(text, cp_frame_wide_id(frame));
    }
    cp_text_char(text, '#');
    if (frame->flags & CP_FRAME_FD) {
        cp_text_char(text, '#');
        cp_text_hex(text, cp_socketcan_fd_flags(frame) & FD_FLAGS_BRS_ESI, 1);
    }
    if (frame->flags & CP_FRAME_RTR) {
        cp_text_char(text, 'R');
        if (frame->len > 0) {
            cp_text_uint(text, frame->len);
        }
    } else {
        cp_text_bytes_upper(text, frame->data, frame->len, 0);
    }
}

static void write_line(struct frame_writer *writer, struct written_bus *bus, const struct timed_frame *timed)
{
    struct cp_text *text = writer->text;
    const cp_time time = frame_time_within(writer, timed->time, INT64_MAX);
    writer->losses[LOSS_DIRECTION] += (timed->frame.flags & CP_FRAME_SENT) != 0;
    writer->losses[LOSS_LONG_DLC] += timed->frame.long_dlc != 0;
    writer->losses[LOSS_ERROR_CLASS] += (timed->frame.flags & CP_FRAME_ERROR) && !(timed->frame.id & CLASS_BUS_ERROR);
    cp_text_char(text, '(');
    cp_text_seconds(text, frame_microseconds(writer, time) * CP_MICROSECOND, TIME_DECIMALS);
    cp_text_str(text, ") ");
    cp_text_add(text, bus->short_name, bus->short_name_len);
    cp_text_char(text, ' ');
    add_frame(text, &timed->frame);
    cp_text_char(text, '\n');
}

const struct frame_format candump_frames = {
    .write = write_line,
    .bus_label = BUS_LABEL_SHORT_NAME,
};
