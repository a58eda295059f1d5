/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The CSV of CSS Electronics' mdf2csv, webCAN and CANsub.
 *
 *   TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;ESI;RTR;DataBytes
 *   1741079702.101000;1;0A0;0;2;2;0;0;0;0;0;11AA
 */
#include "formats/read/csv.h"
#include "formats/read/frames.h"

enum column {
    TIME,
    ID,
    DATA,
    IDE,
    CHANNEL,
    DLC,
    LENGTH,
    DIRECTION,
    EDL,
    BRS,
    ESI,
    RTR
};

static bool read_header(const char *line, struct csv_layout *layout)
{
    static const char *const titles[] = {"timestampepoch",
                                         "id",
                                         "databytes",
                                         "ide",
                                         "buschannel",
                                         "dlc",
                                         "datalength",
                                         "dir",
                                         "edl",
                                         "brs",
                                         "esi",
                                         "rtr",
                                         NULL};
    const char *rest = line;
    return scan_past(&rest, "epoch") && csv_read_header(line, CSV_SEPARATORS, titles, IDE + 1, layout) &&
           layout->index[ID] >= 0;
}

/* The bytes, the length and the DLC must agree: a spreadsheet drops the leading zeros of what looks like a number. */
static enum line_kind read_data(const struct csv_layout *layout, const struct csv_row *row, struct log_line *line)
{
    struct cp_frame *frame = &line->frame;
    const struct csv_cell data = csv_cell_of(layout, row, DATA);
    if (log_line_read_hex(line, data.start, data.end) == LINE_BAD) {
        return LINE_BAD;
    }
    uint32_t len = frame->len;
    uint32_t dlc = cp_len_to_dlc(len);
    if ((layout->index[LENGTH] >= 0 && !csv_read_number(csv_cell_of(layout, row, LENGTH), 10, &len)) ||
        (layout->index[DLC] >= 0 && !csv_read_number(csv_cell_of(layout, row, DLC), 10, &dlc)) || dlc > FRAME_MAX_DLC) {
        return log_line_bad(line, "DataLength or DLC is not a number in its range");
    }
    const bool is_fd = !(frame->flags & CP_FRAME_RTR) && ((frame->flags & CP_FRAME_FD) || len > CP_CLASSIC_MAX_LEN);
    if (!(frame->flags & CP_FRAME_RTR) &&
        (len != frame->len || len != (is_fd ? cp_dlc_to_len(dlc) : MIN(dlc, CP_CLASSIC_MAX_LEN)))) {
        return log_line_bad(line, "the number of data bytes does not fit DataLength and DLC");
    }
    if (is_fd) {
        frame->flags |= CP_FRAME_FD;
    } else {
        frame->flags &= ~(CP_FRAME_FD | CP_FRAME_BRS | CP_FRAME_ESI);
        frame_set_classic_dlc(frame, dlc);
    }
    return LINE_FRAME;
}

static enum line_kind parse(void *state, struct log_line *line)
{
    static const struct csv_flag flags[] = {{IDE, CP_FRAME_EXT},
                                            {DIRECTION, CP_FRAME_SENT},
                                            {EDL, CP_FRAME_FD},
                                            {BRS, CP_FRAME_BRS},
                                            {ESI, CP_FRAME_ESI},
                                            {RTR, CP_FRAME_RTR},
                                            {0}};
    struct csv_layout *layout = state;
    if (!scan_is_digit(*line->at) && read_header(line->at, layout) && !csv_has_columns(layout, IDE + 1)) {
        line->problem = layout->index[IDE] < 0 ? "there is no column IDE, so the file holds LIN, not CAN"
                                               : "the header lacks one of the columns TimestampEpoch and DataBytes";
        return LINE_FATAL;
    }
    if (layout->separator == 0) {
        return LINE_OTHER;
    }
    struct csv_row row;
    uint32_t id = 0;
    uint32_t channel = 1;
    csv_split(line->at, layout->separator, &row);
    if (!csv_read_time(layout, csv_cell_of(layout, &row, TIME), IN_SECONDS, &line->time)) {
        return csv_blame_time(&row, false, "the time is not a plain number of seconds", line);
    }
    /* A spreadsheet may leave out a last cell that is empty. */
    if (row.count + (layout->index[DATA] + 1 == (int)layout->least_cells) < layout->least_cells) {
        return log_line_bad(line, "there are fewer columns than in the header");
    }
    if (!csv_read_number(csv_cell_of(layout, &row, ID), 16, &id) ||
        (layout->index[CHANNEL] >= 0 && !csv_read_number(csv_cell_of(layout, &row, CHANNEL), 10, &channel))) {
        return log_line_bad(line, "the ID is not a hex number, or the channel not a decimal one");
    }
    if (csv_read_flags(layout, &row, flags, line) == LINE_BAD || read_data(layout, &row, line) == LINE_BAD ||
        log_line_set_id(line, id, line->frame.flags & CP_FRAME_EXT) == LINE_BAD) {
        return LINE_BAD;
    }
    line->bus = buses_channel(line->buses, channel);
    return LINE_FRAME;
}

static bool recognises(const char *line)
{
    return read_header(line, &(struct csv_layout){0});
}

const struct text_format css_csv_format = {"CSS Electronics CSV", recognises, sizeof(struct csv_layout), parse,
                                           .has_direction = true};
