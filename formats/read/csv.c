/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Logs in CSV. First what they share: cells, and columns that are found by their titles. Then the dialects of SavvyCAN,
 * python-can, CSS Electronics' converters, and its CLX000 loggers. */
#include "formats/read/date.h"
#include "formats/read/frames.h"
#include "formats/read/text_log.h"

#define CSV_SEPARATORS ",;\t|"

enum {
    CSV_MAX_CELLS = 128,
    CSV_MAX_COLUMNS = 12,
};

/* Without its quotes and the blanks around it. An empty cell of a row may be two NULLs; cell_of() gives none such. */
struct csv_cell {
    const char *start;
    const char *end;
};

struct csv_row {
    struct csv_cell cells[CSV_MAX_CELLS];
    size_t count;
};

struct csv_layout {
    char separator;             /* 0 until the header */
    int index[CSV_MAX_COLUMNS]; /* of each column's cell, or -1 */
    size_t least_cells;         /* up to the last known column */
    bool ends_cell[256];        /* by character: the separator, CR and LF */
};

/* Empty if the file or the row has no such column. */
static inline struct csv_cell cell_of(const struct csv_layout *layout, const struct csv_row *row, size_t column)
{
    static const char nothing[] = "\n";
    const int index = layout->index[column];
    if (index < 0 || (size_t)index >= row->count || row->cells[index].start == NULL) {
        return (struct csv_cell){.start = nothing, .end = nothing};
    }
    return row->cells[index];
}

static inline bool is_empty(struct csv_cell cell)
{
    return cell.start == cell.end;
}

/* A column of truth values that stands for a flag of the frame. */
struct csv_flag {
    uint8_t column;
    uint16_t flag;
};

/* `at` is past the opening quote. Returns the closing one, or the line's end. */
static const char *find_closing_quote(const char *at)
{
    while (!scan_is_line_end(*at) && (*at != '"' || at[1] == '"')) {
        if (*at == '"') {
            at++; /* a doubled quote */
        }
        at++;
    }
    return at;
}

static const char *find_cell_end(const struct csv_layout *layout, const char *at)
{
    while (!layout->ends_cell[(uint8_t)*at]) {
        at++;
    }
    return at;
}

/* Returns the separator or the line's end after the cell. */
static const char *split_cell(const struct csv_layout *layout, const char *at, struct csv_cell *cell)
{
    while (*at == ' ' && layout->separator != ' ') {
        at++;
    }
    const char *start = at;
    const char *end = NULL;
    if (*at == '"') {
        end = find_closing_quote(++start);
        at = find_cell_end(layout, end);
    } else {
        end = at = find_cell_end(layout, at);
    }
    while (end > start && scan_is_blank(end[-1])) {
        end--;
    }
    *cell = (struct csv_cell){.start = start, .end = end};
    return at;
}

static void split_row(const struct csv_layout *layout, const char *at, struct csv_row *row)
{
    const char separator = layout->separator;
    size_t count = 0;
    do {
        /* A row with a column for each of 64 bytes is mostly empty cells, so a run of them is taken at once. */
        if (*at == separator) {
            size_t run = strspn(at, (const char[]){separator, '\0'});
            run = MIN(run, CSV_MAX_CELLS - 1 - count);
            memset(&row->cells[count], 0, run * sizeof row->cells[0]);
            count += run;
            at += run;
        }
        at = split_cell(layout, at, &row->cells[count++]);
    } while (*at++ == separator && count < CSV_MAX_CELLS);
    row->count = count;
}

/* Letter case and all but letters and digits do not count: Time Stamp and time_stamp are "timestamp". */
static bool is_titled(struct csv_cell cell, const char *title)
{
    for (const char *at = cell.start; at != cell.end; at++) {
        if (g_ascii_isalnum(*at) && g_ascii_tolower(*at) != *title++) {
            return false;
        }
    }
    return *title == '\0';
}

/* The index of the header's first cell with that title, or -1. */
static int find_title(const struct csv_row *header, const char *title)
{
    for (size_t i = 0; i < header->count; i++) {
        if (is_titled(header->cells[i], title)) {
            return (int)i;
        }
    }
    return -1;
}

