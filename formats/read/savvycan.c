/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The CSV of SavvyCAN and GVRET, with the further columns that canpeel writes.
 *
 *   Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8
 *   1000250,00000123,false,Rx,0,2,11,AA,
 */
#include "formats/read/frames.h"
#include "formats/read/text_log.h"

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
    COLUMN_COUNT,
    REQUIRED_COLUMNS = COLUMN_DATA + 1
};

enum {
    MAX_CELLS = 128,
    ID_MARKS_ERROR = 0x20000000, /* as in SocketCAN */
};

static const struct {
    const char *name;
    enum column column;
} titles[] = {
    {"timestamp", COLUMN_TIME},    {"id", COLUMN_ID},         {"len", COLUMN_LEN}, {"d1", COLUMN_DATA},
    {"extended", COLUMN_EXTENDED}, {"dir", COLUMN_DIRECTION}, {"bus", COLUMN_BUS}, {"busname", COLUMN_BUS_NAME},
    {"flags", COLUMN_FLAGS},       {"dlc", COLUMN_DLC},
};

/* Without its quotes and the blanks around it. */
struct cell {
    const char *start;
    const char *end;
};

struct row {
    struct cell cells[MAX_CELLS];
    size_t count;
};

struct layout {
    char separator;                    /* 0 until the header */
    int index[COLUMN_COUNT];           /* or -1 */
    uint8_t data_index[CP_FD_MAX_LEN]; /* or MAX_CELLS */
    size_t least_cells;                /* up to the last known column */
};

struct savvycan {
    struct layout layout;
    bool has_short_bytes;  /* a byte has had one digit */
    bool has_padded_bytes; /* one has had a leading zero */
};

static bool is_empty(struct cell cell)
{
    return cell.start == cell.end;
}

static void split(const char *at, char separator, struct row *row)
{
    row->count = 0;
    do {
        while (*at == ' ') {
            at++;
        }
        struct cell cell = {at, NULL};
        if (scan_char(&at, '"')) {
            cell.start = at;
            while (!scan_is_line_end(*at) && (*at != '"' || at[1] == '"')) {
                at += *at == '"' ? 2 : 1;
            }
            cell.end = at;
        }
        while (*at != separator && !scan_is_line_end(*at)) {
            at++;
        }
        cell.end = cell.end ? cell.end : at;
        while (cell.end > cell.start && scan_is_blank(cell.end[-1])) {
            cell.end--;
        }
        row->cells[row->count++] = cell;
    } while (scan_char(&at, separator) && row->count < MAX_CELLS);
}

/* Letter case and all but letters and digits do not count: Time Stamp, time_stamp. */
static bool is_titled(struct cell cell, const char *name)
{
    for (const char *at = cell.start; at < cell.end; at++) {
        if (g_ascii_isalnum(*at) && g_ascii_tolower(*at) != *name++) {
            return false;
        }
    }
    return *name == '\0';
}

/* SavvyCAN names eight data columns, and goes on past them for an FD frame. */
static void find_data_columns(const struct row *header, struct layout *layout)
{
    size_t index = MAX_CELLS;
    for (size_t byte = 0; byte < CP_FD_MAX_LEN; byte++) {
        char title[sizeof "d64"];
        g_snprintf(title, sizeof title, "d%zu", byte + 1);
        size_t titled = 0;
        while (titled < header->count && !is_titled(header->cells[titled], title)) {
            titled++;
        }
        if (titled < header->count) {
            index = titled;
        } else if (index < MAX_CELLS && ++index < header->count && !is_empty(header->cells[index])) {
            index = MAX_CELLS;
        }
        layout->data_index[byte] = (uint8_t)index;
    }
}

static bool find_columns(const struct row *header, struct layout *layout)
{
    size_t found = 0;
    for (size_t column = 0; column < COLUMN_COUNT; column++) {
        layout->index[column] = -1;
    }
    for (size_t i = 0; i < header->count; i++) {
        for (size_t t = 0; t < G_N_ELEMENTS(titles); t++) {
            if (layout->index[titles[t].column] < 0 && is_titled(header->cells[i], titles[t].name)) {
                layout->index[titles[t].column] = (int)i;
                layout->least_cells = titles[t].column == COLUMN_DATA ? layout->least_cells : i + 1;
                found++;
            }
        }
    }
    if (layout->index[COLUMN_LEN] < 0) {
        layout->index[COLUMN_LEN] = layout->index[COLUMN_DLC];
    }
    if (found < REQUIRED_COLUMNS) {
        return false;
    }
    find_data_columns(header, layout);
    return true;
}

