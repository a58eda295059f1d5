/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Vector ASC.
 *
 *   1.000250 1  18FF0010x  Rx   d 2 11 AA  Length = 240015 BitCount = 124 ID = 419364880x
 *   1.000500 CANFD 1 Tx 123 Name 1 0 2 2 11 AA 102203 133 303000 ...
 *   1.000750 CANXL 1 Rx FBFF 102203 133 123 Name 2 2 11 AA 8 1a2b 00003000 ...
 */
#include <glib.h>

#include "formats/read/date.h"
#include "formats/read/frames.h"
#include "formats/read/scan.h"
#include "formats/read/text_log.h"

enum {
    /* After an FD line's data come its duration, its bit count, its flags, and more. */
    WORDS_BEFORE_FLAGS = 2,
    WORDS_TO_PAST_FLAGS = 4,
    WORDS_AFTER_DATA = 8,
};

/* What the file's times count from, as its header lines tell. All zeros counts from the epoch, as for a file with no
 * readable date. */
struct asc_clock {
    struct scanned_time origin;
    struct scanned_time block_start;
    bool has_origin;
    bool has_zone; /* the date said how it stands to UTC */
    bool has_bad_date;
    bool block_just_began;
    bool relative;
    bool may_count_from_midnight;
    cp_time previous;
};

struct asc {
    struct asc_clock clock;
    bool decimal;
    bool fd_lines_decimal;
    unsigned fd_words_after_data; /* on the last FD line, up to WORDS_TO_PAST_FLAGS */
};

/* Vector's tools write English or German. März comes in UTF-8, in Latin-1 and without its umlaut. */
static uint32_t month_named(const char *word)
{
    static const struct {
        const char *start;
        uint8_t month;
    } names[] = {
        {"jan", 1},   {"feb", 2},  {"mar", 3},  {"mrz", 3},  {"mae", 3},  {"m\xc3", 3}, {"m\xe4", 3},
        {"m\xc4", 3}, {"apr", 4},  {"may", 5},  {"mai", 5},  {"jun", 6},  {"jul", 7},   {"aug", 8},
        {"sep", 9},   {"oct", 10}, {"okt", 10}, {"nov", 11}, {"dec", 12}, {"dez", 12},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
        if (scan_text(&word, names[i].start)) {
            return names[i].month;
        }
    }
    return 0;
}

/* GMT, GMT+0100 or -05:00. */
static bool scan_zone(const char **at, cp_time *offset)
{
    const bool is_named = scan_text(at, "gmt") || scan_text(at, "utc");
    int sign = 0;
    if (scan_char(at, '+')) {
        sign = 1;
    } else if (scan_char(at, '-')) {
        sign = -1;
    }
    uint32_t hours = 0;
    uint32_t minutes = 0;
    if (sign != 0 && scan_number(at, 10, &hours)) {
        const bool has_minutes = scan_char(at, ':') && scan_number(at, 10, &minutes);
        if (!has_minutes && hours >= 100) {
            minutes = hours % 100;
            hours /= 100;
        }
    }
    *offset = sign * (cp_time)(hours % 24 * 60 + minutes % 60) * 60 * CP_SECOND;
    return is_named || sign != 0;
}

/* Thu Apr 28 10:44:52.480 am 2022, with or without the weekday, the fraction and am or pm; or, as mail has it,
 * Tue, 04 Mar 2025 09:15:02 GMT. */