/* Whether, with one of the separators, a line has at least `least` of the titles, which end with NULL. Only then is
 * `layout` set. */
static bool find_columns(const char *line, const char *separators, const char *const *titles, size_t least,
                         struct csv_layout *layout)
{
    for (; *separators != '\0'; separators++) {
        struct csv_row header;
        struct csv_layout tried = {.separator = *separators};
        size_t found = 0;
        tried.ends_cell[(uint8_t)*separators] = tried.ends_cell['\r'] = tried.ends_cell['\n'] = true;
        split_row(&tried, line, &header);
        for (size_t column = 0; titles[column] != NULL; column++) {
            tried.index[column] = find_title(&header, titles[column]);
            tried.least_cells = MAX(tried.least_cells, (size_t)(tried.index[column] + 1));
            found += tried.index[column] >= 0;
        }
        if (found >= least) {
            *layout = tried;
            return true;
        }
    }
    return false;
}

/* Whether it has each of the first `count` columns. */
static bool has_columns(const struct csv_layout *layout, size_t count)
{
    while (count > 0 && layout->index[count - 1] >= 0) {
        count--;
    }
    return count == 0;
}

/* `text` is in lower case, and matches any. */
static bool is_text(struct csv_cell cell, const char *text)
{
    return scan_text(&cell.start, text) && is_empty(cell);
}

static bool read_number(struct csv_cell cell, unsigned base, uint32_t *value)
{
    if (base == 16) {
        scan_text(&cell.start, "0x");
    }
    return scan_number(&cell.start, base, value) && is_empty(cell);
}

/* An empty cell is false. A spreadsheet saves true and false in its own language. */
static bool read_truth(struct csv_cell cell, bool *truth)
{
    static const char *const true_words[] = {"1", "true", "yes", "wahr", "vrai"};
    static const char *const false_words[G_N_ELEMENTS(true_words)] = {"0", "false", "no", "falsch", "faux"};
    for (size_t i = 0; i < G_N_ELEMENTS(true_words); i++) {
        *truth = is_text(cell, true_words[i]);
        if (*truth || is_text(cell, false_words[i])) {
            return true;
        }
    }
    return is_empty(cell);
}

static bool read_time(const struct csv_layout *layout, struct csv_cell cell, enum time_unit unit,
                      struct scanned_time *time)
{
    scan_char(&cell.start, '\'');
    if (layout->separator == ',') {
        return scan_time_with_point(&cell.start, unit, time) && is_empty(cell);
    }
    return scan_time(&cell.start, unit, time) && is_empty(cell);
}

/* The list ends with a flag of 0. */
static enum line_kind read_flags(const struct csv_layout *layout, const struct csv_row *row,
                                 const struct csv_flag *flags, struct log_line *line)
{
    for (; flags->flag != 0; flags++) {
        bool is_set = false;
        if (!read_truth(cell_of(layout, row, flags->column), &is_set)) {
            return log_line_bad(line, "a flag is neither 0 nor 1");
        }
        if (is_set) {
            line->frame.flags |= flags->flag;
        }
    }
    return LINE_FRAME;
}

/* For a row whose time cannot be read. It is still meant as a frame if it is full of numbers, as after a spreadsheet
 * has rounded them or changed the separator: then LINE_BAD, and otherwise LINE_OTHER. */
static enum line_kind reject_time(const struct csv_row *row, bool has_numbers, const char *problem,
                                  struct log_line *line)
{
    const char *start = row->cells[0].start;
    /* A spreadsheet's #REF! is no comment. */
    const bool is_comment = start != NULL && start[0] == '#' && !g_ascii_isupper(start[1]);
    if (is_comment || !(has_numbers || log_line_is_row(line->at))) {
        return LINE_OTHER;
    }
    if (row->count == 1) {
        return log_line_bad(line, "the row is one cell: it is in quotes, or lacks the header's separator");
    }
    return log_line_bad(line, problem);
}

