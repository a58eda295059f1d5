/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The CSV of SavvyCAN and GVRET, with the further columns that canpeel writes.
 *
 *   Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8
 *   1000250,00000123,false,Rx,0,2,11,AA,
 */
#include "formats/read/csv.h"
#include "formats/read/frames.h"

enum column {
    COLUMN_TIME,
    COLUMN_ID,
    COLUMN_LEN,
    COLUMN_DATA,
    COLUMN_EXTENDED,
    COLUMN_DIRECTION,
    COLUMN_BUS,
    COLUMN_BUS_NAME,
    COLUMN_FLAGS,
    COLUMN_DLC, /* stands for COLUMN_LEN where there is none */
    REQUIRED_COLUMNS = COLUMN_DATA + 1
};

enum {
    ID_MARKS_ERROR = 0x20000000, /* as in SocketCAN */
};

struct savvycan {
    struct csv_layout layout;
    uint8_t data_index[CP_FD_MAX_LEN]; /* or CSV_MAX_CELLS */
    bool has_short_bytes;              /* a byte has had one digit */
    bool has_padded_bytes;             /* one has had a leading zero */
};

/* SavvyCAN names eight data columns, and goes on past them for an FD frame. */
static void find_data_columns(const struct csv_row *header, struct savvycan *csv)
{
    size_t index = CSV_MAX_CELLS;
    for (size_t byte = 0; byte < CP_FD_MAX_LEN; byte++) {
        char title[sizeof "d64"];
        g_snprintf(title, sizeof title, "d%zu", byte + 1);
        size_t titled = 0;
        while (titled < header->count && !csv_is_titled(header->cells[titled], title)) {
            titled++;
        }
        if (titled < header->count) {
            index = titled;
        } else if (index < CSV_MAX_CELLS && ++index < header->count && !csv_is_empty(header->cells[index])) {
            index = CSV_MAX_CELLS;
        }
        csv->data_index[byte] = (uint8_t)index;
    }
}

static bool read_header(const char *line, struct savvycan *csv)
{
    static const char *const titles[] = {"timestamp", "id",      "len",   "d1",  "extended", "dir",
                                         "bus",       "busname", "flags", "dlc", NULL};
    struct csv_layout *layout = &csv->layout;
    const char *rest = line;
    if ((!scan_past(&rest, "stamp") && !scan_past(&rest, "extended")) ||
        !csv_read_header(line, CSV_SEPARATORS, titles, REQUIRED_COLUMNS, layout)) {
        return false;
    }
    if (layout->index[COLUMN_LEN] < 0) {
        layout->index[COLUMN_LEN] = layout->index[COLUMN_DLC];
    }
    /* A frame with no data needs no cell for it. */
    layout->least_cells -= layout->index[COLUMN_DATA] + 1 == (int)layout->least_cells;
    struct csv_row header;
    csv_split(line, layout->separator, &header);
    find_data_columns(&header, csv);
    return true;
}

/* Words such as "FD BRS", in canpeel's own column. */
static bool read_flag_words(struct csv_cell cell, struct cp_frame *frame)
{
    static const struct {
        const char *word;
        uint16_t flag;
    } flags[] = {{"fd", CP_FRAME_FD},
                 {"brs", CP_FRAME_BRS},
                 {"esi", CP_FRAME_ESI},
                 {"rtr", CP_FRAME_RTR},
                 {"err", CP_FRAME_ERROR}};
    while (cell.start < cell.end) {
        size_t i = 0;
        while (i < G_N_ELEMENTS(flags) && !scan_text(&cell.start, flags[i].word)) {
            i++;
        }
        if (i == G_N_ELEMENTS(flags)) {
            return false;
        }
        frame->flags |= flags[i].flag;
        scan_blanks(&cell.start);
    }
    return true;
}

