/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The limits that all protocols share. docs/limits.md says what happens past each. */
#ifndef CANPEEL_CORE_API_LIMITS_H
#define CANPEEL_CORE_API_LIMITS_H

#include "core/wire/input.h"
enum {
    /* How far a proof reaches back: whichever of the three ends first. See struct cp_position. */
    CP_REACH_PACKETS = 50000,
    CP_REACH_RECORDS = 400000,
    CP_REACH_BYTES = 32 << 20,

    /* Proofs that came later than that, which are remembered for a second pass. */
    CP_MAX_LATE_PROOFS = 16384,

    CP_MAX_TUNNEL_DEPTH = 8,
    CP_MAX_TUNNEL_BUSES = 8192,
    /* Counted apart, so that noise which resembles a tunnel cannot use up the buses of real ones. */
    CP_MAX_UNPROVEN_BUSES = 2048,

    /* Entries in one table of streams, nodes or connections. */
    CP_MAX_STREAMS = 16384,
    /* Bytes in all unfinished messages together. */
    CP_MAX_OPEN_BYTES = 16 << 20,
    /* Packet numbers listed for one message. */
    CP_MAX_LISTED_PACKETS = 1 << 17,
};

#endif
