/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "formats/read/heatshrink.h"

enum {
    MAX_WINDOW_LEN = 1 << 15,
    MAX_LOOKAHEAD_BITS = 8, /* so a file cannot unpack to more than about 100 times its size */
};

struct unpacker {
    struct source *packed;
    unsigned window_bits;
    unsigned lookahead_bits;
    uint64_t bits; /* the low `bit_count` are unread */
    unsigned bit_count;
    unsigned distance; /* of the copy under way */
    unsigned to_copy;
    unsigned place; /* of the next byte in the window */
    uint8_t window[MAX_WINDOW_LEN];
};

bool heatshrink_can_unpack(uint32_t window_len, uint32_t lookahead_bits)
{
    return window_len >= 16 && window_len <= MAX_WINDOW_LEN && (window_len & (window_len - 1)) == 0 &&
           lookahead_bits >= 3 && lookahead_bits <= MAX_LOOKAHEAD_BITS;
}

static inline bool has_bits(struct unpacker *unpacker, unsigned count)
{
    while (unpacker->bit_count < count && source_need(unpacker->packed, 1)) {
        unpacker->bits = unpacker->bits << 8 | *unpacker->packed->next++;
        unpacker->bit_count += 8;
    }
    return unpacker->bit_count >= count;
}

static inline unsigned take_bits(struct unpacker *unpacker, unsigned count)
{
    unpacker->bit_count -= count;
    return (unsigned)(unpacker->bits >> unpacker->bit_count) & ((1U << count) - 1);
}

/* A literal is put in the window, and then copied from its own place. */
static inline bool read_symbol(struct unpacker *unpacker)
{
    if (!has_bits(unpacker, 1)) {
        return false;
    }
    const bool is_literal = unpacker->bits >> (unpacker->bit_count - 1) & 1;
    if (!has_bits(unpacker, 1 + (is_literal ? 8 : unpacker->window_bits + unpacker->lookahead_bits))) {
        return false;
    }
    take_bits(unpacker, 1);
    if (is_literal) {
        unpacker->window[unpacker->place] = (uint8_t)take_bits(unpacker, 8);
    }
    unpacker->distance = is_literal ? 0 : take_bits(unpacker, unpacker->window_bits) + 1;
    unpacker->to_copy = is_literal ? 1 : take_bits(unpacker, unpacker->lookahead_bits) + 1;
    return true;
}

static size_t produce(void *state, uint8_t *to, size_t room, GError **error)
{
    struct unpacker *unpacker = state;
    size_t len = 0;
    for (; len < room && (unpacker->to_copy > 0 || read_symbol(unpacker)); unpacker->to_copy--) {
        const uint8_t byte = unpacker->window[(unpacker->place - unpacker->distance) % MAX_WINDOW_LEN];
        to[len++] = unpacker->window[unpacker->place] = byte;
        unpacker->place = (unpacker->place + 1) % MAX_WINDOW_LEN;
    }
    /* Only zeros that fill the last byte may be left. */
    if (len == 0 && !source_pass_error(unpacker->packed, error) &&
        (unpacker->bit_count >= 8 || take_bits(unpacker, unpacker->bit_count) != 0)) {
        source_fail_cut(unpacker->packed, error, "its compressed data");
    }
    return len;
}

static void free_unpacker(void *state)
{
    source_free(((struct unpacker *)state)->packed);
    g_free(state);
}

struct source *heatshrink_unpack(struct source *packed, uint32_t window_len, uint32_t lookahead_bits)
{
    static const struct source_kind kind = {produce, free_unpacker, SOURCE_BUFFER_LEN};
    struct unpacker *unpacker = g_new0(struct unpacker, 1);
    unpacker->packed = packed;
    unpacker->window_bits = g_bit_storage(window_len) - 1;
    unpacker->lookahead_bits = lookahead_bits;
    return source_new_above(packed, &kind, unpacker);
}
