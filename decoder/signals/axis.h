/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where the ticks of a plot's axes go, and what they say. */
#ifndef CANPEEL_DECODER_SIGNALS_AXIS_H
#define CANPEEL_DECODER_SIGNALS_AXIS_H

#include <glib.h>

#include "core/util/time.h"

struct tick {
    double at; /* from 0 to 1 */
    char label[48];
};

struct value_axis {
    double low;
    double high;
    GArray *ticks;
};

/* An axis from a round number at or below `min` to one at or above `max`. Free its ticks with g_array_unref(). */
struct value_axis value_axis_around(double min, double max);

/* How far along the axis a value lies, from 0 to 1. */
double value_axis_fraction(const struct value_axis *axis, double value);

struct time_axis {
    cp_time start;
    cp_time end;
    GArray *ticks;
};

/* An axis that takes `share` of the plot's width, up to 1. Its ticks show the clock, or else seconds from `origin`. */
struct time_axis time_axis_over(cp_time start, cp_time end, double share, gboolean by_clock, cp_time origin);

static inline double time_axis_fraction(const struct time_axis *axis, cp_time time)
{
    return (double)(time - axis->start) / (double)(axis->end - axis->start);
}

/* Whether a time is a date, and not counted from a logger's start. The evidence is that it lies ten years or more after
 * the epoch. A clock that was never set, and starts in 2000, passes for a date. */
static inline gboolean time_has_date(cp_time time)
{
    return time > 3650 * (24 * INT64_C(3600)) * CP_SECOND;
}

/* In UTC, as g_date_time_format() has it. For g_free(). */
char *time_format(cp_time time, const char *format);

#endif
