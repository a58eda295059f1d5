/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/history.h"

#include <glib.h>

#include "core/protocols/shv/frame.h"

enum {
    /* A sender that picks its counters at random gets this far once in 250,000 messages. */
    ORDERLY_STARTS_TO_EXPECT_ORDER = 3,
    /* Where counters run on, a splice hides 128 frames, and so a pause many times longer than a merely unusual one. */
    WRAP_PAUSE_FACTOR = 16,
};

bool cp_shv_history_start(struct cp_shv_history *history, unsigned counter, unsigned previous_first, unsigned previous)
{
    const bool runs_on = cp_shv_counter_distance(previous, counter) == 1;
    const bool rewinds = cp_shv_counter_distance(previous_first, counter) == 1;
    const bool expects_order =
        history->orderly_starts >= ORDERLY_STARTS_TO_EXPECT_ORDER || history->saw_stray_acknowledgment;
    history->saw_stray_acknowledgment = false;
    if (!runs_on && !rewinds) {
        history->orderly_starts = 0;
        return expects_order;
    }
    history->orderly_starts = MIN(history->orderly_starts + 1, ORDERLY_STARTS_TO_EXPECT_ORDER);
    history->rewinds_counter |= !runs_on;
    return false;
}

void cp_shv_history_pause(struct cp_shv_history *history, const struct cp_silences *bus, cp_time pause)
{
    cp_timing_take_pause(&history->timing, bus, pause, history->rewinds_counter ? 1 : WRAP_PAUSE_FACTOR);
    cp_timing_learn(&history->timing);
}