static bool read_date(const char *at, struct scanned_time *time, bool *has_zone)
{
    struct date date = {0};
    bool has_clock = false;
    bool has_half_day = false;
    cp_time zone = 0;
    *has_zone = false;
    for (; !scan_is_line_end(*at) && *at != '('; scan_any_word(&at)) {
        uint32_t number = 0;
        if (has_clock && scan_text(&at, "pm")) {
            has_half_day = true;
            date.hour = date.hour % 12 + 12;
        } else if (has_clock && scan_text(&at, "am")) {
            has_half_day = true;
            if (date.hour == 12) {
                date.hour = 0;
            }
        } else if (has_clock && !*has_zone && scan_zone(&at, &zone)) {
            *has_zone = true;
        } else if (date_scan_clock(&at, &date)) {
            has_clock = true;
        } else if (scan_number(&at, 10, &number)) {
            if (date.day == 0) {
                date.day = number;
            } else {
                date.year = number;
            }
        } else if (!has_clock && month_named(at) != 0) {
            date.month = month_named(at);
        }
    }
    /* python-can 4.4 to 4.6 writes milliseconds with no leading zeros, so that .48 means 48 ms. Version 4.1, which is
     * known by its AM or PM, writes a true fraction. */
    if (!has_half_day && date.second.decimals > 0 && date.second.decimals < IN_MILLISECONDS) {
        const cp_time fraction = date.second.time % CP_SECOND;
        date.second.time += fraction / (date.second.decimals == 1 ? 100 : 10) - fraction;
        date.second.decimals = IN_MILLISECONDS;
    }
    if (!has_clock || !date_to_time(&date, time)) {
        return false;
    }
    time->time = cp_time_clamp(time->time - zone);
    return true;
}

/* Takes any line that does not start with a time, and says whether it was a header line. */
static bool read_header(struct asc_clock *clock, const char *line)
{
    struct scanned_time time;
    if (scan_word(&line, "date")) {
        clock->has_bad_date = !read_date(line, &time, &clock->has_zone);
        if (!clock->has_bad_date) {
            clock->origin = time;
            clock->has_origin = true;
            clock->previous = 0;
        }
    } else if (scan_word(&line, "base")) {
        clock->may_count_from_midnight = !scan_past(&line, "timestamps");
        clock->relative = scan_past(&line, "relative");
    } else if (scan_text(&line, "// dates are utc")) {
        clock->has_zone = true;
    } else if (!scan_word(&line, "begin")) {
        return false;
    } else if (scan_word(&line, "triggerblock") && read_date(line, &time, &(bool){false})) {
        clock->block_start = time;
        clock->block_just_began = true;
    }
    return true;
}

/* Takes an event's time as the line has it, and the text after it. Returns the time since the epoch. */
static struct scanned_time time_of_event(struct asc_clock *clock, struct scanned_time time, const char *event,
                                         GTimeZone *zone)
{
    /* A trigger block whose first event is the start of the measurement gives the origin. The header's date may be
     * only when the file was written, as python-can has it. */
    if (clock->block_just_began && (!clock->has_origin || (time.time == 0 && scan_past(&event, "start ")))) {
        clock->origin = clock->block_start;
        clock->has_origin = true;
    }
    clock->block_just_began = false;

    /* BusMaster leaves "timestamps" out of the header when it gives the time of day. */
    if (clock->may_count_from_midnight && time.time >= clock->origin.time % DATE_DAY - CP_SECOND) {
        clock->origin.time -= clock->origin.time % DATE_DAY;
    }
    clock->may_count_from_midnight = false;

    if (clock->relative) {
        time.time = clock->previous = cp_time_clamp(clock->previous + time.time);
    }
    return date_add(date_to_utc(clock->has_zone ? NULL : zone, clock->origin), time);
}

static bool scan_direction(const char **at, struct cp_frame *frame)
{
    if (scan_word(at, "tx")) {
        frame->flags |= CP_FRAME_SENT;
        return true;
    }
    return scan_word(at, "rx");
}

/* 123, or 18FF0010x if extended. */
static bool scan_id(const char **at, unsigned base, uint32_t *id, bool *extended)
{
    const char *p = *at;
    if (!scan_number(&p, base, id)) {
        return false;
    }
    *extended = scan_letter(&p, 'x');
    if (scan_any_word(&p) > 0) {
        return false;
    }
    *at = p;
    return true;
}

/* One hex digit, or two decimal ones. */
static bool scan_dlc(const char **at, uint32_t *dlc)
{
    return scan_number_word(at, 10, dlc) || (scan_number_word(at, 16, dlc) && *dlc <= FRAME_MAX_DLC);
}

