/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/handshakes.h"

enum {
    SLOT_SHIFT = 64 - CP_MACH_HANDSHAKE_BITS,
};

struct cp_mach_handshake cp_mach_handshake_of(const struct cp_transport *syn, unsigned sender)
{
    const bool is_answer = syn->flags & CP_TCP_ACK;
    struct cp_mach_handshake handshake = {.server = is_answer ? sender : !sender};
    handshake.first_seq[sender] = syn->seq + 1;
    handshake.has_first_seq[sender] = true;
    handshake.first_seq[!sender] = syn->ack;
    handshake.has_first_seq[!sender] = is_answer;
    return handshake;
}

/* Never 0, which marks an empty slot. */
static uint64_t hash_of(const struct cp_mach_flow_key *key)
{
    const uint64_t golden_ratio = UINT64_C(0x9E3779B97F4A7C15);
    uint64_t hash = 0;
    for (size_t i = 0; i < CP_MACH_FLOW_KEY_WORDS; i++) {
        hash = (hash ^ key->words[i]) * golden_ratio;
    }
    return hash | 1;
}

void cp_mach_handshakes_put(struct cp_mach_handshakes *handshakes, const struct cp_mach_flow_key *key,
                            struct cp_mach_handshake handshake)
{
    const uint64_t hash = hash_of(key);
    handshakes->slots[hash >> SLOT_SHIFT].hash = hash;
    handshakes->slots[hash >> SLOT_SHIFT].handshake = handshake;
}

struct cp_mach_handshake *cp_mach_handshakes_find(struct cp_mach_handshakes *handshakes,
                                                  const struct cp_mach_flow_key *key)
{
    const uint64_t hash = hash_of(key);
    return handshakes->slots[hash >> SLOT_SHIFT].hash == hash ? &handshakes->slots[hash >> SLOT_SHIFT].handshake : NULL;
}
