/* SPDX-License-Identifier: GPL-2.0-or-later */
/* CBOR (RFC 8949), read in place and printed as JSON. Check an item with cp_cbor_skip() first: all else here relies
 * on that. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_CBOR_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_CBOR_H

#include "core/protocols/thingset/names.h"
#include "core/util/bytes.h"
#include "core/util/value_scan.h"

enum cp_cbor_major {
    CP_CBOR_UNSIGNED,
    CP_CBOR_NEGATIVE,
    CP_CBOR_BYTES,
    CP_CBOR_TEXT,
    CP_CBOR_ARRAY,
    CP_CBOR_MAP,
    CP_CBOR_TAG,
    CP_CBOR_SIMPLE,
};

/* The low five bits of an item's first byte. */
enum cp_cbor_form {
    CP_CBOR_8_BITS = 24,
    CP_CBOR_16_BITS,
    CP_CBOR_32_BITS,
    CP_CBOR_64_BITS,
    CP_CBOR_OPEN_ENDED = 31,
};

/* Whole first bytes. */
enum {
    CP_CBOR_UINT16 = 0x19,
    CP_CBOR_DECIMAL_FRACTION = 0xC4,
    CP_CBOR_FALSE = 0xF4,
    CP_CBOR_TRUE = 0xF5,
    CP_CBOR_NULL = 0xF6,
    CP_CBOR_UNDEFINED = 0xF7,
    CP_CBOR_HALF = 0xF9,
    CP_CBOR_FLOAT = 0xFA,
    CP_CBOR_DOUBLE = 0xFB,
    CP_CBOR_BREAK = 0xFF,
};

struct cp_cbor_head {
    uint64_t argument;
    const uint8_t *after;
    enum cp_cbor_major major;
    uint8_t initial; /* the first byte */
    bool is_open_ended;
};

/* mantissa × 10^exponent; both are integers. */
struct cp_cbor_decimal {
    struct cp_cbor_head exponent;
    struct cp_cbor_head mantissa;
    const uint8_t *after;
};

/* Steps past one well-formed item, or fails. */
bool cp_cbor_skip(struct cp_scan *scan);

static inline struct cp_cbor_head cp_cbor_head(const uint8_t *at)
{
    const unsigned form = *at & CP_CBOR_OPEN_ENDED;
    struct cp_cbor_head head = {
        .argument = form,
        .after = at + 1,
        .major = (enum cp_cbor_major)(*at >> 5),
        .initial = *at,
        .is_open_ended = form == CP_CBOR_OPEN_ENDED,
    };
    if (form >= CP_CBOR_8_BITS && form <= CP_CBOR_64_BITS) {
        if (form == CP_CBOR_8_BITS) {
            head.argument = at[1];
        } else if (form == CP_CBOR_16_BITS) {
            head.argument = cp_be16(at + 1);
        } else if (form == CP_CBOR_32_BITS) {
            head.argument = cp_be32(at + 1);
        } else {
            head.argument = cp_be64(at + 1);
        }
        head.after += 1 << (form - CP_CBOR_8_BITS);
    }
    return head;
}

/* Whether the array or map has a member at `at`, after `count` of them (a pair counts once). */
static inline bool cp_cbor_has_member(const struct cp_cbor_head *container, const uint8_t *at, uint64_t count)
{
    return container->is_open_ended ? *at != CP_CBOR_BREAK : count < container->argument;
}

/* Whether the item is an array of two integers. If so, they go to `pair`, as a decimal fraction has them. */
bool cp_cbor_integer_pair(const uint8_t *at, struct cp_cbor_decimal *pair);

/* The item's head, past any tags. A decimal fraction is the one tag with a meaning: for it the tag's own head is
 * returned, and `decimal` is filled in. */
static inline struct cp_cbor_head cp_cbor_untagged_head(const uint8_t *at, struct cp_cbor_decimal *decimal)
{
    const uint64_t decimal_tag = CP_CBOR_DECIMAL_FRACTION & CP_CBOR_OPEN_ENDED;
    struct cp_cbor_head head = cp_cbor_head(at);
    while (head.major == CP_CBOR_TAG && !(head.argument == decimal_tag && cp_cbor_integer_pair(head.after, decimal))) {
        head = cp_cbor_head(head.after);
    }
    return head;
}

/* Appends a text string as it is, or a byte string in hex, and returns its end. */
const uint8_t *cp_cbor_string(const struct cp_cbor_head *head, struct cp_text *text);

/* Where a value is printed to, and how. */
struct cp_ts_printer {
    struct cp_text *text;
    /* Once the text is longer than this, printing may stop anywhere. SIZE_MAX gives whole, valid JSON. */
    size_t enough;
    const struct cp_ts_scope *names; /* for integer keys, or NULL */
    size_t name_bytes;               /* printed so far */
    bool is_in_key;
};

/* Prints an item as JSON, and returns its end. */
const uint8_t *cp_cbor_print(struct cp_ts_printer *printer, const uint8_t *at);
/* Prints any item as a JSON string, and returns its end. */
const uint8_t *cp_cbor_print_key(struct cp_ts_printer *printer, const uint8_t *at);

#endif
