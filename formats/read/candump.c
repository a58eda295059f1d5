/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What candump of can-utils writes: its log, and its screen output. A file may mix the two.
 *
 *   (1700000000.000250) can0 123#11AA R
 *   (2023-11-14 22:13:20.000250)  can0  RX - -  123   [2]  11 AA   '..'
 */
#include "core/wire/socketcan.h"
#include "formats/read/date.h"
#include "formats/read/frames.h"
#include "formats/read/text_log.h"

enum {
    STANDARD_ID_DIGITS = 3,
    XL_ID_DIGITS = 5,
    XL_LENGTH_DIGITS = 4,
    EXTENDED_ID_DIGITS = 8,
    /* After so many frames that all had R or T after them, one without has lost its end. */
    DIRECTION_AS_BEFORE = 8,
};

struct candump {
    uint64_t frames_with_direction;
    bool some_lack_direction;
};

/* (1700000000.000250) or (2023-11-14 22:13:20.000250) */
static inline bool scan_stamp(const char **at, GTimeZone *zone, struct scanned_time *time)
{
    const char *p = *at;
    if (!scan_char(&p, '(')) {
        return false;
    }
    scan_blanks(&p);
    const char *start = p;
    if (!scan_time(&p, IN_SECONDS, time)) {
        return false;
    }
    if (G_UNLIKELY(*p == '-')) {
        struct date date = {0};
        p = start;
        if (!scan_number(&p, 10, &date.year) || !scan_char(&p, '-') || !scan_number(&p, 10, &date.month) ||
            !scan_char(&p, '-') || !scan_number_word(&p, 10, &date.day) || !date_scan_clock(&p, &date) ||
            !date_to_time(&date, time)) {
            return false;
        }
        *time = date_to_utc(zone, *time);
    }
    if (!scan_char(&p, ')')) {
        return false;
    }
    scan_blanks(&p);
    *at = p;
    return true;
}

static inline enum line_kind set_id(struct log_line *line, uint32_t id, size_t digits)
{
    if (digits == STANDARD_ID_DIGITS) {
        return log_line_set_id(line, id, false);
    }
    if (digits != EXTENDED_ID_DIGITS) {
        return log_line_bad(line, "the ID has neither three nor eight hex digits");
    }
    if (id <= CP_EXTENDED_ID_MAX) {
        return log_line_set_id(line, id, true);
    }
    /* An error report, or the word of a writer that left SocketCAN's flags in. */
    cp_socketcan_set_id_word(&line->frame, id);
    return LINE_FRAME;
}

/* _E, the DLC of a classic frame that is above its length of 8. */
static void read_long_dlc(struct log_line *line)
{
    const char *at = line->at;
    uint32_t dlc = 0;
    if (line->frame.len == CP_CLASSIC_MAX_LEN && scan_char(&at, '_') && scan_hex(&at, &dlc) == 1) {
        frame_set_classic_dlc(&line->frame, MAX(dlc, CP_CLASSIC_MAX_LEN));
        line->at = at;
    }
}

static enum line_kind read_log_data(struct log_line *line, size_t most)
{
    const char *at = line->at;
    size_t len = 0;
    do {
        while (len < most && scan_hex_pair(&at, &line->data[len])) {
            len++;
        }
    } while (scan_char(&at, '.'));
    line->at = at;
    line->frame.len = (uint8_t)len;
    if (G_UNLIKELY(scan_is_hex(*at))) {
        if (len < most) {
            return log_line_bad(line, "a data byte is not two hex digits");
        }
        if (most == CP_CLASSIC_MAX_LEN) {
            return log_line_bad(line, "a classic frame has more than 8 data bytes");
        }
        return log_line_bad(line, "an FD frame has more than 64 data bytes");
    }
    return LINE_FRAME;
}

static enum line_kind read_log_fd_data(struct log_line *line)
{
    if (!scan_is_hex(*line->at)) {
        return log_line_bad(line, "no flags digit follows ##");
    }
    if (!cp_frame_is_data(&line->frame)) {
        return log_line_bad(line, "the ID is above 1FFFFFFF");
    }
    cp_socketcan_set_fd_flags(&line->frame, scan_hex_digits[(uint8_t)*line->at++] & SCAN_DIGIT_VALUE);
    enum line_kind kind = read_log_data(line, CP_FD_MAX_LEN);
    /* A virtual interface carries FD frames of any length, so an odd length is refused only where the file ends. */
    if (kind == LINE_FRAME && line->unterminated && scan_is_line_end(*line->at) && !frame_is_fd_len(line->frame.len)) {
        return log_line_bad(line, "no FD frame has that length");
    }
    return kind;
}

