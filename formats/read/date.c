/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns the dates and clock times of logs into times since the epoch. */
#include "formats/read/date.h"

#include <glib.h>

enum {
    /* GLib counts days from 1 January of the year 1. */
    EPOCH_DAY = 719163,
    LAST_YEAR = 9999,
};

bool date_to_time(const struct date *date, struct scanned_time *time)
{
    if (date->year > LAST_YEAR || date->month > G_DATE_DECEMBER || date->day > 31 ||
        !g_date_valid_dmy((GDateDay)date->day, (GDateMonth)date->month, (GDateYear)date->year) || date->hour > 23 ||
        date->minute > 59 || date->second.time < 0 || date->second.time >= 61 * CP_SECOND) {
        return false;
    }
    GDate day;
    g_date_clear(&day, 1);
    g_date_set_dmy(&day, (GDateDay)date->day, (GDateMonth)date->month, (GDateYear)date->year);
    int64_t minutes = (((int64_t)g_date_get_julian(&day) - EPOCH_DAY) * 24 + date->hour) * 60 + date->minute;
    if (ABS(minutes) >= CP_TIME_MAX / (60 * CP_SECOND) - 1) {
        return false;
    }
    *time =
        (struct scanned_time){.time = minutes * 60 * CP_SECOND + date->second.time, .decimals = date->second.decimals};
    return true;
}

struct scanned_time date_to_utc(GTimeZone *zone, struct scanned_time local)
{
    /* 0 stands for a log with no date. */
    if (zone != NULL && local.time != 0) {
        gint64 seconds = local.time / CP_SECOND;
        const int interval = g_time_zone_adjust_time(zone, G_TIME_TYPE_DAYLIGHT, &seconds);
        local.time = cp_time_clamp(local.time - g_time_zone_get_offset(zone, interval) * CP_SECOND);
    }
    return local;
}

cp_time date_unwrap(cp_time previous, cp_time shown, cp_time period)
{
    /* Frames may be a little out of order, and a day's clock may be put back by an hour. */
    const cp_time earliest = previous - period / 12;
    return cp_time_clamp(earliest + ((shown - earliest) % period + period) % period);
}

struct scanned_time date_add(struct scanned_time origin, struct scanned_time offset)
{
    return (struct scanned_time){.time = cp_time_clamp(origin.time + offset.time),
                                 .decimals = MAX(origin.decimals, offset.decimals)};
}

bool date_scan_clock(const char **at, struct date *date)
{
    const char *p = *at;
    struct date found = *date;
    if (!scan_number(&p, 10, &found.hour) || !scan_char(&p, ':') || !scan_number(&p, 10, &found.minute) ||
        !scan_char(&p, ':') || !scan_time(&p, IN_SECONDS, &found.second)) {
        return false;
    }
    *date = found;
    *at = p;
    return true;
}
