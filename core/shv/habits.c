/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/shv/habits.h"

#include <glib.h>

#include "core/shv/frame.h"

enum {
    /* A sender that picks its counters at random gets this far once in 250,000 messages. */
    ORDERLY_STARTS_OF_HABIT = 3,
    /* Where counters run on, a splice hides 128 frames, and so a pause many times longer than a merely unusual one. */
    WRAP_PAUSE_FACTOR = 16,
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

void cp_shv_habits_pause(struct cp_shv_habits *habits, const struct cp_silences *bus, cp_time pause)
{
    cp_pace_take_pause(&habits->pace, bus, pause, habits->rewinds_counter ? 1 : WRAP_PAUSE_FACTOR);
    cp_pace_learn(&habits->pace);
}
