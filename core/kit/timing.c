/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Measures the silences of a bus, and learns which of them are usual inside one stream's messages. */
#include "core/kit/timing.h"

#include <glib.h>

/* No frame is shorter than this, at any bit rate. */
#define SHORTEST_FRAME (25 * CP_MICROSECOND)
/* Finer steps of a clock fall inside so many messages that a stream learns them as usual. */
#define FINEST_CLOCK_STEP (500 * CP_MICROSECOND)
/* Windows and USB serial adapters have about 16 ms, and a program that polls its adapter may have several times that.
 */
#define COARSEST_CLOCK_STEP (50 * CP_MILLISECOND)
/* Far above the time-out of any message. */
#define LONGEST_STORED (3600 * CP_SECOND)

enum {
    UNIT_SHIFT = 14, /* durations are counted in units of 16.384 µs */
    STEPS_PER_OCTAVE = 4,
    FORGET_HALF_AFTER = 4096,

    FIRST_GUESS_AFTER = 4, /* messages */
    SETTLED_AFTER = 32,    /* and from then on, the limit is renewed this often */
    /* A usual silence is one that all but one message in 50 stay under, which a few spliced ones do not spoil. */
    ONE_OUTLIER_IN = 50,
    MARGIN = 3,
    EARLY_MARGIN = 6,
    MEDIAN_STEP_SHIFT = 4,

    /* A frame that comes sooner than the wire allows adds this to `too_close`, and any other frame subtracts one. */
    TOO_CLOSE_WEIGHT = 16,
    TOO_CLOSE_OF_BATCHES = 3 * TOO_CLOSE_WEIGHT,
    TOO_CLOSE_MAX = 1024,
    ONE_SHORT_GAP_IN = 100,

    FRAME_OVERHEAD_BYTES = 6,
    LEAST_BIT_RATE_SWITCH = 2,
};

static unsigned bucket_of(cp_time duration)
{
    const gulong units = (gulong)CLAMP(duration >> UNIT_SHIFT, STEPS_PER_OCTAVE, INT32_MAX);
    const unsigned octave = g_bit_storage(units / STEPS_PER_OCTAVE) - 1;
    return MIN(octave * STEPS_PER_OCTAVE + (units >> octave) % STEPS_PER_OCTAVE, CP_HISTOGRAM_BUCKETS - 1);
}

static void histogram_add(struct cp_histogram *histogram, cp_time duration)
{
    histogram->buckets[bucket_of(duration)]++;
    if (++histogram->count < FORGET_HALF_AFTER) {
        return;
    }
    histogram->count = 0;
    for (unsigned bucket = 0; bucket < CP_HISTOGRAM_BUCKETS; bucket++) {
        histogram->buckets[bucket] /= 2;
        histogram->count += histogram->buckets[bucket];
    }
}

/* The upper edge of the first bucket at which more than `count` durations have been counted. */
static cp_time histogram_bound(const struct cp_histogram *histogram, unsigned count)
{
    unsigned bucket = 0;
    unsigned below = histogram->buckets[0];
    while (bucket < CP_HISTOGRAM_BUCKETS - 1 && below <= count) {
        bucket++;
        below += histogram->buckets[bucket];
    }
    return (cp_time)(STEPS_PER_OCTAVE + bucket % STEPS_PER_OCTAVE + 1) << (bucket / STEPS_PER_OCTAVE + UNIT_SHIFT);
}

/* The time before a frame's stamp holds the frame itself, so what a long one takes beyond a classic one is left out. */
static cp_time silence_before(struct cp_silences *silences, const struct cp_frame *frame, cp_time gap)
{
    const unsigned len = (frame->flags & CP_FRAME_BRS) ? frame->len / LEAST_BIT_RATE_SWITCH : frame->len;
    if (len <= CP_CLASSIC_MAX_LEN) {
        return gap;
    }
    /* The estimate of a byte's time falls fast and rises slowly, and so settles at what back-to-back frames show. */
    const cp_time most = gap / (FRAME_OVERHEAD_BYTES + len);
    const cp_time known = silences->byte_time == 0 ? most : silences->byte_time;
    if (most < known) {
        silences->byte_time = known - (known - most) / 4;
    } else {
        silences->byte_time = known + known / 128;
    }
    return gap - (len - CP_CLASSIC_MAX_LEN) * MIN(most, known);
}

void cp_silences_note(struct cp_silences *silences, const struct cp_frame *frame, cp_time now)
{
    const cp_time gap = now - silences->last_frame;
    silences->last_frame = now;
    if (gap < SHORTEST_FRAME) {
        silences->too_close = MIN(silences->too_close + TOO_CLOSE_WEIGHT, TOO_CLOSE_MAX);
        return;
    }
    if (silences->too_close > 0) {
        silences->too_close--;
        if (gap >= FINEST_CLOCK_STEP) {
            histogram_add(&silences->long_gaps, gap);
        }
    }
    const cp_time len = silence_before(silences, frame, gap);
    uint32_t count = silences->count;
    while (count > 0 && silences->longest[count - 1].len <= len) {
        count--;
    }
    if (G_UNLIKELY(count == CP_KEPT_SILENCES)) {
        count--;
        memmove(silences->longest, silences->longest + 1, count * sizeof silences->longest[0]);
    }
    silences->longest[count] = (struct cp_silence){.end = now, .len = len};
    silences->count = count + 1;
}

