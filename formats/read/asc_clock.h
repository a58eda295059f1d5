/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the times in a Vector ASC file count from, as its header lines tell. */
#ifndef CANPEEL_FORMATS_READ_ASC_CLOCK_H
#define CANPEEL_FORMATS_READ_ASC_CLOCK_H

#include <glib.h>

#include "formats/read/scan.h"

/* All zeros counts from the epoch, as for a file with no readable date. */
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

/* Takes any line that does not start with a time, and says whether it was a header line. */
bool asc_clock_read_header(struct asc_clock *clock, const char *line);
/* Takes each line that does: that time, and the text after it. Returns the time since the epoch. */
struct scanned_time asc_clock_read_event(struct asc_clock *clock, struct scanned_time time, const char *event,
                                         GTimeZone *zone);

#endif
