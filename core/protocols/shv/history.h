/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a sender usually does. SHV has no length and no checksum, and a message may start on any counter, so some
 * losses break no rule. They do differ from what the sender did before. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_HISTORY_H
#define CANPEEL_CORE_PROTOCOLS_SHV_HISTORY_H

#include <stdbool.h>
#include <stdint.h>

#include "core/kit/timing.h"

/* Of one direction. All zeros knows nothing. */
struct cp_shv_history {
    struct cp_timing timing; /* learns from each pause, as long messages may be rare */
    uint8_t orderly_starts;  /* messages in a row whose counter went on from the one before */
    bool rewinds_counter;    /* it goes on from the previous first frame, so two messages share counters */
    bool saw_stray_acknowledgment;
};

/* Takes the counters of a first frame, and of the first and the latest fragment before it. Returns whether a message
 * seems to be missing between them. */
bool cp_shv_history_start(struct cp_shv_history *history, unsigned counter, unsigned previous_first, unsigned previous);

/* Takes the pause between two following frames, in which the end of one message and the start of another could have
 * been lost. */
void cp_shv_history_pause(struct cp_shv_history *history, const struct cp_silences *bus, cp_time pause);

#endif