static enum line_kind read_log_classic_data(struct log_line *line)
{
    enum line_kind kind = LINE_FRAME;
    if (scan_letter(&line->at, 'r')) {
        if (line->frame.flags & CP_FRAME_ERROR) {
            return log_line_bad(line, "the ID is above 1FFFFFFF");
        }
        line->frame.flags |= CP_FRAME_RTR;
        if (*line->at >= '0' && *line->at <= '0' + CP_CLASSIC_MAX_LEN) {
            line->frame.len = (uint8_t)(*line->at++ - '0');
        }
    } else {
        kind = read_log_data(line, CP_CLASSIC_MAX_LEN);
    }
    read_long_dlc(line);
    return kind;
}

/* The R or T of candump -x, and the line's end. */
static enum line_kind read_log_ending(struct candump *candump, struct log_line *line)
{
    if (!scan_is_word_end(*line->at)) {
        return log_line_bad(line, "the data has a character that is not a hex digit");
    }
    scan_blanks(&line->at);
    if (scan_is_line_end(*line->at)) {
        if (line->frame.flags & CP_FRAME_ERROR) {
            return LINE_FRAME;
        }
        if (line->unterminated && !candump->some_lack_direction &&
            candump->frames_with_direction >= DIRECTION_AS_BEFORE) {
            return log_line_bad(line, "it lacks the R or T that ends every other frame");
        }
        candump->some_lack_direction = true;
        return LINE_FRAME;
    }
    if (scan_word(&line->at, "t")) {
        line->frame.flags |= CP_FRAME_SENT;
        candump->frames_with_direction++;
    } else if (scan_word(&line->at, "r")) {
        candump->frames_with_direction++;
    }
    if (!scan_is_line_end(*line->at) && !log_line_is_comment(line->at)) {
        return log_line_bad(line, "something other than R or T follows the frame");
    }
    return LINE_FRAME;
}

/* What follows the first #. */
static enum line_kind read_log_frame(struct candump *candump, struct log_line *line, uint32_t id, size_t id_digits)
{
    const char *at = line->at;
    uint8_t xl_flags = 0;
    if (id_digits == XL_ID_DIGITS && scan_hex_pair(&at, &xl_flags) && *at == ':') {
        return log_line_pass_over(line, NOTE_XL);
    }
    if (set_id(line, id, id_digits) == LINE_BAD) {
        return LINE_BAD;
    }
    enum line_kind kind;
    if (scan_char(&line->at, '#')) {
        kind = read_log_fd_data(line);
    } else {
        kind = read_log_classic_data(line);
    }
    if (kind != LINE_FRAME) {
        return kind;
    }
    return read_log_ending(candump, line);
}

/* "TX B E", which candump -x puts before the ID. Returns the frame's flags. */
static uint16_t scan_screen_flags(const char **at)
{
    uint16_t flags = 0;
    if (scan_word(at, "tx")) {
        flags = CP_FRAME_SENT;
    } else if (!scan_word(at, "rx")) {
        return 0;
    }
    if (!scan_word(at, "-") && scan_word(at, "b")) {
        flags |= CP_FRAME_BRS;
    }
    if (!scan_word(at, "-") && scan_word(at, "e")) {
        flags |= CP_FRAME_ESI;
    }
    return flags;
}