/* The CSV of SavvyCAN and GVRET, with the further columns that canpeel writes.
 *
 *   Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8
 *   1000250,00000123,false,Rx,0,2,11,AA,
 */

enum savvycan_column {
    SAVVYCAN_TIME,
    SAVVYCAN_ID,
    SAVVYCAN_LEN,
    SAVVYCAN_DATA,
    SAVVYCAN_EXTENDED,
    SAVVYCAN_DIRECTION,
    SAVVYCAN_BUS,
    SAVVYCAN_BUS_NAME,
    SAVVYCAN_FLAGS,
    SAVVYCAN_DLC, /* stands for SAVVYCAN_LEN where there is none */
    SAVVYCAN_REQUIRED_COLUMNS = SAVVYCAN_DATA + 1
};

enum {
    ID_MARKS_ERROR = 0x20000000, /* as in SocketCAN */
};

struct savvycan {
    struct csv_layout layout;
    uint8_t data_index[CP_FD_MAX_LEN]; /* or CSV_MAX_CELLS */
    bool has_short_bytes;              /* some byte so far had one digit */
    bool has_padded_bytes;             /* some byte so far had a leading zero */
};

/* SavvyCAN names eight data columns, and goes on past them for an FD frame. */
static void find_data_columns(const struct csv_row *header, struct savvycan *csv)
{
    size_t index = CSV_MAX_CELLS;
    for (size_t byte = 0; byte < CP_FD_MAX_LEN; byte++) {
        char title[sizeof "d64"];
        g_snprintf(title, sizeof title, "d%zu", byte + 1);
        const int titled = find_title(header, title);
        if (titled >= 0) {
            index = (size_t)titled;
        } else if (index < CSV_MAX_CELLS) {
            /* A byte with no title is in the next cell, unless that has a title of its own. */
            index++;
            if (index < header->count && !is_empty(header->cells[index])) {
                index = CSV_MAX_CELLS;
            }
        }
        csv->data_index[byte] = (uint8_t)index;
    }
}