static enum line_kind read_flags(const struct csv_layout *layout, const struct csv_row *row, struct log_line *line)
{
    bool extended = false;
    if (!csv_read_truth(csv_cell_of(layout, row, COLUMN_EXTENDED), &extended)) {
        return log_line_bad(line, "Extended is neither true nor false");
    }
    if (!read_flag_words(csv_cell_of(layout, row, COLUMN_FLAGS), &line->frame)) {
        return log_line_bad(line, "Flags has a word other than FD, BRS, ESI, RTR and ERR");
    }
    line->frame.flags |= extended ? CP_FRAME_EXT : 0;
    line->frame.flags |= csv_is_text(csv_cell_of(layout, row, COLUMN_DIRECTION), "tx") ? CP_FRAME_SENT : 0;
    return LINE_FRAME;
}

/* A column called DLC may hold the length or its code. Above 8, the bytes in the row tell which. */
static bool resolve_dlc(const struct savvycan *csv, const struct csv_row *row, uint32_t *len, struct cp_frame *frame)
{
    size_t count = 0;
    while (count < CP_FD_MAX_LEN && csv->data_index[count] < row->count &&
           !csv_is_empty(row->cells[csv->data_index[count]])) {
        count++;
    }
    if (count != *len && count != CP_CLASSIC_MAX_LEN && count != cp_dlc_to_len(*len)) {
        return false;
    }
    frame->long_dlc = count == CP_CLASSIC_MAX_LEN ? (uint8_t)*len : 0;
    *len = (uint32_t)count;
    return true;
}

static enum line_kind read_id_and_length(const struct savvycan *csv, const struct csv_row *row, struct log_line *line)
{
    const struct csv_layout *layout = &csv->layout;
    struct cp_frame *frame = &line->frame;
    uint32_t id = 0;
    uint32_t len = 0;
    if (!csv_read_number(csv_cell_of(layout, row, COLUMN_ID), 16, &id)) {
        return log_line_bad(line, "the ID is not a hex number");
    }
    if ((id & ~(uint32_t)CP_EXTENDED_ID_MAX) == ID_MARKS_ERROR) {
        frame->flags |= CP_FRAME_ERROR;
    }
    if (!csv_read_number(csv_cell_of(layout, row, COLUMN_LEN), 10, &len) ||
        len > (cp_frame_is_data(frame) ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN)) {
        return log_line_bad(line, "LEN is not a length that such a frame can have");
    }
    if (layout->index[COLUMN_LEN] == layout->index[COLUMN_DLC] && len > CP_CLASSIC_MAX_LEN && len <= FRAME_MAX_DLC &&
        !resolve_dlc(csv, row, &len, frame)) {
        return log_line_bad(line, "the number of data bytes does not fit the DLC");
    }
    frame->len = (uint8_t)len;
    if (frame->flags & CP_FRAME_ERROR) {
        frame->flags &= CP_FRAME_ERROR | CP_FRAME_SENT;
        frame->id = id & CP_EXTENDED_ID_MAX;
        return LINE_FRAME;
    }
    if (len > CP_CLASSIC_MAX_LEN) {
        frame->flags |= CP_FRAME_FD;
    }
    if ((frame->flags & CP_FRAME_RTR) || !(frame->flags & CP_FRAME_FD)) {
        frame->flags &= ~(CP_FRAME_FD | CP_FRAME_BRS | CP_FRAME_ESI);
    }
    bool unmarked = layout->index[COLUMN_EXTENDED] < 0 && id > CP_STANDARD_ID_MAX;
    return log_line_set_id(line, id, (frame->flags & CP_FRAME_EXT) || unmarked);
}