static struct cp_frame error_report_of(const char *at, uint8_t *data)
{
    static const struct {
        const char *words;
        enum cp_can_error error;
    } phrases[] = {
        {"stuff error", CP_CAN_ERROR_STUFF}, {"form error", CP_CAN_ERROR_FORM}, {"crc error", CP_CAN_ERROR_CRC},
        {"bit error", CP_CAN_ERROR_BIT},     {"acknowledge", CP_CAN_ERROR_ACK}, {"ack error", CP_CAN_ERROR_ACK},
    };
    uint32_t code = 0;
    if (scan_past(&at, "codeext = 0x") && scan_number(&at, 16, &code)) {
        return frame_from_vector_error(code);
    }
    if (scan_past(&at, "ecc: ") && scan_number(&at, 2, &code)) {
        return frame_from_sja1000_error((uint8_t)code, data);
    }
    for (size_t i = 0; i < G_N_ELEMENTS(phrases); i++) {
        if (scan_past(&at, phrases[i].words)) {
            return cp_error_report_make(phrases[i].error);
        }
    }
    return cp_error_report_make(CP_CAN_ERROR_OTHER);
}

static bool read_error_frame(struct log_line *line)
{
    if (scan_word(&line->at, "errorframe")) {
        line->frame = error_report_of(line->at, line->data);
        return true;
    }
    if (scan_word(&line->at, "overloadframe")) {
        line->frame = cp_error_report_make(CP_CAN_ERROR_OVERLOAD);
        return true;
    }
    return false;
}

/* A DLC above 8 is a classic frame's if 8 bytes follow. Some converters put FD frames on such lines, with their DLC
 * or their length in decimal. */
static enum line_kind read_classic_data(struct log_line *line, unsigned base)
{
    bool two_digits = scan_is_digit(line->at[0]) && scan_is_digit(line->at[1]);
    uint32_t dlc = 0;
    if (!scan_dlc(&line->at, &dlc)) {
        return log_line_bad(line, "no DLC follows the d");
    }
    frame_set_classic_dlc(&line->frame, dlc);
    if (dlc > CP_CLASSIC_MAX_LEN) {
        size_t count = log_line_count_bytes(line, base);
        bool may_be_cut = line->unterminated && two_digits && base == 16;
        const bool is_fd_by_dlc = dlc <= FRAME_MAX_DLC && count == cp_dlc_to_len(dlc);
        const bool is_fd_by_length = count == dlc && frame_is_fd_len(count) && !(may_be_cut && dlc <= FRAME_MAX_DLC);
        if (is_fd_by_dlc || is_fd_by_length) {
            frame_set_fd(&line->frame, false, false);
            line->frame.len = (uint8_t)count;
        } else if (count != CP_CLASSIC_MAX_LEN || dlc > FRAME_MAX_DLC || may_be_cut) {
            return log_line_bad(line, "the number of data bytes does not fit the DLC");
        }
    }
    return log_line_read_bytes(line, base);
}

/* For an event that is no frame. Statistics, triggers and system variables are all that a quiet bus logs, so they
 * must not count as unknown lines. */
static enum line_kind read_other_event(struct log_line *line, const char *at)
{
    if (scan_past(&at, "overrun")) {
        return log_line_pass_over(line, NOTE_OVERRUN);
    }
    if (scan_past(&at, "stat") || scan_past(&at, "trigger") || scan_past(&at, "sv:")) {
        return LINE_OTHER;
    }
    return LINE_UNKNOWN;
}

