/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/pace.h"

#include <glib.h>

enum {
    UNIT_SHIFT = 14, /* pauses are counted in units of 16.384 µs */
    STEPS_PER_OCTAVE = 4,

    FIRST_GUESS_AFTER = 4, /* messages */
    SETTLED_AFTER = 32,    /* and from then on, the limit is renewed this often */
    FORGET_HALF_AFTER = 4096,

    /* The habit is the pause that all but one message in 50 stay under. That covers adapters which stamp frames in
     * batches, and is not spoilt by a few spliced messages. */
    ONE_OUTLIER_IN = 50,
    MARGIN = 3,
    EARLY_MARGIN = 6,
};

static unsigned bucket_of(cp_time pause)
{
    const gulong units = (gulong)CLAMP(pause >> UNIT_SHIFT, STEPS_PER_OCTAVE, INT32_MAX);
    const unsigned octave = g_bit_storage(units / STEPS_PER_OCTAVE) - 1;
    return MIN(octave * STEPS_PER_OCTAVE + (units >> octave) % STEPS_PER_OCTAVE, CP_PACE_BUCKETS - 1);
}

static cp_time bucket_end(unsigned bucket)
{
    return (cp_time)(STEPS_PER_OCTAVE + bucket % STEPS_PER_OCTAVE + 1) << (bucket / STEPS_PER_OCTAVE + UNIT_SHIFT);
}

static cp_time habit(const struct cp_pace *pace)
{
    unsigned bucket = CP_PACE_BUCKETS - 1;
    for (unsigned above = pace->messages[bucket]; bucket > 0 && above <= pace->count / ONE_OUTLIER_IN;) {
        above += pace->messages[--bucket];
    }
    return bucket_end(bucket);
}

static void forget_half(struct cp_pace *pace)
{
    pace->count = 0;
    for (unsigned bucket = 0; bucket < CP_PACE_BUCKETS; bucket++) {
        pace->messages[bucket] /= 2;
        pace->count += pace->messages[bucket];
    }
}

void cp_pace_learn(struct cp_pace *pace, cp_time longest_pause)
{
    /* A stream that has slowed down for good should not be suspected for long, so each surprise counts at once. */
    const bool is_surprise = cp_pace_is_unusual(pace, longest_pause);
    pace->messages[bucket_of(longest_pause)]++;
    if (++pace->count == FORGET_HALF_AFTER) {
        forget_half(pace);
    }
    if (pace->count < SETTLED_AFTER) {
        pace->limit = pace->count >= FIRST_GUESS_AFTER ? EARLY_MARGIN * habit(pace) : 0;
    } else if (is_surprise || pace->count % SETTLED_AFTER == 0) {
        pace->limit = MARGIN * habit(pace);
    }
}