static enum line_kind read_data(struct savvycan *csv, const struct csv_row *row, struct log_line *line)
{
    for (size_t i = 0; i < cp_frame_data_len(&line->frame); i++) {
        size_t index = csv->data_index[i];
        if (index >= row->count || csv_is_empty(row->cells[index])) {
            return log_line_bad(line, "there are fewer data bytes than LEN says");
        }
        struct csv_cell cell = row->cells[index];
        uint32_t byte = 0;
        if (!csv_read_number(cell, 16, &byte) || byte > UINT8_MAX) {
            return log_line_bad(line, "a data byte is not one or two hex digits");
        }
        if (cell.end - cell.start == 1) {
            if (line->unterminated && scan_is_line_end(*cell.end) && csv->has_padded_bytes && !csv->has_short_bytes) {
                return log_line_bad(line, "the last byte has one digit, where all others have two");
            }
            csv->has_short_bytes = true;
        } else if (*cell.start == '0') {
            csv->has_padded_bytes = true;
        }
        line->data[i] = (uint8_t)byte;
    }
    return LINE_FRAME;
}

/* Undoes the doubling of quotes, and the apostrophe that keeps a spreadsheet from taking a name for a formula. */
static const struct cp_bus *bus_named(struct csv_cell cell, struct buses *buses)
{
    char name[CP_MAX_BUS_NAME];
    size_t len = 0;
    scan_char(&cell.start, '\'');
    for (const char *at = cell.start; at < cell.end && len < sizeof name; at += at[0] == '"' && at[1] == '"' ? 2 : 1) {
        name[len++] = *at;
    }
    return buses_named(buses, name, len);
}

static const struct cp_bus *bus_of(const struct csv_layout *layout, const struct csv_row *row, struct buses *buses)
{
    struct csv_cell name = csv_cell_of(layout, row, COLUMN_BUS_NAME);
    struct csv_cell bus = csv_cell_of(layout, row, COLUMN_BUS);
    uint32_t number = 0;
    if (!csv_is_empty(name)) {
        return bus_named(name, buses);
    }
    return csv_is_empty(bus) || csv_read_number(bus, 10, &number) ? buses_channel(buses, number)
                                                                  : bus_named(bus, buses);
}

static enum line_kind read_other_line(struct savvycan *csv, struct log_line *line)
{
    line->problem = "the header lacks one of the columns Time Stamp, ID, LEN and D1";
    return !read_header(line->at, csv) || csv_has_columns(&csv->layout, REQUIRED_COLUMNS) ? LINE_OTHER : LINE_FATAL;
}

static enum line_kind parse(void *state, struct log_line *line)
{
    struct savvycan *csv = state;
    const struct csv_layout *layout = &csv->layout;
    if (!layout->separator) {
        return read_other_line(csv, line);
    }
    struct csv_row row;
    csv_split(line->at, layout->separator, &row);
    if (!csv_read_time(layout, csv_cell_of(layout, &row, COLUMN_TIME), IN_MICROSECONDS, &line->time)) {
        uint32_t number = 0;
        const bool has_numbers = csv_read_number(csv_cell_of(layout, &row, COLUMN_ID), 16, &number) &&
                                 csv_read_number(csv_cell_of(layout, &row, COLUMN_LEN), 10, &number);
        const char *problem = "the time stamp is not a plain number of microseconds";
        return csv_blame_time(&row, has_numbers, problem, line) == LINE_BAD ? LINE_BAD : read_other_line(csv, line);
    }
    bool lacks_cells = row.count < layout->least_cells;
    if (lacks_cells && (line->unterminated || layout->index[COLUMN_FLAGS] >= (int)row.count)) {
        return log_line_bad(line, "there are fewer columns than in the header");
    }
    if (read_flags(layout, &row, line) == LINE_BAD || read_id_and_length(csv, &row, line) == LINE_BAD ||
        read_data(csv, &row, line) == LINE_BAD) {
        return LINE_BAD;
    }
    line->bus = bus_of(layout, &row, line->buses);
    return LINE_FRAME;
}

static bool recognises(const char *line)
{
    return read_header(line, &(struct savvycan){0});
}

const struct text_format savvycan_format = {"SavvyCAN CSV", recognises, sizeof(struct savvycan), parse,
                                            .has_direction = true};
