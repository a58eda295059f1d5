/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The times that answers took, and what they say about a request near the end of a capture. */
#ifndef CANPEEL_DECODER_COMMON_ANSWER_TIMES_H
#define CANPEEL_DECODER_COMMON_ANSWER_TIMES_H

#include "core/api/result.h"

/* All zeros is none. */
struct answer_times {
    uint64_t count;
    cp_time shortest;
    cp_time longest;
    uint64_t longest_frame;
    double sum; /* an integer could overflow */
};

static inline void answer_times_add(struct answer_times *times, cp_time time, uint64_t frame)
{
    if (times->count == 0 || time < times->shortest) {
        times->shortest = time;
    }
    if (times->count == 0 || time > times->longest) {
        times->longest = time;
        times->longest_frame = frame;
    }
    times->sum += (double)time;
    times->count++;
}

static inline cp_time answer_times_mean(const struct answer_times *times)
{
    const double mean = times->sum / (double)times->count;
    return mean >= (double)times->longest ? times->longest : (cp_time)mean;
}

/* How long a capture must go on after a request before the lack of an answer means anything. */
static inline cp_time answer_times_patience(const struct answer_times *times)
{
    return times->longest > 0 ? 2 * cp_time_clamp(times->longest) : 100 * CP_MILLISECOND;
}

#endif
