/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The log of BusMaster, and SavvyCAN's export of it.
 *
 *   ***START DATE AND TIME 4:3:2025 9:15:2:120***
 *   09:15:02:2505 Rx 1 0x2B1 s 2 11 AA
 */
#include "formats/read/date.h"
#include "formats/read/frames.h"
#include "formats/read/text_log.h"

enum mode {
    TIME_OF_DAY,
    FROM_START,
    FROM_PREVIOUS
};

struct busmaster {
    enum mode mode;
    bool decimal;
    bool has_four_digits; /* some time so far had four digits in its fraction */
    bool lacks_date;
    bool is_other_network;
    cp_time start;
    cp_time previous;
};

/* BusMaster's fraction counts tenths of a millisecond, in four digits. SavvyCAN's counts milliseconds. */
static bool scan_clock(const char **at, bool *has_four_digits, struct scanned_time *time)
{
    const char *p = *at;
    uint32_t hours = 0;
    uint32_t minutes = 0;
    uint32_t seconds = 0;
    uint32_t fraction = 0;
    if (!scan_number(&p, 10, &hours) || !scan_char(&p, ':') || !scan_number(&p, 10, &minutes) || !scan_char(&p, ':') ||
        !scan_number(&p, 10, &seconds) || !scan_char(&p, ':')) {
        return false;
    }
    const char *digits = p;
    if (!scan_number(&p, 10, &fraction) || p - digits > 4 || hours > 100000 || minutes > 59 || seconds > 60) {
        return false;
    }
    *has_four_digits |= p - digits == 4;
    *time = (struct scanned_time){.time = ((hours * 60 + minutes) * 60 + seconds) * CP_SECOND};
    if (*has_four_digits) {
        time->time += fraction * (CP_MILLISECOND / 10);
        time->decimals = 4;
    } else {
        time->time += fraction * CP_MILLISECOND;
        time->decimals = 3;
    }
    *at = p;
    return true;
}

static void read_start(struct busmaster *log, const char *at)
{
    struct date date = {0};
    struct scanned_time day = {0};
    struct scanned_time clock = {0};
    log->lacks_date = !scan_number(&at, 10, &date.day) || !scan_char(&at, ':') || !scan_number(&at, 10, &date.month) ||
                      !scan_char(&at, ':') || !scan_number_word(&at, 10, &date.year) ||
                      !scan_clock(&at, &(bool){false}, &clock) || !date_to_time(&date, &day);
    log->start = log->previous = log->lacks_date ? 0 : cp_time_clamp(day.time + clock.time);
}

/* A file may hold many recordings, each with its own header. */
static void read_header(struct busmaster *log, const char *at)
{
    if (scan_text(&at, "busmaster ver")) {
        *log = (struct busmaster){.lacks_date = true};
    } else if (scan_text(&at, "protocol ")) {
        log->is_other_network = !scan_text(&at, "can");
    } else if (scan_text(&at, "start date and time ")) {
        read_start(log, at);
    } else if (scan_text(&at, "dec*")) {
        log->decimal = true;
    } else if (scan_text(&at, "hex*")) {
        log->decimal = false;
    } else if (scan_text(&at, "system mode")) {
        log->mode = TIME_OF_DAY;
    } else if (scan_text(&at, "absolute mode")) {
        log->mode = FROM_START;
    } else if (scan_text(&at, "relative mode")) {
        log->mode = FROM_PREVIOUS;
    }
}

static enum line_kind read_frame(const struct busmaster *log, struct log_line *line)
{
    const unsigned base = log->decimal ? 10 : 16;
    const char **at = &line->at;
    uint32_t id = 0;
    uint32_t len = 0;
    const bool has_id = scan_number_word(at, scan_text(at, "0x") ? 16 : base, &id);
    if (scan_text(at, "err")) {
        line->frame = cp_error_report_make(CP_CAN_ERROR_OTHER);
        return LINE_FRAME;
    }
    const bool extended = scan_letter(at, 'x');
    if (!has_id || (!extended && !scan_letter(at, 's'))) {
        return log_line_bad(line, "no ID and type follow the channel");
    }
    scan_char(at, '-');
    if (scan_letter(at, 'r')) {
        line->frame.flags |= CP_FRAME_RTR;
    } else if (scan_text(at, "fd")) {
        line->frame.flags |= CP_FRAME_FD;
    }
    if (scan_any_word(at) > 0 || !scan_number_word(at, 10, &len)) {
        return log_line_bad(line, "the type is none of s, x, sr and xr, or no length follows it");
    }
    if (log_line_set_id(line, id, extended) == LINE_BAD || log_line_set_len(line, len) == LINE_BAD) {
        return LINE_BAD;
    }
    if (line->frame.flags & CP_FRAME_RTR) {
        return LINE_FRAME;
    }
    if (log_line_count_bytes(line, base) > len) {
        return log_line_bad(line, "there are more data bytes than the length says");
    }
    return log_line_read_bytes(line, base);
}

static enum line_kind parse(void *state, struct log_line *line)
{
    struct busmaster *log = state;
    uint32_t channel = 0;
    if (scan_text(&line->at, "***")) {
        read_header(log, line->at);
        return LINE_OTHER;
    }
    if (!scan_clock(&line->at, &log->has_four_digits, &line->time)) {
        const bool is_frame = scan_past(&line->at, " rx ") || scan_past(&line->at, " tx ") ||
                              (line->unterminated && scan_is_digit(*line->at));
        if (is_frame) {
            return log_line_bad(line, "the time is not hours:minutes:seconds:fraction");
        }
        return LINE_UNKNOWN;
    }
    if (log->is_other_network) {
        line->note = NOTE_OTHER_NETWORK;
        return LINE_UNKNOWN;
    }
    if (log->lacks_date) {
        /* With no date, the clock starts at the first frame's time of day, on 1 January 1970. */
        log->previous = log->mode == TIME_OF_DAY ? line->time.time : 0;
        log->lacks_date = false;
        buses_note(line->buses, NOTE_BAD_DATE);
    }
    if (log->mode == TIME_OF_DAY) {
        log->previous = date_unwrap(log->previous, line->time.time, DATE_DAY);
    } else if (log->mode == FROM_START) {
        log->previous = cp_time_clamp(log->start + line->time.time);
    } else {
        log->previous = cp_time_clamp(log->previous + line->time.time);
    }
    line->time.time = log->previous;
    line->time = date_to_utc(log->start != 0 ? line->zone : NULL, line->time);

    scan_blanks(&line->at);
    line->frame.flags = scan_word(&line->at, "tx") ? CP_FRAME_SENT : 0;
    if ((line->frame.flags == 0 && !scan_word(&line->at, "rx")) || !scan_number_word(&line->at, 10, &channel)) {
        return log_line_bad(line, "no direction and channel follow the time");
    }
    line->bus = buses_channel(line->buses, channel);
    return read_frame(log, line);
}

static bool recognises(const char *line)
{
    return scan_text(&line, "***busmaster ver");
}

const struct text_format busmaster_format = {
    .name = "BusMaster log",
    .recognises = recognises,
    .state_size = sizeof(struct busmaster),
    .parse = parse,
    .has_direction = true,
    .may_hold_others = true,
};