/* The longest silence in the pause before the bus's latest frame. With no bus, the pause was all silence. */
static cp_time silence_in(const struct cp_silences *bus, cp_time pause)
{
    if (bus == NULL) {
        return pause;
    }
    const cp_time since = bus->last_frame - pause;
    cp_time longest = 0;
    for (uint32_t i = bus->count; i > 0 && bus->longest[i - 1].end > since; i--) {
        longest = bus->longest[i - 1].len;
    }
    return longest;
}

static bool has_batches(const struct cp_silences *bus)
{
    return bus != NULL && bus->too_close >= TOO_CLOSE_OF_BATCHES;
}

/* Where frames are stamped in batches, the shortest of the long gaps is the step of the clock. */
static bool is_step_of_clock(const struct cp_silences *silences, cp_time silence)
{
    if (!has_batches(silences)) {
        return false;
    }
    const cp_time step = histogram_bound(&silences->long_gaps, silences->long_gaps.count / ONE_SHORT_GAP_IN);
    return silence <= MIN(step, COARSEST_CLOCK_STEP) * 4 / 3;
}

bool cp_silences_can_measure(const struct cp_silences *bus, cp_time pause)
{
    return pause >= SHORTEST_FRAME && !has_batches(bus);
}

bool cp_timing_rules_out_lost_frame(const struct cp_timing *timing, const struct cp_silences *bus, cp_time pause)
{
    if (!cp_silences_can_measure(bus, pause) || pause >= 2 * timing->usual_pause) {
        return false;
    }
    /* On a busy bus the usual pause holds other nodes' frames, and the usual silence is the nearer to one frame. */
    const cp_time one_frame = MIN(timing->usual_pause, histogram_bound(&timing->silences, timing->silences.count / 2));
    return silence_in(bus, pause) < one_frame * 3 / 2;
}

bool cp_timing_may_hide_message(const struct cp_timing *timing, const struct cp_silences *bus, cp_time pause)
{
    const cp_time silence = silence_in(bus, pause);
    return silence > timing->all_pauses + timing->usual_pause / 2 && !is_step_of_clock(bus, silence);
}

void cp_timing_clamp(struct cp_timing *timing)
{
    cp_time *const durations[] = {&timing->limit, &timing->usual_pause, &timing->longest_silence,
                                  &timing->longest_pause, &timing->all_pauses};
    for (size_t i = 0; i < G_N_ELEMENTS(durations); i++) {
        *durations[i] = CLAMP(*durations[i], 0, LONGEST_STORED);
    }
    /* The byte may hold a value that no bool has. */
    timing->has_unusual_pause = *(const uint8_t *)&timing->has_unusual_pause != 0;
}

static bool is_past_limit(const struct cp_timing *timing, cp_time silence)
{
    return timing->limit != 0 && silence > timing->limit;
}

bool cp_timing_take_pause(struct cp_timing *timing, const struct cp_silences *bus, cp_time pause, unsigned factor)
{
    const cp_time silence = silence_in(bus, pause);
    timing->longest_silence = MAX(timing->longest_silence, silence);
    timing->longest_pause = MAX(timing->longest_pause, pause);
    timing->all_pauses += pause;
    timing->pause_count++;

    /* A sender that always waits between its frames leaves a silence whenever the bus is quiet. */
    const cp_time usual = timing->usual_pause;
    const cp_time step = (usual >> MEDIAN_STEP_SHIFT) + 1;
    if (usual == 0) {
        timing->usual_pause = pause;
    } else if (pause > usual) {
        timing->usual_pause = usual + step;
    } else {
        timing->usual_pause = usual - step;
    }
    const bool is_unusual = is_past_limit(timing, silence) && is_past_limit(timing, silence / factor) &&
                            pause - usual > usual / 2 && !is_step_of_clock(bus, silence);
    timing->has_unusual_pause |= is_unusual;
    return is_unusual;
}

void cp_timing_learn(struct cp_timing *timing)
{
    /* A stream that has slowed down for good should not be suspected for long, so each surprise counts at once. */
    const bool is_surprise = is_past_limit(timing, timing->longest_silence);
    histogram_add(&timing->silences, timing->longest_silence);
    timing->longest_silence = 0;
    const unsigned count = timing->silences.count;
    if (count >= FIRST_GUESS_AFTER && (count < SETTLED_AFTER || is_surprise || count % SETTLED_AFTER == 0)) {
        const cp_time margin = count < SETTLED_AFTER ? EARLY_MARGIN : MARGIN;
        timing->limit = margin * histogram_bound(&timing->silences, count - count / ONE_OUTLIER_IN - 1);
    }
}
