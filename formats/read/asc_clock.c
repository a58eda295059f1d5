/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "formats/read/asc_clock.h"

#include <glib.h>

#include "formats/read/date.h"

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
    const int sign = scan_char(at, '+') ? 1 : scan_char(at, '-') ? -1 : 0;
    uint32_t hours = 0;
    uint32_t minutes = 0;
    if (sign != 0 && scan_number(at, 10, &hours) && !(scan_char(at, ':') && scan_number(at, 10, &minutes)) &&
        hours >= 100) {
        minutes = hours % 100;
        hours /= 100;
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
        const bool is_pm = has_clock && scan_text(&at, "pm");
        if (is_pm || (has_clock && scan_text(&at, "am"))) {
            has_half_day = true;
            date.hour = is_pm ? date.hour % 12 + 12 : date.hour == 12 ? 0 : date.hour;
        } else if (has_clock && !*has_zone && scan_zone(&at, &zone)) {
            *has_zone = true;
        } else if (date_scan_clock(&at, &date)) {
            has_clock = true;
        } else if (scan_number(&at, 10, &number)) {
            *(date.day == 0 ? &date.day : &date.year) = number;
        } else if (!has_clock && month_named(at) != 0) {
            date.month = month_named(at);
        }
    }
    /* python-can 4.4 to 4.6 writes milliseconds with no leading zeros. Version 4.1, with AM or PM, writes a fraction.
     */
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

bool asc_clock_read_header(struct asc_clock *clock, const char *line)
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

struct scanned_time asc_clock_read_event(struct asc_clock *clock, struct scanned_time time, const char *event,
                                         GTimeZone *zone)
{
    /* A block that opens with the start of the measurement has its date. That in the header may be no more than the
     * day on which the file was written, as python-can has it. */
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
