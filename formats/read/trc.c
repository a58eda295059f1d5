/* SPDX-License-Identifier: GPL-2.0-or-later */
/* PEAK TRC.
 *
 *   1.x     12)   17535.400 1  Tx    00000100 -  2    11 AA
 *   2.x     12    17535.400 DT 1     0123 Rx -  2    11 AA
 */
#include "formats/read/date.h"
#include "formats/read/frames.h"
#include "formats/read/text_log.h"

enum {
    MAX_COLUMNS = 24,
    STANDARD_ID_DIGITS = 4,
    EXTENDED_ID_DIGITS = 8,
    DEFAULT_BUS = 1,
    /* $STARTTIME counts days from 30 December 1899. */
    EPOCH_DAY = 25569,
    SECONDS_PER_DAY = 86400,
};

/* The bytes of an error frame. Version 1 has the first in place of the ID. */
enum {
    ERROR_KIND,
    ERROR_DIRECTION,
    ERROR_SEGMENT,
    ERROR_RX_COUNT,
    ERROR_TX_COUNT,
    ERROR_LEN
};

#define STATUS_ID UINT32_C(0xFFFFFFFF)

struct trc {
    char columns[MAX_COLUMNS + 1]; /* a letter each, as $COLUMNS has them; empty in version 1 */
    struct scanned_time origin;
    bool has_origin;
    bool has_bad_date;
    bool has_dlc_column; /* the length column is known to be L */
};

/* What one line's columns said. */
struct row {
    struct scanned_time offset;
    uint32_t bus;
    uint32_t length;
    bool length_is_dlc;
    bool is_error;
};

static void read_start_days(struct trc *trc, const char *at)
{
    uint32_t days = 0;
    if (!scan_number(&at, 10, &days)) {
        return;
    }
    double fraction = 0;
    if (scan_char(&at, '.') || scan_char(&at, ',')) {
        for (double weight = 0.1; scan_is_digit(*at); at++) {
            fraction += weight * (*at - '0');
            weight /= 10;
        }
    }
    cp_time half_microseconds = (cp_time)(fraction * SECONDS_PER_DAY * 2e6);
    cp_time midnight = cp_time_from(((int64_t)days - EPOCH_DAY) * SECONDS_PER_DAY, 0);
    trc->origin = (struct scanned_time){.decimals = IN_MICROSECONDS};
    if (days != 0) {
        trc->origin.time = cp_time_clamp(midnight + (half_microseconds + 1) / 2 * CP_MICROSECOND);
    }
    trc->has_origin = true;
}

/* Version 1.0 has only a comment. Its form depends on the writer's locale, and only 18.12.2021 is sure in its order. */
static void read_start_comment(struct trc *trc, const char *at)
{
    struct date date = {0};
    scan_blanks(&at);
    if (scan_number(&at, 10, &date.day) && scan_char(&at, '.') && scan_number(&at, 10, &date.month) &&
        scan_char(&at, '.') && scan_number_word(&at, 10, &date.year) && date_scan_clock(&at, &date)) {
        date_to_time(&date, &trc->origin);
    }
}

/* Reads $COLUMNS. Letter case tells only l (the length) from L (the DLC), and d (the direction) from D (the data).
 * Since a list's case may have been changed, the data is known by coming last, and a DLC by the bytes that follow. */
static enum line_kind read_columns(struct trc *trc, struct log_line *line)
{
    size_t count = 0;
    bool has_lower_case = false;
    bool has_upper_l = false;
    for (const char *at = line->at; !scan_is_line_end(*at) && count < MAX_COLUMNS; at++) {
        has_lower_case |= g_ascii_islower(*at);
        has_upper_l |= *at == 'L';
        if (g_ascii_isalpha(*at)) {
            trc->columns[count++] = g_ascii_tolower(*at);
        }
    }
    trc->columns[count] = '\0';
    trc->has_dlc_column = has_lower_case && has_upper_l;
    const char *type = strchr(trc->columns, 't');
    const char *offset = strchr(trc->columns, 'o');
    if (!type || !offset || !strchr(type, 'i') || !strchr(type, 'l') || trc->columns[count - 1] != 'd') {
        return log_line_fatal(line, "$COLUMNS must have O, and T before I and l or L, and end in D");
    }
    trc->columns[count - 1] = '\0';
    return LINE_OTHER;
}

