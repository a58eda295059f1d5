/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/shv/habits.h"

#include <glib.h>

#include "core/shv/frame.h"

enum {
    /* A sender that picks its counters at random gets this far once in 250,000 messages. */
    ORDERLY_STARTS_OF_HABIT = 3,
    PAUSES_OF_HABIT = 8,
    /* The longest pause fades by this fraction with each frame. */
    PAUSE_FADING = 256,
    /* A splice hides a last frame, a first frame and its acknowledgment, if counters are rewound; else 128 frames. */
    SPLICE_PAUSES_IF_REWOUND = 2,
    SPLICE_PAUSES = 64,
};

bool cp_shv_habits_start(struct cp_shv_habits *habits, unsigned counter, unsigned previous_first, unsigned previous)
{
    const bool runs_on = cp_shv_counter_distance(previous, counter) == 1;
    const bool rewinds = cp_shv_counter_distance(previous_first, counter) == 1;
    const bool expects_order = habits->orderly_starts >= ORDERLY_STARTS_OF_HABIT || habits->saw_stray_acknowledgment;
    habits->saw_stray_acknowledgment = false;
    if (!runs_on && !rewinds) {
        habits->orderly_starts = 0;
        return expects_order;
    }
    habits->orderly_starts = MIN(habits->orderly_starts + 1, ORDERLY_STARTS_OF_HABIT);
    habits->rewinds_counter |= !runs_on;
    return false;
}

bool cp_shv_habits_pause(struct cp_shv_habits *habits, cp_time pause)
{
    const cp_time longest = habits->longest_pause;
    const cp_time share = habits->rewinds_counter ? pause / SPLICE_PAUSES_IF_REWOUND : pause / SPLICE_PAUSES;
    if (habits->pauses_seen < PAUSES_OF_HABIT) {
        habits->pauses_seen++;
    } else if (longest > 0 && share > longest) {
        /* One such pause must not hide the next, but a sender that has slowed down is soon believed. */
        habits->longest_pause += longest / 2;
        return true;
    }
    habits->longest_pause = MAX(pause, longest - longest / PAUSE_FADING);
    return false;
}