/* [8] is classic, [08] is FD, and {E} is a classic frame's DLC. */
static enum line_kind read_screen_length(struct log_line *line)
{
    struct cp_frame *frame = &line->frame;
    const char *start = line->at;
    uint32_t len = 0;
    if (scan_char(&line->at, '{') && scan_hex(&line->at, &len) == 1 && scan_word(&line->at, "}")) {
        frame_set_classic_dlc(frame, len);
        return LINE_FRAME;
    }
    line->at = start;
    if (!scan_char(&line->at, '[') || !scan_number(&line->at, 10, &len) || *line->at != ']') {
        return log_line_bad(line, "no length such as [8] follows the ID");
    }
    bool fd = line->at - start > 2 && !(frame->flags & CP_FRAME_ERROR);
    if (len > (fd ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN)) {
        return log_line_bad(line, "no frame has that length");
    }
    frame->len = (uint8_t)len;
    if (fd) {
        frame->flags |= CP_FRAME_FD;
    }
    line->at++;
    scan_blanks(&line->at);
    return LINE_FRAME;
}

/* candump -i prints each byte as eight bits. */
static bool read_screen_bits(struct log_line *line)
{
    const char *at = line->at;
    for (size_t i = 0; i < line->frame.len; i++) {
        const char *start = at;
        uint32_t byte = 0;
        if (!scan_number(&at, 2, &byte) || at - start != CHAR_BIT || scan_any_word(&at) > 0) {
            return false;
        }
        line->data[i] = (uint8_t)byte;
    }
    return true;
}

static enum line_kind read_screen_data(struct log_line *line)
{
    if (scan_word(&line->at, "remote")) {
        if (line->frame.flags & CP_FRAME_ERROR) {
            return log_line_bad(line, "the ID is above 1FFFFFFF");
        }
        line->frame.flags = (line->frame.flags & (CP_FRAME_EXT | CP_FRAME_SENT)) | CP_FRAME_RTR;
        if (line->frame.len > CP_CLASSIC_MAX_LEN) {
            return log_line_bad(line, "no frame has that length");
        }
        return LINE_FRAME;
    }
    if (line->frame.len > 0 && read_screen_bits(line)) {
        return LINE_FRAME;
    }
    enum line_kind kind = log_line_read_bytes(line, 16);
    uint8_t spare = 0;
    if (kind == LINE_FRAME && scan_hex_pair(&line->at, &spare) && scan_is_word_end(*line->at)) {
        return log_line_bad(line, "there are more data bytes than the length says");
    }
    return kind;
}

/* [0003] (00|80:03:00000001), which only CAN XL has. */
static bool is_xl_length(const char *at)
{
    uint32_t len = 0;
    return scan_char(&at, '[') && scan_hex(&at, &len) == XL_LENGTH_DIGITS && scan_text(&at, "] (");
}

/* What follows the interface's name. */
static enum line_kind read_screen_frame(struct log_line *line)
{
    uint16_t flags = scan_screen_flags(&line->at);
    uint32_t id = 0;
    scan_text(&line->at, "<0x");
    size_t digits = scan_hex(&line->at, &id);
    scan_char(&line->at, '>');
    scan_blanks(&line->at);
    if (is_xl_length(line->at)) {
        return log_line_pass_over(line, NOTE_XL);
    }
    /* Old versions, and firmware that imitates candump, print no leading zeros. */
    const size_t padded_digits = digits <= STANDARD_ID_DIGITS ? STANDARD_ID_DIGITS : EXTENDED_ID_DIGITS;
    if (set_id(line, id, MAX(digits, padded_digits)) == LINE_BAD || read_screen_length(line) == LINE_BAD) {
        return LINE_BAD;
    }
    if (!(line->frame.flags & CP_FRAME_FD)) {
        flags &= CP_FRAME_SENT;
    }
    line->frame.flags |= flags;
    return read_screen_data(line);
}

/* What follows DROPCOUNT: in the line of candump -d, such as: dropped 4711 CAN frames on 'can0' socket */
static enum line_kind read_drop_count(struct log_line *line)
{
    uint32_t count = 0;
    if (!scan_word(&line->at, "dropped") || !scan_number_word(&line->at, 10, &count)) {
        return log_line_bad(line, "no count follows DROPCOUNT");
    }
    const struct cp_bus *bus = NULL;
    if (scan_past(&line->at, "'")) {
        bus = buses_named(line->buses, line->at, strcspn(line->at, "'\r\n"));
    }
    buses_note_dropped(line->buses, bus, count);
    return LINE_OTHER;
}

/* Whether this is the start of 123#..., after an interface's name. */
static bool starts_log_frame(const char *at)
{
    uint32_t id = 0;
    return scan_hex(&at, &id) >= STANDARD_ID_DIGITS && *at == '#';
}