static bool scan_setting(const char **at, const char *name)
{
    const char *p = *at;
    if (!scan_char(&p, ';')) {
        return false;
    }
    scan_blanks(&p);
    if (!scan_text(&p, name)) {
        return false;
    }
    scan_blanks(&p);
    scan_char(&p, '=');
    scan_blanks(&p);
    *at = p;
    return true;
}

static enum line_kind read_comment(struct trc *trc, struct log_line *line)
{
    if (scan_setting(&line->at, "$fileversion")) {
        const char *columns = "notbidrl";
        if (*line->at == '1') {
            columns = "";
        } else if (scan_text(&line->at, "2.0")) {
            columns = "notidl";
        }
        g_strlcpy(trc->columns, columns, sizeof trc->columns);
    } else if (scan_setting(&line->at, "$starttime")) {
        read_start_days(trc, line->at);
    } else if (scan_setting(&line->at, "$columns")) {
        return read_columns(trc, line);
    } else if (!trc->has_origin && scan_setting(&line->at, "start time:")) {
        read_start_comment(trc, line->at);
        trc->has_bad_date = trc->origin.time == 0;
    }
    return LINE_OTHER;
}

static enum line_kind read_offset(struct log_line *line, struct row *row)
{
    if (!scan_time(&line->at, IN_MILLISECONDS, &row->offset) || scan_any_word(&line->at) > 0) {
        return log_line_bad(line, "the time is not a number of milliseconds");
    }
    return LINE_FRAME;
}

static enum line_kind read_id(struct log_line *line)
{
    uint32_t id = 0;
    size_t digits = scan_hex(&line->at, &id);
    if (digits == 0 || digits > EXTENDED_ID_DIGITS || scan_any_word(&line->at) > 0) {
        return log_line_bad(line, "the ID is not four or eight hex digits");
    }
    if (id == STATUS_ID) {
        return LINE_OTHER;
    }
    return log_line_set_id(line, id, digits > STANDARD_ID_DIGITS);
}

static enum line_kind read_length(struct log_line *line, struct row *row)
{
    if (!scan_number_word(&line->at, 10, &row->length)) {
        return log_line_bad(line, "the length is not a number");
    }
    return LINE_FRAME;
}

/* Above 8, the length column may hold a DLC or a length, and the number of bytes tells which. An extended classic frame
 * with that many bytes is a J1939 message that the recorder put together. */
static enum line_kind read_data(struct log_line *line, const struct row *row)
{
    struct cp_frame *frame = &line->frame;
    frame_set_classic_dlc(frame, row->length);
    if (frame->flags & CP_FRAME_RTR) {
        if (row->length > FRAME_MAX_DLC) {
            return log_line_bad(line, "no frame has that length");
        }
        return LINE_FRAME;
    }
    if (row->length <= CP_CLASSIC_MAX_LEN) {
        return log_line_read_bytes(line, 16);
    }
    size_t count = log_line_count_bytes(line, 16);
    bool fd = frame->flags & CP_FRAME_FD;
    size_t by_dlc = SIZE_MAX;
    if (row->length <= FRAME_MAX_DLC) {
        by_dlc = fd ? cp_dlc_to_len(row->length) : CP_CLASSIC_MAX_LEN;
    }
    if (!fd && count == row->length && (frame->flags & CP_FRAME_EXT)) {
        line->note = NOTE_REASSEMBLED;
        return LINE_OTHER;
    }
    bool by_length =
        fd && count == row->length && count <= CP_FD_MAX_LEN && !(row->length_is_dlc && by_dlc != SIZE_MAX);
    if (count != by_dlc && !by_length) {
        return log_line_bad(line, "the number of data bytes does not fit the length");
    }
    frame->len = (uint8_t)count;
    if (fd) {
        frame->long_dlc = 0;
    }
    return log_line_read_bytes(line, 16);
}

/* The kind is one bit of four, in the order of the SJA1000's codes. */
static enum line_kind make_error_report(struct log_line *line, const uint8_t bytes[ERROR_LEN])
{
    unsigned kind = 0;
    while (kind < 3 && bytes[ERROR_KIND] != 1U << kind) {
        kind++;
    }
    line->frame = frame_from_sja1000_error(
        (uint8_t)(kind << SJA1000_KIND_SHIFT | (bytes[ERROR_SEGMENT] & SJA1000_SEGMENT_MASK)), line->data);
    frame_add_error_counters(&line->frame, line->data, bytes[ERROR_TX_COUNT], bytes[ERROR_RX_COUNT]);
    return LINE_FRAME;
}