/* What follows the channel. */
static enum line_kind read_classic_line(const struct asc *asc, struct log_line *line)
{
    unsigned base = asc->decimal ? 10 : 16;
    const char *event = line->at;
    uint32_t id = 0;
    bool extended = false;
    bool has_id = scan_id(&line->at, base, &id, &extended);
    if (!has_id) {
        if (read_error_frame(line)) {
            return LINE_FRAME;
        }
        scan_any_word(&line->at);
    }
    if (!scan_direction(&line->at, &line->frame)) {
        if (scan_word(&line->at, "txrq")) {
            return LINE_OTHER;
        }
        if (has_id) {
            return log_line_bad(line, "neither Rx nor Tx follows the ID");
        }
        return read_other_event(line, event);
    }
    /* With a database, a message's name stands in place of its ID, which then comes last, in decimal. A name may be
     * made of hex digits, as J1939's EEC1 is. */
    const char *rest = line->at;
    if (!scan_is_digit(*event) || !has_id) {
        if (scan_past(&rest, " id = ")) {
            has_id = scan_id(&rest, 10, &id, &extended);
            if (line->unterminated && !extended && scan_is_line_end(*rest)) {
                has_id = false; /* the file may have been cut within the ID */
            }
        } else if (line->unterminated && scan_past(&rest, "length")) {
            has_id = false;
        }
    }
    if (!has_id) {
        return log_line_bad(line, "the ID is not a number");
    }
    if (log_line_set_id(line, id, extended) == LINE_BAD) {
        return LINE_BAD;
    }
    if (scan_word(&line->at, "d")) {
        return read_classic_data(line, base);
    }
    if (!scan_word(&line->at, "r")) {
        return log_line_bad(line, "neither d nor r follows the direction");
    }
    uint32_t dlc = 0;
    line->frame.flags |= CP_FRAME_RTR;
    frame_set_classic_dlc(&line->frame, scan_dlc(&line->at, &dlc) ? dlc : 0);
    return LINE_FRAME;
}

static bool scan_bit(const char **at, bool *bit)
{
    *bit = scan_word(at, "1");
    return *bit || scan_word(at, "0");
}

/* Under "base dec", CANoe writes FD lines in hex all the same, and other writers in decimal. Every hex byte has two
 * digits, so the first byte with one or three shows decimal, for all lines from there on. Decimal lines before it,
 * whose bytes all lie from 10 to 99, are misread as hex. */
static unsigned base_of_fd_line(struct asc *asc, const char *data, size_t len)
{
    for (size_t i = 0; asc->decimal && !asc->fd_lines_decimal && i < len; i++) {
        size_t digits = scan_any_word(&data);
        asc->fd_lines_decimal = (digits == 1 || digits == 3) && !(i + 1 < len && scan_is_line_end(*data));
    }
    return asc->fd_lines_decimal ? 10 : 16;
}

/* The flags tell whether an FD line holds an FD frame after all. Some writers stop before them. */
static enum line_kind read_fd_flags(struct asc *asc, struct log_line *line, uint32_t *flags)
{
    unsigned words = 0;
    *flags = VECTOR_FLAG_FD;
    for (; words < WORDS_TO_PAST_FLAGS && !scan_is_line_end(*line->at); words++) {
        uint32_t number = 0;
        if (!scan_number_word(&line->at, 16, &number)) {
            break;
        }
        if (words == WORDS_BEFORE_FLAGS) {
            *flags = number;
        }
    }
    if (line->unterminated && words < WORDS_TO_PAST_FLAGS && words != asc->fd_words_after_data) {
        return log_line_bad(line, "the flags after the data are missing");
    }
    asc->fd_words_after_data = words;
    return LINE_FRAME;
}

/* CSS Electronics' mdf2asc gives a remote frame a length and no bytes, so the flags come early. */
static bool is_remote_with_length(const char *at)
{
    if (scan_any_word(&at) == strlen("00") || scan_any_word(&at) == 0 || !scan_word(&at, "10")) {
        return false;
    }
    unsigned words = WORDS_BEFORE_FLAGS + 1;
    while (scan_any_word(&at) > 0) {
        words++;
    }
    return words == WORDS_AFTER_DATA;
}

