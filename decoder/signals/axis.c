/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Chooses the range and the ticks of a plot's axes, at round numbers and at round times of the clock. */
#include "decoder/signals/axis.h"

#include <math.h>

#define MINUTE (60 * CP_SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)

enum {
    VALUE_STEPS = 5,
    TIME_STEPS = 10,
};

/* 1, 2 or 5 times a power of ten, and no less than `least`. */
static double round_step(double least)
{
    const double power = pow(10, floor(log10(least)));
    const double factor = least / power;
    if (factor <= 1) {
        return power;
    }
    if (factor <= 2) {
        return 2 * power;
    }
    if (factor <= 5) {
        return 5 * power;
    }
    return 10 * power;
}

/* The label has the digits that tell ticks a `step` apart. Adding 0.0 turns -0 into 0. */
static void add_number_tick(GArray *ticks, double at, double value, double step, double largest)
{
    struct tick tick = {.at = at};
    const int last_digit = (int)floor(log10(step) + 1e-9);
    if (last_digit > 8 || last_digit < -9 || largest >= 1e15) {
        g_snprintf(tick.label, sizeof tick.label, "%.*g", (int)floor(log10(largest)) - last_digit + 1, value + 0.0);
    } else {
        g_snprintf(tick.label, sizeof tick.label, "%.*f", MAX(-last_digit, 0), value + 0.0);
    }
    g_array_append_val(ticks, tick);
}

struct value_axis value_axis_around(double min, double max)
{
    /* The bounds keep every sum below finite, and every step above a double's precision. */
    const double limit = 1e306;
    min = CLAMP(min, -limit, limit);
    max = CLAMP(max, -limit, limit);
    const double size = MAX(fabs(min), fabs(max));
    double least_span = 2; /* around a constant 0 */
    if (min < max) {
        least_span = MAX(size * 1e-13, 1 / limit);
    } else if (size > 1 / limit) {
        least_span = size / 10;
    }
    const double margin = MAX(least_span - (max - min), 0) / 2;
    const double step = round_step((max - min + 2 * margin) / VALUE_STEPS);
    const double first = floor((min - margin) / step);
    const int count = MAX((int)(ceil((max + margin) / step) - first), 1);
    struct value_axis axis = {
        .low = first * step, .high = (first + count) * step, .ticks = g_array_new(FALSE, FALSE, sizeof(struct tick))};
    if (min == max) {
        /* Round ticks would not tell a constant's digits, such as those of a moored boat's latitude. */
        struct tick tick = {.at = value_axis_fraction(&axis, min)};
        g_snprintf(tick.label, sizeof tick.label, "%.12g", min + 0.0);
        g_array_append_val(axis.ticks, tick);
        return axis;
    }
    for (int i = 0; i <= count; i++) {
        add_number_tick(axis.ticks, (double)i / count, (first + i) * step, step, MAX(-axis.low, axis.high));
    }
    return axis;
}

double value_axis_fraction(const struct value_axis *axis, double value)
{
    return (CLAMP(value, axis->low, axis->high) - axis->low) / (axis->high - axis->low);
}

char *time_format(cp_time time, const char *format)
{
    g_autoptr(GDateTime) date = g_date_time_new_from_unix_utc(time / CP_SECOND);
    return g_date_time_format(date, format);
}

static cp_time clock_step(cp_time least)
{
    static const cp_time steps[] = {15 * CP_SECOND, 30 * CP_SECOND, MINUTE,      2 * MINUTE, 5 * MINUTE,
                                    10 * MINUTE,    15 * MINUTE,    30 * MINUTE, HOUR,       2 * HOUR,
                                    3 * HOUR,       6 * HOUR,       12 * HOUR};
    for (size_t i = 0; i < G_N_ELEMENTS(steps); i++) {
        if (steps[i] >= least) {
            return steps[i];
        }
    }
    return (cp_time)ceil(round_step((double)least / DAY)) * DAY;
}

static const char *clock_format(cp_time time, cp_time step)
{
    if (step >= DAY) {
        return "%Y-%m-%d";
    }
    if (time % DAY == 0) {
        return "%d %b";
    }
    return step >= MINUTE ? "%H:%M" : "%H:%M:%S";
}

static void tick_by_clock(struct time_axis *axis, double least_step)
{
    const cp_time step = clock_step((cp_time)least_step);
    for (cp_time time = (axis->start + step - 1) / step * step; time <= axis->end; time += step) {
        g_autofree char *label = time_format(time, clock_format(time, step));
        struct tick tick = {.at = time_axis_fraction(axis, time)};
        g_strlcpy(tick.label, label, sizeof tick.label);
        g_array_append_val(axis->ticks, tick);
    }
}

static void tick_by_seconds(struct time_axis *axis, double least_step, cp_time origin)
{
    const cp_time step = (cp_time)llround(round_step(least_step));
    const cp_time from = axis->start - origin;
    const double largest = MAX(fabs((double)from), fabs((double)(axis->end - origin))) / CP_SECOND;
    for (cp_time i = from / step + (from % step > 0); i <= (axis->end - origin) / step; i++) {
        add_number_tick(axis->ticks, time_axis_fraction(axis, origin + i * step), (double)(i * step) / CP_SECOND,
                        (double)step / CP_SECOND, largest);
    }
}

struct time_axis time_axis_over(cp_time start, cp_time end, double share, gboolean by_clock, cp_time origin)
{
    const cp_time margin = end - start >= CP_MICROSECOND ? 0 : CP_MILLISECOND;
    struct time_axis axis = {
        .start = start - margin, .end = end + margin, .ticks = g_array_new(FALSE, FALSE, sizeof(struct tick))};
    const double least_step = (double)(axis.end - axis.start) / MAX(share * TIME_STEPS, 1);
    if (by_clock) {
        tick_by_clock(&axis, least_step);
    } else {
        tick_by_seconds(&axis, least_step, origin);
    }
    return axis;
}