static bool savvycan_read_header(const char *line, struct savvycan *csv)
{
    static const char *const titles[] = {"timestamp", "id",      "len",   "d1",  "extended", "dir",
                                         "bus",       "busname", "flags", "dlc", NULL};
    struct csv_layout *layout = &csv->layout;
    const char *rest = line;
    if ((!scan_past(&rest, "stamp") && !scan_past(&rest, "extended")) ||
        !find_columns(line, CSV_SEPARATORS, titles, SAVVYCAN_REQUIRED_COLUMNS, layout)) {
        return false;
    }
    if (layout->index[SAVVYCAN_LEN] < 0) {
        layout->index[SAVVYCAN_LEN] = layout->index[SAVVYCAN_DLC];
    }
    /* A frame with no data needs no cell for it. */
    layout->least_cells -= layout->index[SAVVYCAN_DATA] + 1 == (int)layout->least_cells;
    struct csv_row header;
    split_row(layout, line, &header);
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

static enum line_kind savvycan_read_flags(const struct csv_layout *layout, const struct csv_row *row,
                                          struct log_line *line)
{
    bool extended = false;
    if (!read_truth(cell_of(layout, row, SAVVYCAN_EXTENDED), &extended)) {
        return log_line_bad(line, "Extended is neither true nor false");
    }
    if (!read_flag_words(cell_of(layout, row, SAVVYCAN_FLAGS), &line->frame)) {
        return log_line_bad(line, "Flags has a word other than FD, BRS, ESI, RTR and ERR");
    }
    if (extended) {
        line->frame.flags |= CP_FRAME_EXT;
    }
    if (is_text(cell_of(layout, row, SAVVYCAN_DIRECTION), "tx")) {
        line->frame.flags |= CP_FRAME_SENT;
    }
    return LINE_FRAME;
}

/* A column called DLC may hold the length or its code. Above 8, the bytes in the row tell which. */
static bool resolve_dlc(const struct savvycan *csv, const struct csv_row *row, uint32_t *len, struct cp_frame *frame)
{
    size_t count = 0;
    while (count < CP_FD_MAX_LEN && csv->data_index[count] < row->count &&
           !is_empty(row->cells[csv->data_index[count]])) {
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
    if (!read_number(cell_of(layout, row, SAVVYCAN_ID), 16, &id)) {
        return log_line_bad(line, "the ID is not a hex number");
    }
    if ((id & ~(uint32_t)CP_EXTENDED_ID_MAX) == ID_MARKS_ERROR) {
        frame->flags |= CP_FRAME_ERROR;
    }
    if (!read_number(cell_of(layout, row, SAVVYCAN_LEN), 10, &len) ||
        len > (cp_frame_is_data(frame) ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN)) {
        return log_line_bad(line, "LEN is not a length that such a frame can have");
    }
    if (layout->index[SAVVYCAN_LEN] == layout->index[SAVVYCAN_DLC] && len > CP_CLASSIC_MAX_LEN &&
        len <= FRAME_MAX_DLC && !resolve_dlc(csv, row, &len, frame)) {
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
    bool unmarked = layout->index[SAVVYCAN_EXTENDED] < 0 && id > CP_STANDARD_ID_MAX;
    return log_line_set_id(line, id, (frame->flags & CP_FRAME_EXT) || unmarked);
}

static bool read_byte(struct csv_cell cell, uint8_t *byte)
{
    if (cell.end - cell.start == 2) {
        return scan_hex_pair(&cell.start, byte);
    }
    uint32_t number = 0;
    if (!read_number(cell, 16, &number) || number > UINT8_MAX) {
        return false;
    }
    *byte = (uint8_t)number;
    return true;
}

static enum line_kind savvycan_read_data(struct savvycan *csv, const struct csv_row *row, struct log_line *line)
{
    const size_t len = cp_frame_data_len(&line->frame);
    for (size_t i = 0; i < len; i++) {
        size_t index = csv->data_index[i];
        if (index >= row->count || is_empty(row->cells[index])) {
            return log_line_bad(line, "there are fewer data bytes than LEN says");
        }
        struct csv_cell cell = row->cells[index];
        if (!read_byte(cell, &line->data[i])) {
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
    }
    return LINE_FRAME;
}

/* Undoes the doubling of quotes, and the apostrophe that keeps a spreadsheet from taking a name for a formula. */
static const struct cp_bus *bus_named(struct csv_cell cell, struct buses *buses)
{
    char name[CP_MAX_BUS_NAME];
    size_t len = 0;
    scan_char(&cell.start, '\'');
    for (const char *at = cell.start; at < cell.end && len < sizeof name; at++) {
        name[len++] = *at;
        if (at[0] == '"' && at[1] == '"') {
            at++;
        }
    }
    return buses_named(buses, name, len);
}

static const struct cp_bus *bus_of(const struct csv_layout *layout, const struct csv_row *row, struct buses *buses)
{
    struct csv_cell name = cell_of(layout, row, SAVVYCAN_BUS_NAME);
    struct csv_cell bus = cell_of(layout, row, SAVVYCAN_BUS);
    uint32_t number = 0;
    if (!is_empty(name)) {
        return bus_named(name, buses);
    }
    if (is_empty(bus) || read_number(bus, 10, &number)) {
        return buses_channel(buses, number);
    }
    return bus_named(bus, buses);
}

static enum line_kind read_other_line(struct savvycan *csv, struct log_line *line)
{
    if (savvycan_read_header(line->at, csv) && !has_columns(&csv->layout, SAVVYCAN_REQUIRED_COLUMNS)) {
        return log_line_fatal(line, "the header lacks one of the columns Time Stamp, ID, LEN and D1");
    }
    return LINE_OTHER;
}

static enum line_kind savvycan_parse(void *state, struct log_line *line)
{
    struct savvycan *csv = state;
    const struct csv_layout *layout = &csv->layout;
    if (!layout->separator) {
        return read_other_line(csv, line);
    }
    struct csv_row row;
    split_row(layout, line->at, &row);
    if (!read_time(layout, cell_of(layout, &row, SAVVYCAN_TIME), IN_MICROSECONDS, &line->time)) {
        uint32_t number = 0;
        const bool has_numbers = read_number(cell_of(layout, &row, SAVVYCAN_ID), 16, &number) &&
                                 read_number(cell_of(layout, &row, SAVVYCAN_LEN), 10, &number);
        const char *problem = "the time stamp is not a plain number of microseconds";
        if (reject_time(&row, has_numbers, problem, line) == LINE_BAD) {
            return LINE_BAD;
        }
        return read_other_line(csv, line);
    }
    bool lacks_cells = row.count < layout->least_cells;
    if (lacks_cells && (line->unterminated || layout->index[SAVVYCAN_FLAGS] >= (int)row.count)) {
        return log_line_bad(line, "there are fewer columns than in the header");
    }
    if (savvycan_read_flags(layout, &row, line) == LINE_BAD || read_id_and_length(csv, &row, line) == LINE_BAD ||
        savvycan_read_data(csv, &row, line) == LINE_BAD) {
        return LINE_BAD;
    }
    line->bus = bus_of(layout, &row, line->buses);
    return LINE_FRAME;
}

static bool savvycan_recognises(const char *line)
{
    return savvycan_read_header(line, &(struct savvycan){0});
}

const struct text_format savvycan_format = {
    .name = "SavvyCAN CSV",
    .recognises = savvycan_recognises,
    .state_size = sizeof(struct savvycan),
    .parse = savvycan_parse,
    .has_direction = true,
};

/* The CSV of python-can, whose data is Base64.
 *
 *   timestamp,arbitration_id,extended,remote,error,dlc,data
 *   1741079702.25,0x2b1,0,0,0,2,AQI=
 */

enum python_column {
    PYTHON_TIME,
    PYTHON_ID,
    PYTHON_EXTENDED,
    PYTHON_REMOTE,
    PYTHON_IS_ERROR,
    PYTHON_LENGTH,
    PYTHON_DATA,
    PYTHON_COLUMN_COUNT
};

static bool python_read_header(const char *line, struct csv_layout *layout)
{
    static const char *const titles[] = {"timestamp", "arbitrationid", "extended", "remote",
                                         "error",     "dlc",           "data",     NULL};
    const char *rest = line;
    return scan_past(&rest, "arbitration") && find_columns(line, CSV_SEPARATORS, titles, PYTHON_COLUMN_COUNT, layout);
}

/* Python writes a time below 0.0001 as 2.5e-05. */
static bool python_read_time(const struct csv_layout *layout, struct csv_cell cell, struct scanned_time *time)
{
    uint32_t exponent = 0;
    for (const char *at = cell.start; at < cell.end; at++) {
        const char *digits = at;
        if (scan_text(&digits, "e-") && read_number((struct csv_cell){digits, cell.end}, 10, &exponent)) {
            cell.end = at;
        }
    }
    const bool found = read_time(layout, cell, IN_SECONDS, time);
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
        const bool is_padding = at >= cell.start + digits;
        const bool is_digit = g_ascii_isalnum(*at) || *at == '+' || *at == '/';
        if ((is_padding && *at != '=') || (!is_padding && !is_digit)) {
            return false;
        }
    }
    uint8_t bytes[CP_FD_MAX_LEN + 5]; /* as much as GLib asks for */
    g_base64_decode_step(cell.start, (size_t)(cell.end - cell.start), bytes, &(int){0}, &(guint){0});
    memcpy(line->data, bytes, len);
    return true;
}

static enum line_kind python_parse(void *state, struct log_line *line)
{
    static const struct csv_flag flags[] = {
        {PYTHON_EXTENDED, CP_FRAME_EXT}, {PYTHON_REMOTE, CP_FRAME_RTR}, {PYTHON_IS_ERROR, CP_FRAME_ERROR}, {0}};
    struct csv_layout *layout = state;
    if ((!scan_is_digit(*line->at) && python_read_header(line->at, layout)) || layout->separator == 0) {
        return LINE_OTHER;
    }
    struct csv_row row;
    uint32_t id = 0;
    uint32_t len = 0;
    split_row(layout, line->at, &row);
    if (!python_read_time(layout, cell_of(layout, &row, PYTHON_TIME), &line->time)) {
        return reject_time(&row, false, "the time is not a plain number of seconds", line);
    }
    if (!read_number(cell_of(layout, &row, PYTHON_ID), 16, &id) ||
        !read_number(cell_of(layout, &row, PYTHON_LENGTH), 10, &len)) {
        return log_line_bad(line, "the ID is not a hex number, or the length not a decimal one");
    }
    if (read_flags(layout, &row, flags, line) == LINE_BAD) {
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
    if (!(line->frame.flags & CP_FRAME_RTR) && !read_base64(cell_of(layout, &row, PYTHON_DATA), line)) {
        return log_line_bad(line, "the data is not Base64 of as many bytes as the length says");
    }
    return LINE_FRAME;
}

static bool python_recognises(const char *line)
{
    return python_read_header(line, &(struct csv_layout){0});
}

const struct text_format python_can_format = {
    .name = "python-can CSV",
    .recognises = python_recognises,
    .state_size = sizeof(struct csv_layout),
    .parse = python_parse,
};

/* The CSV of CSS Electronics' mdf2csv, webCAN and CANsub.
 *
 *   TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;ESI;RTR;DataBytes
 *   1741079702.101000;1;0A0;0;2;2;0;0;0;0;0;11AA
 */

enum css_column {
    CSS_TIME,
    CSS_ID,
    CSS_DATA,
    CSS_IDE,
    CSS_CHANNEL,
    CSS_DLC,
    CSS_LENGTH,
    CSS_DIRECTION,
    CSS_EDL,
    CSS_BRS,
    CSS_ESI,
    CSS_RTR
};

static bool css_read_header(const char *line, struct csv_layout *layout)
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
    return scan_past(&rest, "epoch") && find_columns(line, CSV_SEPARATORS, titles, CSS_IDE + 1, layout) &&
           layout->index[CSS_ID] >= 0;
}

/* The bytes, the length and the DLC must agree: a spreadsheet drops the leading zeros of what looks like a number. */
static enum line_kind css_read_data(const struct csv_layout *layout, const struct csv_row *row, struct log_line *line)
{
    struct cp_frame *frame = &line->frame;
    const struct csv_cell data = cell_of(layout, row, CSS_DATA);
    if (log_line_read_hex(line, data.start, data.end) == LINE_BAD) {
        return LINE_BAD;
    }
    uint32_t len = frame->len;
    uint32_t dlc = cp_len_to_dlc(len);
    if ((layout->index[CSS_LENGTH] >= 0 && !read_number(cell_of(layout, row, CSS_LENGTH), 10, &len)) ||
        (layout->index[CSS_DLC] >= 0 && !read_number(cell_of(layout, row, CSS_DLC), 10, &dlc)) || dlc > FRAME_MAX_DLC) {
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

static enum line_kind css_parse(void *state, struct log_line *line)
{
    static const struct csv_flag flags[] = {{CSS_IDE, CP_FRAME_EXT},
                                            {CSS_DIRECTION, CP_FRAME_SENT},
                                            {CSS_EDL, CP_FRAME_FD},
                                            {CSS_BRS, CP_FRAME_BRS},
                                            {CSS_ESI, CP_FRAME_ESI},
                                            {CSS_RTR, CP_FRAME_RTR},
                                            {0}};
    struct csv_layout *layout = state;
    if (!scan_is_digit(*line->at) && css_read_header(line->at, layout) && !has_columns(layout, CSS_IDE + 1)) {
        if (layout->index[CSS_IDE] < 0) {
            return log_line_fatal(line, "there is no column IDE, so the file holds LIN, not CAN");
        }
        return log_line_fatal(line, "the header lacks one of the columns TimestampEpoch and DataBytes");
    }
    if (layout->separator == 0) {
        return LINE_OTHER;
    }
    struct csv_row row;
    uint32_t id = 0;
    uint32_t channel = 1;
    split_row(layout, line->at, &row);
    if (!read_time(layout, cell_of(layout, &row, CSS_TIME), IN_SECONDS, &line->time)) {
        return reject_time(&row, false, "the time is not a plain number of seconds", line);
    }
    /* A spreadsheet may leave out a last cell that is empty. */
    const bool data_comes_last = layout->index[CSS_DATA] + 1 == (int)layout->least_cells;
    if (row.count + data_comes_last < layout->least_cells) {
        return log_line_bad(line, "there are fewer columns than in the header");
    }
    if (!read_number(cell_of(layout, &row, CSS_ID), 16, &id) ||
        (layout->index[CSS_CHANNEL] >= 0 && !read_number(cell_of(layout, &row, CSS_CHANNEL), 10, &channel))) {
        return log_line_bad(line, "the ID is not a hex number, or the channel not a decimal one");
    }
    if (read_flags(layout, &row, flags, line) == LINE_BAD || css_read_data(layout, &row, line) == LINE_BAD ||
        log_line_set_id(line, id, line->frame.flags & CP_FRAME_EXT) == LINE_BAD) {
        return LINE_BAD;
    }
    line->bus = buses_channel(line->buses, channel);
    return LINE_FRAME;
}

static bool css_recognises(const char *line)
{
    return css_read_header(line, &(struct csv_layout){0});
}

const struct text_format css_csv_format = {
    .name = "CSS Electronics CSV",
    .recognises = css_recognises,
    .state_size = sizeof(struct csv_layout),
    .parse = css_parse,
    .has_direction = true,
};

/* The text log of CSS Electronics' CL1000, CL2000 and CL3000.
 *
 *   # Time: 20250331T235958
 *   # Time format: 4
 *   Timestamp;Type;ID;Data
 *   31T235958250;0;2b1;11aa
 */

enum clx_column {
    CLX_TIME,
    CLX_ID,
    CLX_DATA,
    CLX_TYPE,
    CLX_LOST,
    CLX_LENGTH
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
    char after_part[PART_COUNT]; /* what the header says stands after each part of a time, or 0 */
    struct date date;            /* of the last frame, or the file's start */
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
        .year = parts[YEAR],
        .month = parts[MONTH],
        .day = parts[DAY],
        .hour = parts[HOUR],
        .minute = parts[MINUTE],
        .second.time = parts[SECOND] * CP_SECOND + parts[MILLISECOND] * CP_MILLISECOND,
        .second.decimals = IN_MILLISECONDS,
    };
}

static enum part clx_highest_part(const struct clx000 *log)
{
    return log->has_format ? log->highest_part : DAY;
}

/* A frame's time has only its lowest parts. The others are those of the frame before, carried when a part wraps. */
static bool clx_read_time(struct clx000 *log, struct csv_cell cell, struct scanned_time *time)
{
    static const cp_time periods[DAY] = {CP_SECOND, 60 * CP_SECOND, 3600 * CP_SECOND, DATE_DAY};
    const enum part highest = clx_highest_part(log);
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

static enum line_kind clx_read_setting(struct clx000 *log, const char *at, struct log_line *line)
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
        if (!log->has_format) {
            return log_line_fatal(line, "the time format is not one of 0 to 6");
        }
    } else if (scan_text(&at, "value separator: \"") && !scan_is_line_end(*at)) {
        g_snprintf(log->separators, sizeof log->separators, "%c" CSV_SEPARATORS, *at);
    } else if (scan_text(&at, "time separator ms: \"")) {
        log->after_part[SECOND] = *at;
    } else if (scan_text(&at, "time separator: \"")) {
        log->after_part[MINUTE] = log->after_part[HOUR] = *at;
    } else if (scan_text(&at, "time and date separator: \"")) {
        log->after_part[DAY] = *at;
    } else if (scan_text(&at, "date separator: \"")) {
        log->after_part[MONTH] = log->after_part[YEAR] = *at;
    }
    return LINE_OTHER;
}

/* A time that holds the separator of values has been split with them. This makes it one cell again. */
static void clx_join_time(const struct clx000 *log, struct csv_row *row)
{
    const size_t first = (size_t)log->layout.index[CLX_TIME];
    size_t more = 0;
    for (enum part part = SECOND; part <= clx_highest_part(log); part++) {
        more += log->after_part[part] == log->layout.separator;
    }
    if (more > 0 && first + more < row->count && !is_empty(row->cells[first]) && !is_empty(row->cells[first + more])) {
        struct csv_cell *time = &row->cells[first];
        time->end = time[more].end;
        row->count -= more;
        memmove(time + 1, time + 1 + more, (row->count - first - 1) * sizeof *time);
    }
}

static enum line_kind clx_read_frame(const struct csv_layout *layout, const struct csv_row *row, struct log_line *line)
{
    const struct csv_cell data = cell_of(layout, row, CLX_DATA);
    uint32_t id = 0;
    uint32_t type = 0;
    uint32_t len = 0;
    uint32_t lost = 0;
    if (!read_number(cell_of(layout, row, CLX_ID), 16, &id) ||
        (line->unterminated && row->count < layout->least_cells)) {
        return log_line_bad(line, "the ID is not a hex number, or no data follows it");
    }
    if (layout->index[CLX_TYPE] < 0) {
        type = id > CP_STANDARD_ID_MAX ? TYPE_EXTENDED : 0;
    } else if (!read_number(cell_of(layout, row, CLX_TYPE), 10, &type) || (type & ~(TYPE_EXTENDED | TYPE_SENT))) {
        return log_line_bad(line, "the type is none of 0, 1, 8 and 9");
    }
    if (log_line_read_hex(line, data.start, data.end) == LINE_BAD) {
        return LINE_BAD;
    }
    if (line->frame.len > CP_CLASSIC_MAX_LEN ||
        (read_number(cell_of(layout, row, CLX_LENGTH), 10, &len) && len != line->frame.len)) {
        return log_line_bad(line, "the number of data bytes is above 8, or does not fit the length");
    }
    if (read_number(cell_of(layout, row, CLX_LOST), 10, &lost) && lost > 0) {
        line->note = NOTE_OVERRUN;
    }
    line->frame.flags = (type & TYPE_SENT) ? CP_FRAME_SENT : 0;
    line->bus = buses_unnamed(line->buses, 0);
    return log_line_set_id(line, id, type & TYPE_EXTENDED);
}

static enum line_kind clx_parse(void *state, struct log_line *line)
{
    static const char *const titles[] = {"timestamp", "id", "data", "type", "lost", "length", NULL};
    struct clx000 *log = state;
    struct csv_layout *layout = &log->layout;
    if (*line->at == '#') {
        return clx_read_setting(log, line->at + 1, line);
    }
    const char *separators = log->separators[0] != '\0' ? log->separators : CSV_SEPARATORS;
    if (!scan_is_digit(*line->at) && find_columns(line->at, separators, titles, 2, layout)) {
        if (log->date.year == 0) {
            log->date = (struct date){.year = 1970, .month = 1, .day = 1};
            buses_note(line->buses, NOTE_BAD_DATE);
        }
        if (!has_columns(layout, CLX_DATA + 1)) {
            return log_line_fatal(line, "the header lacks one of the columns Timestamp, ID and Data");
        }
        return LINE_OTHER;
    }
    if (layout->separator == 0) {
        return LINE_UNKNOWN;
    }
    struct csv_row row;
    split_row(layout, line->at, &row);
    clx_join_time(log, &row);
    if (!clx_read_time(log, cell_of(layout, &row, CLX_TIME), &line->time)) {
        return reject_time(&row, scan_is_digit(*line->at), "the time is not of the header's time format", line);
    }
    line->time = date_to_utc(line->zone, line->time);
    return clx_read_frame(layout, &row, line);
}

static bool clx_recognises(const char *line)
{
    return scan_text(&line, "# logger type:");
}

const struct text_format clx000_format = {
    .name = "CLX000 log",
    .recognises = clx_recognises,
    .state_size = sizeof(struct clx000),
    .parse = clx_parse,
    .has_direction = true,
};