/* What follows CANXL and the channel. A channel that is set up for CAN XL logs its classic and FD frames so too. */
static enum line_kind read_xl_line(struct asc *asc, struct log_line *line)
{
    const char *event = line->at;
    const bool has_direction = scan_direction(&line->at, &line->frame);
    if (read_error_frame(line)) {
        return LINE_FRAME;
    }
    if (!has_direction) {
        return read_other_event(line, event);
    }
    if (scan_word(&line->at, "xlff")) {
        return log_line_pass_over(line, NOTE_XL);
    }
    const bool fd = scan_word(&line->at, "fbff") || scan_word(&line->at, "feff");
    if (!fd && !scan_word(&line->at, "cbff") && !scan_word(&line->at, "ceff")) {
        return log_line_bad(line, "the format is none of CBFF, CEFF, FBFF, FEFF and XLFF");
    }
    scan_any_word(&line->at); /* the duration */
    scan_any_word(&line->at); /* the bit count */
    const char *id_word = line->at;
    scan_any_word(&line->at);
    /* A name may look like a DLC, but then no length and no bytes follow it. */
    const char *name = line->at;
    if (!scan_is_digit(*name) && scan_any_word(&name) > 1) {
        line->at = name;
    }
    uint32_t dlc = 0;
    uint32_t len = 0;
    if (!scan_dlc(&line->at, &dlc) || !scan_number_word(&line->at, 10, &len) || len > CP_FD_MAX_LEN) {
        return log_line_bad(line, "the DLC and a length of at most 64 do not follow the ID");
    }
    const unsigned base = base_of_fd_line(asc, line->at, len);
    uint32_t id = 0;
    bool extended = false;
    if (!scan_id(&id_word, base, &id, &extended)) {
        return log_line_bad(line, "the ID is not a number");
    }
    line->frame.len = (uint8_t)len;
    if (log_line_set_id(line, id, extended) == LINE_BAD || log_line_read_bytes(line, base) == LINE_BAD) {
        return LINE_BAD;
    }
    uint32_t flags = 0;
    if ((fd && scan_any_word(&line->at) == 0) || scan_any_word(&line->at) == 0 || /* the stuff count and the CRC */
        !scan_number_word(&line->at, 16, &flags) || (line->unterminated && scan_is_line_end(*line->at))) {
        return log_line_bad(line, "the flags after the data are missing");
    }
    frame_set_vector_kind(&line->frame, flags | (fd ? VECTOR_FLAG_FD : 0), dlc);
    return LINE_FRAME;
}

/* What follows CANFD and the channel. */
static enum line_kind read_fd_line(struct asc *asc, struct log_line *line)
{
    struct cp_frame *frame = &line->frame;
    const bool has_direction = scan_direction(&line->at, frame);
    if (read_error_frame(line)) {
        return LINE_FRAME;
    }
    if (!has_direction) {
        /* A word of one letter is a direction that was cut, and no other event. */
        if (scan_is_line_end(line->at[0]) || scan_is_word_end(line->at[1])) {
            return log_line_bad(line, "neither Rx nor Tx follows the channel");
        }
        return read_other_event(line, line->at);
    }
    const char *id_word = line->at;
    scan_any_word(&line->at);
    bool brs = false;
    bool esi = false;
    uint32_t dlc = 0;
    uint32_t len = 0;
    if (!scan_is_digit(*line->at)) {
        scan_any_word(&line->at); /* the message's name */
    }
    if (!scan_bit(&line->at, &brs) || !scan_bit(&line->at, &esi) || !scan_dlc(&line->at, &dlc) ||
        !scan_number_word(&line->at, 10, &len) || len > CP_FD_MAX_LEN) {
        return log_line_bad(line, "BRS, ESI, the DLC and a length of at most 64 do not follow the ID");
    }
    if (is_remote_with_length(line->at)) {
        len = 0;
    }
    unsigned base = base_of_fd_line(asc, line->at, len);
    uint32_t id = 0;
    bool extended = false;
    if (!scan_id(&id_word, base, &id, &extended)) {
        return log_line_bad(line, "the ID is not a number");
    }
    frame->len = (uint8_t)len;
    uint32_t flags = 0;
    if (log_line_set_id(line, id, extended) == LINE_BAD || log_line_read_bytes(line, base) == LINE_BAD ||
        read_fd_flags(asc, line, &flags) == LINE_BAD) {
        return LINE_BAD;
    }
    flags &= VECTOR_FLAG_REMOTE | VECTOR_FLAG_FD;
    if (brs) {
        flags |= VECTOR_FLAG_FD | VECTOR_FLAG_BRS;
    }
    if (esi) {
        flags |= VECTOR_FLAG_ESI;
    }
    frame_set_vector_kind(frame, flags, dlc);
    return LINE_FRAME;
}

