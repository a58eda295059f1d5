/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells an unproven stream that is plainly another protocol's. On a noisy stream a protocol claims only frames that
 * could start a message, which keeps ordinary traffic cheap. If the stream is proven after all, the other frames from
 * its noisy spell stay plain CAN, where they would have been faults. */
#ifndef CANPEEL_CORE_KIT_NOISE_H
#define CANPEEL_CORE_KIT_NOISE_H

#include "core/kit/proof.h"

enum {
    /* More frames than the longest ISO-TP message without a 32-bit length has, as a capture may start inside one. */
    CP_NOISY_LEVEL = 1024,
    CP_NOISE_OF_FAULT = CP_NOISY_LEVEL / 32,
};

/* All zeros is a stream of which nothing is known. */
struct cp_noise {
    uint16_t level;
};

static inline bool cp_is_noisy(struct cp_noise noise, const struct cp_proof *proof)
{
    return noise.level >= CP_NOISY_LEVEL && !cp_proof_holds(proof);
}

static inline void cp_noise_raise(struct cp_noise *noise, unsigned amount)
{
    if (noise->level < CP_NOISY_LEVEL) {
        noise->level += amount;
    }
}

/* Weighs a finished claim. One whole message without a fault resets the noise. */
static inline void cp_noise_weigh(struct cp_noise *noise, const struct cp_claim *claim)
{
    if (claim->records != NULL && claim->last_record->kind != CP_KIND_FAULT) {
        noise->level = 0;
    } else {
        cp_noise_raise(noise, claim->records != NULL ? CP_NOISE_OF_FAULT : 1);
    }
}

#endif
