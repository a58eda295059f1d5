/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The text log of CSS Electronics' CL1000, CL2000 and CL3000.
 *
 *   # Time: 20250331T235958
 *   # Time format: 4
 *   Timestamp;Type;ID;Data
 *   31T235958250;0;2b1;11aa
 */
#include "formats/read/csv.h"
#include "formats/read/date.h"

enum column {
    TIME,
    ID,
    DATA,
    TYPE,
    LOST,
    LENGTH
};
/* The parts of a time, from its end. "Time format" names the highest that a frame has. */
enum part {
    MILLISECOND,
    SECOND,
    MINUTE,
    HOUR,
    DAY,
    MONTH,
    YEAR,
    PART_COUNT
};

enum {
    TYPE_EXTENDED = 1,
    TYPE_SENT = 8,
};

struct clx000 {
    struct csv_layout layout;
    char separators[sizeof CSV_SEPARATORS + 1];
    bool has_format;
    uint32_t highest_part;
    struct date date; /* of the last frame, or the file's start */
    cp_time previous;
};

/* Whatever stands between the digits is a separator. */
static bool read_parts(struct csv_cell cell, enum part lowest, enum part highest, uint32_t parts[PART_COUNT])
{
    static const uint8_t widths[PART_COUNT] = {3, 2, 2, 2, 2, 2, 4};
    const char *at = cell.start;
    for (int part = (int)highest; part >= (int)lowest; part--) {
        while (at < cell.end && !scan_is_digit(*at)) {
            at++;
        }
        parts[part] = 0;
        for (unsigned i = 0; i < widths[part]; i++, at++) {
            if (at == cell.end || !scan_is_digit(*at)) {
                return false;
            }
            parts[part] = parts[part] * 10 + (uint32_t)(*at - '0');
        }
    }
    return lowest != MILLISECOND || at == cell.end;
}

static struct date date_of(const uint32_t parts[PART_COUNT])
{
    return (struct date){
        parts[YEAR], parts[MONTH],  parts[DAY],
        parts[HOUR], parts[MINUTE], {parts[SECOND] * CP_SECOND + parts[MILLISECOND] * CP_MILLISECOND, IN_MILLISECONDS}};
}

static bool read_time(struct clx000 *log, struct csv_cell cell, struct scanned_time *time)
{
    static const cp_time periods[DAY] = {CP_SECOND, 60 * CP_SECOND, 3600 * CP_SECOND, DATE_DAY};
    const enum part highest = log->has_format ? log->highest_part : DAY;
    uint32_t parts[PART_COUNT] = {[DAY] = log->date.day, [MONTH] = log->date.month, [YEAR] = log->date.year};
    if (!read_parts(cell, MILLISECOND, highest, parts)) {
        return false;
    }
    struct date date = date_of(parts);
    if (highest == DAY && date.day + 1 < log->date.day) {
        date.year += date.month == 12;
        date.month = date.month % 12 + 1;
    } else if (highest == MONTH && date.month + 1 < log->date.month) {
        date.year++;
    }
    if (!date_to_time(&date, time)) {
        return false;
    }
    if (highest < DAY) {
        time->time = date_unwrap(log->previous, time->time, periods[highest]);
    }
    log->date = date;
    log->previous = time->time;
    return true;
}

static enum line_kind read_setting(struct clx000 *log, const char *at, struct log_line *line)
{
    uint32_t parts[PART_COUNT] = {0};
    struct scanned_time start;
    scan_blanks(&at);
    if (scan_text(&at, "time: ") && read_parts((struct csv_cell){at, at + strcspn(at, "\r\n")}, SECOND, YEAR, parts)) {
        const struct date date = date_of(parts);
        if (date_to_time(&date, &start)) {
            log->date = date;
            log->previous = start.time;
        }
    } else if (scan_text(&at, "time format: ")) {
        log->has_format = scan_number(&at, 10, &log->highest_part) && log->highest_part < PART_COUNT;
        line->problem = "the time format is not one of 0 to 6";
        return log->has_format ? LINE_OTHER : LINE_FATAL;
    } else if (scan_text(&at, "value separator: \"") && !scan_is_line_end(*at)) {
        g_snprintf(log->separators, sizeof log->separators, "%c" CSV_SEPARATORS, *at);
    }
    return LINE_OTHER;
}

static enum line_kind read_frame(const struct csv_layout *layout, const struct csv_row *row, struct log_line *line)
{
    const struct csv_cell data = csv_cell_of(layout, row, DATA);
    uint32_t id = 0;
    uint32_t type = 0;
    uint32_t len = 0;
    uint32_t lost = 0;
    if (!csv_read_number(csv_cell_of(layout, row, ID), 16, &id) ||
        (line->unterminated && row->count < layout->least_cells)) {
        return log_line_bad(line, "the ID is not a hex number, or no data follows it");
    }
    if (layout->index[TYPE] < 0) {
        type = id > CP_STANDARD_ID_MAX ? TYPE_EXTENDED : 0;
    } else if (!csv_read_number(csv_cell_of(layout, row, TYPE), 10, &type) || (type & ~(TYPE_EXTENDED | TYPE_SENT))) {
        return log_line_bad(line, "the type is none of 0, 1, 8 and 9");
    }
    if (log_line_read_hex(line, data.start, data.end) == LINE_BAD) {
        return LINE_BAD;
    }
    if (line->frame.len > CP_CLASSIC_MAX_LEN ||
        (csv_read_number(csv_cell_of(layout, row, LENGTH), 10, &len) && len != line->frame.len)) {
        return log_line_bad(line, "the number of data bytes is above 8, or does not fit the length");
    }
    if (csv_read_number(csv_cell_of(layout, row, LOST), 10, &lost) && lost > 0) {
        line->note = NOTE_OVERRUN;
    }
    line->frame.flags = (type & TYPE_SENT) ? CP_FRAME_SENT : 0;
    line->bus = buses_unnamed(line->buses, 0);
    return log_line_set_id(line, id, type & TYPE_EXTENDED);
}

static enum line_kind parse(void *state, struct log_line *line)
{
    static const char *const titles[] = {"timestamp", "id", "data", "type", "lost", "length", NULL};
    struct clx000 *log = state;
    struct csv_layout *layout = &log->layout;
    if (*line->at == '#') {
        return read_setting(log, line->at + 1, line);
    }
    if (!scan_is_digit(*line->at) &&
        csv_read_header(line->at, log->separators[0] != '\0' ? log->separators : CSV_SEPARATORS, titles, 2, layout)) {
        line->problem = "the header lacks one of the columns Timestamp, ID and Data";
        if (log->date.year == 0) {
            log->date = (struct date){.year = 1970, .month = 1, .day = 1};
            buses_note(line->buses, NOTE_BAD_DATE);
        }
        return csv_has_columns(layout, DATA + 1) ? LINE_OTHER : LINE_FATAL;
    }
    if (layout->separator == 0) {
        return LINE_UNKNOWN;
    }
    struct csv_row row;
    csv_split(line->at, layout->separator, &row);
    if (!read_time(log, csv_cell_of(layout, &row, TIME), &line->time)) {
        return csv_blame_time(&row, scan_is_digit(*line->at), "the time is not of the header's time format", line);
    }
    line->time = date_to_utc(line->zone, line->time);
    return read_frame(layout, &row, line);
}

static bool recognises(const char *line)
{
    return scan_text(&line, "# logger type:");
}

const struct text_format clx000_format = {"CLX000 log", recognises, sizeof(struct clx000), parse,
                                          .has_direction = true};
