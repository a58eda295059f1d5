/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Dates in logs. Few name their time zone; unless the user does, they are taken as UTC, the same on every machine. */
#ifndef CANPEEL_FORMATS_READ_DATE_H
#define CANPEEL_FORMATS_READ_DATE_H

#include <glib.h>

#include "formats/read/scan.h"

#define DATE_DAY (24 * 60 * 60 * CP_SECOND)

struct date {
    uint32_t year;
    uint32_t month; /* from 1 */
    uint32_t day;   /* from 1 */
    uint32_t hour;
    uint32_t minute;
    struct scanned_time second;
};

/* False if there is no such date, or it is beyond CP_TIME_MAX. */
bool date_to_time(const struct date *date, struct scanned_time *time);

/* The moment at which the clocks of `zone` showed `local`. A NULL zone is UTC. */
struct scanned_time date_to_utc(GTimeZone *zone, struct scanned_time local);
/* For a clock that starts again each `period`: the first moment from about `previous` on at which it shows `shown`. */
cp_time date_unwrap(cp_time previous, cp_time shown, cp_time period);
/* The moment `offset` after `origin`, with the decimals of the finer. */
struct scanned_time date_add(struct scanned_time origin, struct scanned_time offset);

/* A time of day such as 14:28:07.062, in the manner of scan.h. */
bool date_scan_clock(const char **at, struct date *date);

#endif
