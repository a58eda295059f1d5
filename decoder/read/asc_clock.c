/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/read/asc_clock.h"

#include <glib.h>

#include "decoder/read/date.h"

#define DAY (CP_SECOND * 24 * 60 * 60)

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

/* Thu Apr 28 10:44:52.480 am 2022, with or without the weekday, the fraction and am or pm. */
static bool read_date(const char *at, struct scanned_time *time)
{
    struct date date = {0};
    while (!scan_is_digit(*at) && !scan_is_line_end(*at)) {
        date.month = month_named(at);
        scan_any_word(&at);
    }
    if (!scan_number_word(&at, 10, &date.day) || !date_scan_clock(&at, &date)) {
        return false;
    }
    scan_blanks(&at);
    if (scan_word(&at, "am")) {
        date.hour = date.hour == 12 ? 0 : date.hour;
    } else if (scan_word(&at, "pm")) {
        date.hour = date.hour < 12 ? date.hour + 12 : date.hour;
    }
    return scan_number_word(&at, 10, &date.year) && date_to_time(&date, time);
}

void asc_clock_read_header(struct asc_clock *clock, const char *line)
{
    struct scanned_time time;
    if (scan_word(&line, "date")) {
        if (read_date(line, &time)) {
            clock->origin = time;
            clock->has_origin = true;
            clock->previous = 0;
        }
    } else if (scan_word(&line, "base")) {
        clock->may_count_from_midnight = !scan_past(&line, "timestamps");
        clock->relative = scan_past(&line, "relative");
    } else if (scan_word(&line, "begin") && scan_word(&line, "triggerblock") && read_date(line, &time)) {
        clock->block_start = time;
        clock->block_just_began = true;
    }
}

struct scanned_time asc_clock_read_event(struct asc_clock *clock, struct scanned_time time, const char *event)
{
    /* A block that opens with the start of the measurement has its date. That in the header may be no more than the
     * day on which the file was written, as python-can has it. */
    if (clock->block_just_began && (!clock->has_origin || (time.time == 0 && scan_past(&event, "start ")))) {
        clock->origin = clock->block_start;
        clock->has_origin = true;
    }
    clock->block_just_began = false;

    /* BusMaster leaves "timestamps" out of the header when it gives the time of day. */
    if (clock->may_count_from_midnight && time.time >= clock->origin.time % DAY - CP_SECOND) {
        clock->origin.time -= clock->origin.time % DAY;
    }
    clock->may_count_from_midnight = false;

    if (clock->relative) {
        time.time = clock->previous = cp_time_clamp(clock->previous + time.time);
    }
    return date_add(clock->origin, time);
}