/* Writers differ in which columns they leave out, so the bytes are taken from the line's end. */
static enum line_kind read_error_frame(struct log_line *line, bool kind_comes_first)
{
    uint32_t kind = 0;
    if (kind_comes_first) {
        scan_number_word(&line->at, 16, &kind);
    }
    uint8_t bytes[ERROR_LEN] = {0};
    size_t count = 0;
    while (!scan_is_line_end(*line->at)) {
        memmove(bytes, bytes + 1, ERROR_LEN - 1);
        bool is_byte = scan_hex_pair(&line->at, &bytes[ERROR_LEN - 1]);
        if (scan_any_word(&line->at) == 0 && is_byte) {
            count++;
        } else {
            count = 0;
        }
    }
    if (kind_comes_first) {
        bytes[ERROR_KIND] = (uint8_t)kind;
        count++;
    }
    if (count >= ERROR_LEN) {
        return make_error_report(line, bytes);
    }
    if (line->unterminated) {
        return log_line_bad(line, "the error frame lacks some of its bytes");
    }
    line->frame = cp_error_report_make(CP_CAN_ERROR_OTHER);
    return LINE_FRAME;
}

static bool scan_version_1_type(const char **at)
{
    return scan_word(at, "rx") || scan_word(at, "tx") || scan_word(at, "warng") || scan_word(at, "error");
}

/* Each version from 1.0 to 1.3 adds a column, and a line shows by itself which it has. */
static enum line_kind read_version_1_line(struct log_line *line, struct row *row)
{
    scan_past(&line->at, ")");
    scan_blanks(&line->at);
    if (read_offset(line, row) == LINE_BAD) {
        return LINE_BAD;
    }
    const char *at = line->at;
    uint32_t bus = 0;
    if (scan_number_word(&at, 10, &bus)) {
        const char *type = at;
        if (scan_version_1_type(&at)) {
            row->bus = bus;
            line->at = type;
        }
    }
    if (scan_word(&line->at, "warng")) {
        line->note = scan_past(&line->at, "overrun") ? NOTE_OVERRUN : NOTE_COUNT;
        return LINE_OTHER;
    }
    if (scan_word(&line->at, "error")) {
        return read_error_frame(line, true);
    }
    if (!scan_word(&line->at, "rx") && scan_word(&line->at, "tx")) {
        line->frame.flags = CP_FRAME_SENT;
    }
    enum line_kind kind = read_id(line);
    if (kind != LINE_FRAME) {
        return kind;
    }
    scan_word(&line->at, "-");
    if (read_length(line, row) == LINE_BAD) {
        return LINE_BAD;
    }
    if (scan_word(&line->at, "error")) {
        line->frame = cp_error_report_make(CP_CAN_ERROR_OTHER);
        return LINE_FRAME;
    }
    if (scan_word(&line->at, "rtr")) {
        line->frame.flags |= CP_FRAME_RTR;
    }
    return read_data(line, row);
}

static enum line_kind read_type(struct log_line *line, struct row *row)
{
    static const struct {
        const char *name;
        uint16_t flags;
    } types[] = {
        {"dt", 0},
        {"fd", CP_FRAME_FD},
        {"fb", CP_FRAME_FD | CP_FRAME_BRS},
        {"fe", CP_FRAME_FD | CP_FRAME_ESI},
        {"bi", CP_FRAME_FD | CP_FRAME_BRS | CP_FRAME_ESI},
        {"rr", CP_FRAME_RTR},
        {"er", CP_FRAME_ERROR},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(types); i++) {
        if (scan_word(&line->at, types[i].name)) {
            line->frame.flags |= types[i].flags;
            row->is_error = types[i].flags == CP_FRAME_ERROR;
            return LINE_FRAME;
        }
    }
    if (scan_word(&line->at, "st") || scan_word(&line->at, "ec") || scan_word(&line->at, "ev")) {
        return LINE_OTHER;
    }
    const char *type = line->at;
    if (!g_ascii_isalpha(type[0]) || !g_ascii_isalpha(type[1]) || !scan_is_word_end(type[2])) {
        return log_line_bad(line, "the type is not two letters, such as DT");
    }
    return log_line_pass_over(line, scan_text(&type, "xl") ? NOTE_XL : NOTE_UNKNOWN_EVENT);
}

