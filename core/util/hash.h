/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one hash, for tables and for telling a repeat from a new frame. It is not for anything that is stored or shown.
 * Start from 0, or from a hash so far. The top bits of the result are the best mixed. */
#ifndef CANPEEL_CORE_UTIL_HASH_H
#define CANPEEL_CORE_UTIL_HASH_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline uint64_t cp_hash_word(uint64_t hash, uint64_t word)
{
    const uint64_t golden_ratio = UINT64_C(0x9E3779B97F4A7C15);
    /* A product carries only upward, so the top half of the hash so far is folded down first. */
    return (hash ^ hash >> 32 ^ word) * golden_ratio;
}

static inline uint64_t cp_hash_bytes(uint64_t hash, const void *bytes, size_t len)
{
    const uint8_t *next = bytes;
    uint64_t word = 0;
    hash = cp_hash_word(hash, len);
    for (; len >= sizeof word; next += sizeof word, len -= sizeof word) {
        memcpy(&word, next, sizeof word);
        hash = cp_hash_word(hash, word);
    }
    for (word = 0; len > 0; len--) {
        word = word << 8 | *next++;
    }
    return cp_hash_word(hash, word);
}

#endif