/* Whether this is the start of 123 [8] ..., after an interface's name. */
static bool starts_screen_frame(const char *at)
{
    uint32_t id = 0;
    scan_screen_flags(&at);
    scan_text(&at, "<0x");
    if (scan_hex(&at, &id) == 0) {
        return false;
    }
    scan_char(&at, '>');
    scan_blanks(&at);
    return (scan_char(&at, '[') || scan_char(&at, '{')) && scan_is_hex(*at);
}

/* For a line that does not start with a sound time. Prompts, comments and candump's own messages are not frames. */
static enum line_kind read_untimed_line(struct log_line *line)
{
    const char *name = line->at;
    if (log_line_is_comment(name)) {
        return LINE_OTHER;
    }
    if (scan_word(&line->at, "dropcount:")) {
        return read_drop_count(line);
    }
    if (name[0] == '(' && (scan_is_digit(name[1]) || (line->unterminated && scan_is_line_end(name[1])))) {
        return log_line_bad(line, "the time is not seconds or a date, in brackets and before the year 2116");
    }
    /* A line that starts with its ID, as <0x123>, names no interface. */
    size_t name_len = 0;
    if (!scan_text(&line->at, "<0x")) {
        name_len = scan_any_word(&line->at);
    }
    if (name_len == 0) {
        line->at = name;
    }
    if (starts_screen_frame(line->at)) {
        line->time = (struct scanned_time){0};
        enum line_kind kind = read_screen_frame(line);
        if (kind == LINE_FRAME && name_len > 0) {
            line->bus = buses_named(line->buses, name, name_len);
        } else if (kind == LINE_FRAME) {
            line->bus = buses_unnamed(line->buses, 0);
        }
        return kind;
    }
    bool damaged_time = name_len > 0 && (name[0] == '(' || name[name_len - 1] == ')');
    if (damaged_time) {
        scan_any_word(&line->at);
    }
    if (starts_log_frame(line->at) || (damaged_time && starts_screen_frame(line->at))) {
        return log_line_bad(line, "the frame has no time such as (1700000000.000250) before it");
    }
    return LINE_UNKNOWN;
}

static enum line_kind parse(void *state, struct log_line *line)
{
    if (!scan_stamp(&line->at, line->zone, &line->time)) {
        return read_untimed_line(line);
    }
    const char *name = line->at;
    size_t name_len = scan_any_word(&line->at);
    const char *at = line->at;
    uint32_t id = 0;
    size_t id_digits = scan_hex(&at, &id);
    enum line_kind kind;
    if (G_LIKELY(scan_char(&at, '#'))) {
        line->at = at;
        kind = read_log_frame(state, line, id, id_digits);
    } else if (starts_screen_frame(line->at)) {
        kind = read_screen_frame(line);
    } else {
        return log_line_bad(line, "no interface and frame, such as can0 123#11AA, follow the time");
    }
    if (kind == LINE_FRAME) {
        line->bus = buses_named(line->buses, name, name_len);
    }
    return kind;
}

/* The evidence is a time in brackets, a word, and an ID with its #; or the DROPCOUNT line of candump -d. */
static bool recognises_log(const char *line)
{
    struct scanned_time time;
    return scan_word(&line, "dropcount:") ||
           (scan_stamp(&line, NULL, &time) && scan_any_word(&line) > 0 && starts_log_frame(line));
}

static bool recognises_screen(const char *line)
{
    struct scanned_time time;
    if (log_line_is_comment(line)) {
        return false;
    }
    scan_stamp(&line, NULL, &time);
    if (*line != '<') {
        scan_any_word(&line);
    }
    /* The form is plain enough to turn up in other logs, so the whole line must be sound. */
    struct log_line probe = {.at = line};
    return starts_screen_frame(line) && read_screen_frame(&probe) != LINE_BAD;
}

const struct text_format candump_log_format = {
    .name = "candump log",
    .recognises = recognises_log,
    .state_size = sizeof(struct candump),
    .parse = parse,
};
const struct text_format candump_screen_format = {
    .name = "candump screen output",
    .recognises = recognises_screen,
    .state_size = sizeof(struct candump),
    .parse = parse,
};