/* Whether this is the start of a frame, after a line's first word. */
static bool starts_frame(const char *at)
{
    struct cp_frame ignored = {0};
    uint32_t channel = 0;
    bool fd = scan_word(&at, "canfd") || scan_word(&at, "canxl");
    return scan_number_word(&at, 10, &channel) && (fd || scan_any_word(&at) > 0) && scan_direction(&at, &ignored) &&
           (fd || scan_word(&at, "d") || scan_word(&at, "r"));
}

static enum line_kind read_untimed_line(struct asc *asc, struct log_line *line)
{
    const char *at = line->at;
    uint32_t channel = 0;
    const bool is_header = read_header(&asc->clock, at);
    if (scan_word(&at, "base")) {
        asc->decimal = scan_word(&at, "dec");
        asc->fd_lines_decimal = false;
    } else if (*at == '/' || *at == '#' || *at == ';') {
        if (scan_text(&at, "// channel ") && scan_number(&at, 10, &channel) && scan_text(&at, ": ")) {
            buses_set_former_name(line->buses, channel, at, strcspn(at, "\r\n"));
        }
    } else if (scan_any_word(&at) > 0 && starts_frame(at)) {
        return log_line_bad(line, "the time is not a number of seconds");
    } else if (!is_header) {
        return LINE_UNKNOWN;
    }
    return LINE_OTHER;
}

/* L1 or Li for LIN, Fr for FlexRay, ETH, and M1 for MOST. */
static bool is_other_network(const char *at)
{
    uint32_t channel = 0;
    return scan_word(&at, "li") || scan_word(&at, "fr") || scan_word(&at, "eth") ||
           ((scan_letter(&at, 'l') || scan_letter(&at, 'm')) && scan_number_word(&at, 10, &channel));
}

static enum line_kind parse(void *state, struct log_line *line)
{
    struct asc *asc = state;
    const char *at = line->at;
    struct scanned_time time;
    if (!scan_time(&at, IN_SECONDS, &time) || scan_any_word(&at) > 0) {
        return read_untimed_line(asc, line);
    }
    const char *event = at;
    bool fd = scan_word(&at, "canfd");
    bool xl = !fd && scan_word(&at, "canxl");
    uint32_t channel = 0;
    bool has_channel = scan_number_word(&at, 10, &channel);
    if (line->unterminated && scan_is_line_end(*at)) {
        return log_line_bad(line, "no event follows the time");
    }
    if (!has_channel && time.decimals == 0) {
        return LINE_UNKNOWN; /* a title that starts with a number */
    }
    line->time = time_of_event(&asc->clock, time, at, line->zone);
    if (G_UNLIKELY(asc->clock.has_bad_date) && !asc->clock.has_origin) {
        buses_note(line->buses, NOTE_BAD_DATE);
    }
    asc->clock.has_bad_date = false;
    if (!has_channel) {
        const enum line_kind kind = read_other_event(line, event);
        if (kind == LINE_UNKNOWN && is_other_network(event)) {
            buses_note(line->buses, NOTE_OTHER_NETWORK);
        } else if (kind == LINE_UNKNOWN && (scan_past(&at, " rx ") || scan_past(&at, " tx "))) {
            buses_note(line->buses, NOTE_UNKNOWN_EVENT);
        }
        return kind;
    }
    line->at = at;
    enum line_kind kind;
    if (fd) {
        kind = read_fd_line(asc, line);
    } else if (xl) {
        kind = read_xl_line(asc, line);
    } else {
        kind = read_classic_line(asc, line);
    }
    if (kind == LINE_FRAME) {
        line->bus = buses_channel(line->buses, channel);
    }
    return kind;
}

/* The evidence is a "base hex" or "base dec" line or, in a file with no header, a time and the start of a frame. */
static bool recognises(const char *line)
{
    struct scanned_time time;
    if (scan_word(&line, "base")) {
        return scan_word(&line, "hex") || scan_word(&line, "dec");
    }
    return scan_time(&line, IN_SECONDS, &time) && scan_any_word(&line) == 0 && starts_frame(line);
}

const struct text_format asc_format = {
    .name = "Vector ASC",
    .recognises = recognises,
    .state_size = sizeof(struct asc),
    .parse = parse,
    .has_direction = true,
};