static bool read_header(const char *line, struct layout *layout)
{
    const char *rest = line;
    if (!scan_past(&rest, "stamp") && !scan_past(&rest, "extended")) {
        return false;
    }
    for (const char *separator = ",;\t|"; *separator; separator++) {
        struct row header;
        struct layout found = {.separator = *separator};
        split(line, *separator, &header);
        if (find_columns(&header, &found)) {
            *layout = found;
            return true;
        }
    }
    return false;
}

/* Empty if the file or the row has no such column. */
static struct cell cell_of(const struct layout *layout, const struct row *row, enum column column)
{
    static const char nothing[] = "\n";
    int index = layout->index[column];
    return index >= 0 && (size_t)index < row->count ? row->cells[index] : (struct cell){nothing, nothing};
}

static bool is_text(struct cell cell, const char *text)
{
    return scan_text(&cell.start, text) && is_empty(cell);
}

static bool read_number(struct cell cell, unsigned base, uint32_t *value)
{
    if (base == 16) {
        scan_text(&cell.start, "0x");
    }
    return scan_number(&cell.start, base, value) && is_empty(cell);
}

/* A spreadsheet saves true and false in its own language. */
static bool read_truth(struct cell cell, bool *truth)
{
    static const char *const true_words[] = {"true", "1", "yes", "wahr", "vrai"};
    static const char *const false_words[G_N_ELEMENTS(true_words)] = {"false", "0", "no", "falsch", "faux"};
    for (size_t i = 0; i < G_N_ELEMENTS(true_words); i++) {
        *truth = is_text(cell, true_words[i]);
        if (*truth || is_text(cell, false_words[i])) {
            return true;
        }
    }
    return is_empty(cell);
}

static bool read_time(const struct layout *layout, struct cell cell, struct scanned_time *time)
{
    scan_char(&cell.start, '\'');
    bool found = layout->separator == ',' ? scan_time_with_point(&cell.start, IN_MICROSECONDS, time)
                                          : scan_time(&cell.start, IN_MICROSECONDS, time);
    return found && is_empty(cell);
}

/* Words such as "FD BRS", in canpeel's own column. */
static bool read_flag_words(struct cell cell, struct cp_frame *frame)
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

static enum line_kind read_flags(const struct layout *layout, const struct row *row, struct log_line *line)
{
    bool extended = false;
    if (!read_truth(cell_of(layout, row, COLUMN_EXTENDED), &extended)) {
        return log_line_bad(line, "Extended is neither true nor false");
    }
    if (!read_flag_words(cell_of(layout, row, COLUMN_FLAGS), &line->frame)) {
        return log_line_bad(line, "Flags has a word other than FD, BRS, ESI, RTR and ERR");
    }
    line->frame.flags |= extended ? CP_FRAME_EXT : 0;
    line->frame.flags |= is_text(cell_of(layout, row, COLUMN_DIRECTION), "tx") ? CP_FRAME_SENT : 0;
    return LINE_FRAME;
}

/* A column called DLC may hold the length or its code. Above 8, the bytes in the row tell which. */
static bool resolve_dlc(const struct layout *layout, const struct row *row, uint32_t *len, struct cp_frame *frame)
{
    size_t count = 0;
    while (count < CP_FD_MAX_LEN && layout->data_index[count] < row->count &&
           !is_empty(row->cells[layout->data_index[count]])) {
        count++;
    }
    if (count != *len && count != CP_CLASSIC_MAX_LEN && count != cp_dlc_to_len(*len)) {
        return false;
    }
    frame->long_dlc = count == CP_CLASSIC_MAX_LEN ? (uint8_t)*len : 0;
    *len = (uint32_t)count;
    return true;
}

