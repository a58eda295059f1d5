/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The CSV of python-can, whose data is Base64.
 *
 *   timestamp,arbitration_id,extended,remote,error,dlc,data
 *   1741079702.25,0x2b1,0,0,0,2,AQI=
 */
#include "formats/read/csv.h"
#include "formats/read/frames.h"

enum column {
    TIME,
    ID,
    EXTENDED,
    REMOTE,
    IS_ERROR,
    LENGTH,
    DATA,
    COLUMN_COUNT
};

static bool read_header(const char *line, struct csv_layout *layout)
{
    static const char *const titles[] = {"timestamp", "arbitrationid", "extended", "remote",
                                         "error",     "dlc",           "data",     NULL};
    const char *rest = line;
    return scan_past(&rest, "arbitration") && csv_read_header(line, CSV_SEPARATORS, titles, COLUMN_COUNT, layout);
}

/* Python writes a time below 0.0001 as 2.5e-05. */
static bool read_time(const struct csv_layout *layout, struct csv_cell cell, struct scanned_time *time)
{
    uint32_t exponent = 0;
    for (const char *at = cell.start; at < cell.end; at++) {
        const char *digits = at;
        if (scan_text(&digits, "e-") && csv_read_number((struct csv_cell){digits, cell.end}, 10, &exponent)) {
            cell.end = at;
        }
    }
    const bool found = csv_read_time(layout, cell, IN_SECONDS, time);
    for (; found && exponent > 0 && time->time != 0; exponent--) {
        time->time /= 10;
        time->decimals = (uint8_t)MIN(time->decimals + 1, 9);
    }
    return found;
}

static bool read_base64(struct csv_cell cell, struct log_line *line)
{
    const size_t len = cp_frame_data_len(&line->frame);
    const size_t digits = (len * 4 + 2) / 3;
    if ((size_t)(cell.end - cell.start) != (digits + 3) / 4 * 4) {
        return false;
    }
    for (const char *at = cell.start; at < cell.end; at++) {
        if (at < cell.start + digits ? !g_ascii_isalnum(*at) && *at != '+' && *at != '/' : *at != '=') {
            return false;
        }
    }
    uint8_t bytes[CP_FD_MAX_LEN + 5]; /* as much as GLib asks for */
    g_base64_decode_step(cell.start, (size_t)(cell.end - cell.start), bytes, &(int){0}, &(guint){0});
    memcpy(line->data, bytes, len);
    return true;
}

static enum line_kind parse(void *state, struct log_line *line)
{
    static const struct csv_flag flags[] = {
        {EXTENDED, CP_FRAME_EXT}, {REMOTE, CP_FRAME_RTR}, {IS_ERROR, CP_FRAME_ERROR}, {0}};
    struct csv_layout *layout = state;
    if ((!scan_is_digit(*line->at) && read_header(line->at, layout)) || layout->separator == 0) {
        return LINE_OTHER;
    }
    struct csv_row row;
    uint32_t id = 0;
    uint32_t len = 0;
    csv_split(line->at, layout->separator, &row);
    if (!read_time(layout, csv_cell_of(layout, &row, TIME), &line->time)) {
        return csv_blame_time(&row, false, "the time is not a plain number of seconds", line);
    }
    if (!csv_read_number(csv_cell_of(layout, &row, ID), 16, &id) ||
        !csv_read_number(csv_cell_of(layout, &row, LENGTH), 10, &len)) {
        return log_line_bad(line, "the ID is not a hex number, or the length not a decimal one");
    }
    if (csv_read_flags(layout, &row, flags, line) == LINE_BAD) {
        return LINE_BAD;
    }
    line->bus = buses_unnamed(line->buses, 0);
    if (line->frame.flags & CP_FRAME_ERROR) {
        line->frame = cp_error_report_make(CP_CAN_ERROR_OTHER);
        return LINE_FRAME;
    }
    if (log_line_set_id(line, id, line->frame.flags & CP_FRAME_EXT) == LINE_BAD ||
        log_line_set_len(line, len) == LINE_BAD) {
        return LINE_BAD;
    }
    return (line->frame.flags & CP_FRAME_RTR) || read_base64(csv_cell_of(layout, &row, DATA), line)
               ? LINE_FRAME
               : log_line_bad(line, "the data is not Base64 of as many bytes as the length says");
}

static bool recognises(const char *line)
{
    return read_header(line, &(struct csv_layout){0});
}

const struct text_format python_can_format = {"python-can CSV", recognises, sizeof(struct csv_layout), parse,
                                              .has_direction = false};
