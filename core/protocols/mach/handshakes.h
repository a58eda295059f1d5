/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The latest TCP handshakes on ports that are not a gateway's. A connection there is followed only once its bytes
 * look right, and this tells whether they are its first. One that collides with another simply replaces it. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_HANDSHAKES_H
#define CANPEEL_CORE_PROTOCOLS_MACH_HANDSHAKES_H

#include "core/protocols/mach/flows.h"

enum {
    CP_MACH_HANDSHAKE_BITS = 12,
};

/* What the SYN and the SYN-ACK tell. All zeros is a connection of which neither was seen. */
struct cp_mach_handshake {
    uint32_t first_seq[2]; /* by end */
    bool has_first_seq[2];
    uint8_t server;
    bool is_foreign; /* it began with bytes that are no message */
};

struct cp_mach_handshakes {
    struct {
        uint64_t hash;
        struct cp_mach_handshake handshake;
    } slots[1 << CP_MACH_HANDSHAKE_BITS];
};

static inline bool cp_mach_handshake_was_seen(const struct cp_mach_handshake *handshake)
{
    return handshake->has_first_seq[0] || handshake->has_first_seq[1];
}

/* What one segment with SYN set tells. */
struct cp_mach_handshake cp_mach_handshake_of(const struct cp_transport *syn, unsigned sender);

void cp_mach_handshakes_put(struct cp_mach_handshakes *handshakes, const struct cp_mach_flow_key *key,
                            struct cp_mach_handshake handshake);
/* NULL if there is none. */
struct cp_mach_handshake *cp_mach_handshakes_find(struct cp_mach_handshakes *handshakes,
                                                  const struct cp_mach_flow_key *key);

#endif
