/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Picks from the results of one core what is to be written: each frame that was on a bus, once; or every record. */
#ifndef CANPEEL_DECODER_CONVERT_UNWRAP_H
#define CANPEEL_DECODER_CONVERT_UNWRAP_H

#include "core/api/core.h"
#include "decoder/convert/destination.h"

/* What a frame takes over from the tunnels around it. */
struct inherited {
    cp_time time;
    bool in_nanoseconds;
    bool has_device_time;
    bool is_suspect;
    bool is_tunnelled;
    uint16_t flags;
};

struct unwrapper {
    const struct convert_settings *settings;
    struct destination *destination;
    struct bus_map *buses;
    struct tally *tally;
    const char *file; /* the input being read */
    /* The rest is set by unwrapper_start(). */
    struct unanswered *transmits;
    struct held_frames *held; /* with --keep-unechoed */
    uint64_t tunnel_packets;
    int64_t open_payloads;
    struct inherited inherited[CP_MAX_TUNNEL_DEPTH + 2]; /* by the depth of a bus */
};

void unwrapper_start(struct unwrapper *unwrapper);
void unwrapper_take(struct unwrapper *unwrapper, const struct cp_result *result);
/* Call after the core has finished. Writes what was held back, and completes the tally. */
void unwrapper_finish(struct unwrapper *unwrapper, struct cp_core *core);

#endif
