/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells a spliced message, and a repeated frame, by the timing.
 *
 * A burst of loss can join the head of one message to the tail of a later one with the counters in step. Nothing in
 * the bytes shows that, but the lost frames leave a silence on the bus. A pause that other frames fill is arbitration,
 * and one step of an adapter's clock, or the same pause after every frame, says nothing either. */
#ifndef CANPEEL_CORE_KIT_TIMING_H
#define CANPEEL_CORE_KIT_TIMING_H

#include "core/util/time.h"
#include "core/wire/frame.h"

enum {
    CP_HISTOGRAM_BUCKETS = 64, /* four to an octave, from 65 µs to 4 s */
    CP_KEPT_SILENCES = 16,
};

/* Of recent durations. */
struct cp_histogram {
    uint16_t buckets[CP_HISTOGRAM_BUCKETS];
    uint16_t count;
};

/* The times between the frames of one bus. All zeros is a bus that has had none. */
struct cp_silences {
    cp_time last_frame;
    /* Those that no later one has outlasted, so the oldest is the longest. */
    struct cp_silence {
        cp_time end;
        cp_time len;
    } longest[CP_KEPT_SILENCES];
    uint32_t count;
    cp_time byte_time; /* what a byte of a long frame takes on the wire, as far as the gaps show */
    /* Frames that came closer than the wire allows, which shows that they are stamped in batches. */
    uint16_t too_close;
    struct cp_histogram long_gaps; /* on such a bus */
};

/* Takes each frame of the bus. */
void cp_silences_note(struct cp_silences *silences, const struct cp_frame *frame, cp_time now);

/* Whether a short pause between two frames is what the wire had, which it is not where they are stamped in batches. */
bool cp_silences_can_measure(const struct cp_silences *bus, cp_time pause);

/* The timing of one stream's messages. All zeros is a new stream. */
struct cp_timing {
    struct cp_histogram silences; /* the longest in each message */
    cp_time limit;                /* of a usual silence; 0 until enough is known */
    cp_time usual_pause;          /* about the median */
    /* The open message. */
    cp_time longest_silence;
    cp_time longest_pause;
    cp_time all_pauses;
    uint32_t pause_count;
    bool has_unusual_pause;
};

static inline void cp_timing_begin_message(struct cp_timing *timing)
{
    timing->longest_silence = timing->longest_pause = timing->all_pauses = 0;
    timing->pause_count = 0;
    timing->has_unusual_pause = false;
}

/* For a timing that was read from a file: brings each member into the range that the other functions rely on. */
void cp_timing_clamp(struct cp_timing *timing);

/* Takes the pause before the bus's latest frame, or with no bus one that was all silence, and says whether a splice may
 * lie in it. `factor` is 1, or more where a splice must hide many frames. */
bool cp_timing_take_pause(struct cp_timing *timing, const struct cp_silences *bus, cp_time pause, unsigned factor);
/* Learns from the pauses since the message began or since the last call. */
void cp_timing_learn(struct cp_timing *timing);

/* These two tell a CAN retransmission from an equal frame that follows a loss. `pause` is the time between the two. */

/* Whether the pause had no room for another frame of the stream. False where the times are too coarse to show that. */
bool cp_timing_rules_out_lost_frame(const struct cp_timing *timing, const struct cp_silences *bus, cp_time pause);
/* Whether the pause had room for a message like the last. One step of a coarse clock does not count. */
bool cp_timing_may_hide_message(const struct cp_timing *timing, const struct cp_silences *bus, cp_time pause);

/* For a complete message. A splice leaves one odd pause, not the same one after every frame. */
static inline bool cp_timing_is_suspect(const struct cp_timing *timing)
{
    const cp_time others = timing->all_pauses - timing->longest_pause;
    return timing->has_unusual_pause &&
           (timing->pause_count < 2 || timing->longest_pause / 2 > others / (timing->pause_count - 1));
}

#endif