static enum line_kind read_column(char column, struct log_line *line, struct row *row)
{
    switch (column) {
    case 'o':
        return read_offset(line, row);
    case 't':
        return read_type(line, row);
    case 'b':
        if (!scan_number_word(&line->at, 10, &row->bus) && !scan_word(&line->at, "-")) {
            return log_line_bad(line, "the bus is not a number");
        }
        return LINE_FRAME;
    case 'i':
        return read_id(line);
    case 'd':
        if (scan_word(&line->at, "tx")) {
            line->frame.flags |= CP_FRAME_SENT;
        }
        if (!(line->frame.flags & CP_FRAME_SENT) && !scan_word(&line->at, "rx")) {
            return log_line_bad(line, "the direction is neither Rx nor Tx");
        }
        return LINE_FRAME;
    case 'l':
        return read_length(line, row);
    default:
        scan_any_word(&line->at);
        return LINE_FRAME;
    }
}

static enum line_kind read_version_2_line(struct trc *trc, struct log_line *line, struct row *row)
{
    for (const char *column = trc->columns; *column; column++) {
        if (row->is_error && *column != 'b' && *column != 'o') {
            return read_error_frame(line, false);
        }
        enum line_kind kind = read_column(*column, line, row);
        if (kind != LINE_FRAME) {
            return kind;
        }
    }
    row->length_is_dlc = trc->has_dlc_column;
    enum line_kind kind = read_data(line, row);
    trc->has_dlc_column |= kind == LINE_FRAME && line->frame.len > row->length;
    return kind;
}

static bool starts_with_number(const char *at, char after)
{
    uint32_t number = 0;
    return scan_number(&at, 10, &number) && (*at == after || scan_is_line_end(*at));
}

/* Whether a line that does not start with its number has a time and a frame's type all the same. */
static bool is_meant_as_frame(const char *at)
{
    struct scanned_time offset;
    uint32_t bus = 0;
    if (*at == '#' || scan_any_word(&at) == 0 || !scan_time(&at, IN_MILLISECONDS, &offset) || scan_any_word(&at) > 0) {
        return false;
    }
    scan_number_word(&at, 10, &bus);
    struct log_line probe = {.at = at};
    struct row row = {0};
    return scan_version_1_type(&at) || read_type(&probe, &row) == LINE_FRAME;
}

static enum line_kind parse(void *state, struct log_line *line)
{
    struct trc *trc = state;
    if (*line->at == ';') {
        return read_comment(trc, line);
    }
    struct row row = {.bus = DEFAULT_BUS};
    enum line_kind kind = LINE_UNKNOWN;
    if (!trc->columns[0] && starts_with_number(line->at, ')')) {
        kind = read_version_1_line(line, &row);
    } else if (trc->columns[0] && scan_is_digit(*line->at)) {
        kind = read_version_2_line(trc, line, &row);
    } else if (is_meant_as_frame(line->at)) {
        kind = log_line_bad(line, "the frame does not start with its number");
    }
    if (kind == LINE_FRAME) {
        if (G_UNLIKELY(trc->has_bad_date) && !trc->has_origin) {
            line->note = NOTE_BAD_DATE;
        }
        trc->has_bad_date = false;
        line->time = date_add(date_to_utc(line->zone, trc->origin), row.offset);
        line->bus = buses_channel(line->buses, row.bus);
    }
    return kind;
}

/* The evidence is the $FILEVERSION line or, as version 1.0 has none, a sound frame of version 1. A file of version 2
 * that has lost its header is missed. */
static bool recognises(const char *line)
{
    struct log_line probe = {.at = line};
    struct row row = {0};
    return scan_setting(&line, "$fileversion") ||
           (starts_with_number(line, ')') && read_version_1_line(&probe, &row) == LINE_FRAME);
}

const struct text_format trc_format = {
    .name = "PEAK TRC",
    .recognises = recognises,
    .state_size = sizeof(struct trc),
    .parse = parse,
    .has_direction = true,
};