static enum line_kind read_id_and_length(const struct layout *layout, const struct row *row, struct log_line *line)
{
    struct cp_frame *frame = &line->frame;
    uint32_t id = 0;
    uint32_t len = 0;
    if (!read_number(cell_of(layout, row, COLUMN_ID), 16, &id)) {
        return log_line_bad(line, "the ID is not a hex number");
    }
    if ((id & ~(uint32_t)CP_EXTENDED_ID_MAX) == ID_MARKS_ERROR) {
        frame->flags |= CP_FRAME_ERROR;
    }
    if (!read_number(cell_of(layout, row, COLUMN_LEN), 10, &len) ||
        len > (cp_frame_is_data(frame) ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN)) {
        return log_line_bad(line, "LEN is not a length that such a frame can have");
    }
    if (layout->index[COLUMN_LEN] == layout->index[COLUMN_DLC] && len > CP_CLASSIC_MAX_LEN && len <= FRAME_MAX_DLC &&
        !resolve_dlc(layout, row, &len, frame)) {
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

static enum line_kind read_data(struct savvycan *csv, const struct row *row, struct log_line *line)
{
    for (size_t i = 0; i < cp_frame_data_len(&line->frame); i++) {
        size_t index = csv->layout.data_index[i];
        if (index >= row->count || is_empty(row->cells[index])) {
            return log_line_bad(line, "there are fewer data bytes than LEN says");
        }
        struct cell cell = row->cells[index];
        uint32_t byte = 0;
        if (!read_number(cell, 16, &byte) || byte > UINT8_MAX) {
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
static const struct cp_bus *bus_named(struct cell cell, struct buses *buses)
{
    char name[CP_MAX_BUS_NAME];
    size_t len = 0;
    scan_char(&cell.start, '\'');
    for (const char *at = cell.start; at < cell.end && len < sizeof name; at += at[0] == '"' && at[1] == '"' ? 2 : 1) {
        name[len++] = *at;
    }
    return buses_named(buses, name, len);
}

static const struct cp_bus *bus_of(const struct layout *layout, const struct row *row, struct buses *buses)
{
    struct cell name = cell_of(layout, row, COLUMN_BUS_NAME);
    struct cell bus = cell_of(layout, row, COLUMN_BUS);
    uint32_t number = 0;
    if (!is_empty(name)) {
        return bus_named(name, buses);
    }
    return is_empty(bus) || read_number(bus, 10, &number) ? buses_channel(buses, number) : bus_named(bus, buses);
}

/* A row with a time that is no number is still meant as a frame if it has an ID and a length, or is full of numbers,
 * as after a spreadsheet has rounded them or changed the separator. */
static bool is_meant_as_frame(const struct layout *layout, const struct row *row, const char *line)
{
    uint32_t number = 0;
    const char *start = row->cells[0].start;
    bool is_comment = start[0] == '#' && !g_ascii_isupper(start[1]); /* unlike a spreadsheet's #REF! */
    return !is_comment && (log_line_is_row(line) || (read_number(cell_of(layout, row, COLUMN_ID), 16, &number) &&
                                                     read_number(cell_of(layout, row, COLUMN_LEN), 10, &number)));
}

static enum line_kind read_other_line(struct savvycan *csv, struct log_line *line)
{
    bool is_header = read_header(line->at, &csv->layout);
    for (size_t column = 0; is_header && column < REQUIRED_COLUMNS; column++) {
        if (csv->layout.index[column] < 0) {
            line->problem = "the header lacks one of the columns Time Stamp, ID, LEN and D1";
            return LINE_FATAL;
        }
    }
    return LINE_OTHER;
}

static enum line_kind parse(void *state, struct log_line *line)
{
    struct savvycan *csv = state;
    const struct layout *layout = &csv->layout;
    if (!layout->separator) {
        return read_other_line(csv, line);
    }
    struct row row;
    split(line->at, layout->separator, &row);
    if (!read_time(layout, cell_of(layout, &row, COLUMN_TIME), &line->time)) {
        if (is_meant_as_frame(layout, &row, line->at)) {
            return log_line_bad(line, row.count == 1
                                          ? "the row is one cell: it is in quotes, or lacks the header's separator"
                                          : "the time stamp is not a plain number of microseconds");
        }
        return read_other_line(csv, line);
    }
    bool lacks_cells = row.count < layout->least_cells;
    if (lacks_cells && (line->unterminated || layout->index[COLUMN_FLAGS] >= (int)row.count)) {
        return log_line_bad(line, "there are fewer columns than in the header");
    }
    if (read_flags(layout, &row, line) == LINE_BAD || read_id_and_length(layout, &row, line) == LINE_BAD ||
        read_data(csv, &row, line) == LINE_BAD) {
        return LINE_BAD;
    }
    line->bus = bus_of(layout, &row, line->buses);
    return LINE_FRAME;
}

static bool recognises(const char *line)
{
    struct layout layout;
    return read_header(line, &layout);
}

const struct text_format savvycan_format = {"SavvyCAN CSV", recognises, sizeof(struct savvycan), parse,
                                            .has_direction = true};
