/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/signals/trace.h"

#include <stdbool.h>

enum {
    FIRST,
    LOWEST,
    HIGHEST,
    LAST,
    KEPT
};

struct bucket {
    struct point points[KEPT];
    bool is_used;
};

static uint64_t bucket_number(const struct trace *trace, cp_time time)
{
    return (uint64_t)(time + CP_TIME_MAX) >> trace->shift;
}

static inline void put(struct trace *trace, struct point point)
{
    struct bucket *bucket = &trace->buckets[bucket_number(trace, point.time) % TRACE_BUCKETS];
    struct point *kept = bucket->points;
    if (!bucket->is_used) {
        *bucket = (struct bucket){{point, point, point, point}, true};
    }
    kept[FIRST] = point.time < kept[FIRST].time ? point : kept[FIRST];
    kept[LOWEST] = point.value < kept[LOWEST].value ? point : kept[LOWEST];
    kept[HIGHEST] = point.value > kept[HIGHEST].value ? point : kept[HIGHEST];
    kept[LAST] = point.time >= kept[LAST].time ? point : kept[LAST];
}

static bool fits(const struct trace *trace)
{
    return bucket_number(trace, trace->end) - bucket_number(trace, trace->start) < TRACE_BUCKETS;
}

static void widen(struct trace *trace)
{
    g_autofree struct bucket *old = trace->buckets;
    trace->buckets = g_new0(struct bucket, TRACE_BUCKETS);
    while (!fits(trace)) {
        trace->shift++;
    }
    for (size_t i = 0; old != NULL && i < TRACE_BUCKETS; i++) {
        for (size_t k = 0; old[i].is_used && k < KEPT; k++) {
            put(trace, old[i].points[k]);
        }
    }
}

void trace_add(struct trace *trace, struct point point)
{
    if (trace->count++ == 0) {
        *trace = (struct trace){1, point.time, point.time, point.value, point.value, 0, NULL};
    }
    trace->start = MIN(trace->start, point.time);
    trace->end = MAX(trace->end, point.time);
    trace->min = MIN(trace->min, point.value);
    trace->max = MAX(trace->max, point.value);
    if (G_UNLIKELY(trace->buckets == NULL || !fits(trace))) {
        widen(trace);
    }
    put(trace, point);
}

GArray *trace_points(const struct trace *trace)
{
    GArray *points = g_array_new(FALSE, FALSE, sizeof(struct point));
    for (uint64_t i = 0; trace->count > 0 && i < TRACE_BUCKETS; i++) {
        const struct bucket *bucket = &trace->buckets[(bucket_number(trace, trace->start) + i) % TRACE_BUCKETS];
        const struct point *kept = bucket->points;
        const bool rises = kept[LOWEST].time <= kept[HIGHEST].time;
        const struct point in_order[KEPT] = {kept[FIRST], kept[rises ? LOWEST : HIGHEST],
                                             kept[rises ? HIGHEST : LOWEST], kept[LAST]};
        for (size_t k = 0; bucket->is_used && k < KEPT; k++) {
            if (k == 0 || in_order[k].time != in_order[k - 1].time || in_order[k].value != in_order[k - 1].value) {
                g_array_append_val(points, in_order[k]);
            }
        }
    }
    return points;
}

void trace_clear(struct trace *trace)
{
    g_free(trace->buckets);
}
