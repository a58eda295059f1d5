/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Times and durations, in nanoseconds. */
#ifndef CANPEEL_CORE_UTIL_TIME_H
#define CANPEEL_CORE_UTIL_TIME_H

#include <glib.h>
#include <stdint.h>

/* Nanoseconds: since the epoch, or between two moments. */
typedef int64_t cp_time;

#define CP_MICROSECOND INT64_C(1000)
#define CP_MILLISECOND INT64_C(1000000)
#define CP_SECOND INT64_C(1000000000)

/* Readers keep times within plus or minus this (the year 2116), so that no difference overflows. */
#define CP_TIME_MAX (INT64_MAX / 2)

static inline cp_time cp_time_clamp(cp_time time)
{
    return CLAMP(time, -CP_TIME_MAX, CP_TIME_MAX);
}

static inline cp_time cp_time_from(int64_t seconds, uint32_t nanoseconds)
{
    const int64_t most = CP_TIME_MAX / CP_SECOND;
    return cp_time_clamp(CLAMP(seconds, -most, most) * CP_SECOND + nanoseconds);
}

#endif
