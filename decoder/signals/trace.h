/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Any number of points in bounded memory. Time is cut into buckets, which widen as the span grows, and each keeps its
 * first, lowest, highest and last point. With a bucket or more to a pixel, those draw the same line as all would. */
#ifndef CANPEEL_DECODER_SIGNALS_TRACE_H
#define CANPEEL_DECODER_SIGNALS_TRACE_H

#include <glib.h>

#include "core/util/time.h"

enum {
    TRACE_BUCKETS = 2048
};

struct point {
    cp_time time;
    double value;
};

/* All zeros is an empty one. */
struct trace {
    uint64_t count;
    cp_time start; /* these four hold once there is a point */
    cp_time end;
    double min;
    double max;
    unsigned shift;         /* a bucket is 2^shift ns wide */
    struct bucket *buckets; /* a ring */
};

void trace_add(struct trace *trace, struct point point);

/* Those that were kept, by time. For g_array_unref(). */
GArray *trace_points(const struct trace *trace);

void trace_clear(struct trace *trace);

#endif
