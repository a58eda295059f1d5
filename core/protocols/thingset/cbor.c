/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/thingset/cbor.h"

static inline bool take_head(struct cp_scan *scan, struct cp_cbor_head *head)
{
    const uint8_t *at = scan->at;
    if (at == scan->end) {
        return cp_scan_fail(scan, at, CP_SCAN_CUT_SHORT);
    }
    const unsigned form = *at & CP_CBOR_OPEN_ENDED;
    const unsigned major = *at >> 5;
    if (form > CP_CBOR_64_BITS) {
        if (form != CP_CBOR_OPEN_ENDED || major < CP_CBOR_BYTES || major > CP_CBOR_MAP) {
            return cp_scan_fail(scan, at, "no CBOR item starts with this byte");
        }
    } else if (form >= CP_CBOR_8_BITS && scan->end - at <= 1 << (form - CP_CBOR_8_BITS)) {
        return cp_scan_fail(scan, at, CP_SCAN_CUT_SHORT);
    }
    *head = cp_cbor_head(at);
    scan->at = head->after;
    return true;
}

static bool take_break(struct cp_scan *scan)
{
    const bool found = scan->at < scan->end && *scan->at == CP_CBOR_BREAK;
    scan->at += found;
    return found;
}

static bool skip_content(struct cp_scan *scan, uint64_t len)
{
    if (len > (size_t)(scan->end - scan->at)) {
        return cp_scan_fail(scan, scan->at, "a string is longer than the rest of the message");
    }
    scan->at += len;
    return true;
}

static bool skip_chunks(struct cp_scan *scan, enum cp_cbor_major major)
{
    while (!take_break(scan)) {
        const uint8_t *start = scan->at;
        struct cp_cbor_head chunk;
        if (!take_head(scan, &chunk)) {
            return false;
        }
        if (chunk.major != major || chunk.is_open_ended) {
            return cp_scan_fail(scan, start, "a string has a part of another type");
        }
        if (!skip_content(scan, chunk.argument)) {
            return false;
        }
    }
    return true;
}

static bool skip_members(struct cp_scan *scan, struct cp_cbor_head container, unsigned depth);

static inline bool skip_item(struct cp_scan *scan, unsigned depth)
{
    const uint8_t *start = scan->at;
    struct cp_cbor_head head;
    do {
        if (!take_head(scan, &head)) {
            return false;
        }
    } while (head.major == CP_CBOR_TAG);

    if (head.major == CP_CBOR_BYTES || head.major == CP_CBOR_TEXT) {
        return head.is_open_ended ? skip_chunks(scan, head.major) : skip_content(scan, head.argument);
    }
    if (head.major == CP_CBOR_ARRAY || head.major == CP_CBOR_MAP) {
        return depth < CP_SCAN_MAX_DEPTH ? skip_members(scan, head, depth + 1)
                                         : cp_scan_fail(scan, start, CP_SCAN_TOO_DEEP);
    }
    return true;
}

/* Each member takes a byte at least, so a huge count ends with the message. */
static bool skip_members(struct cp_scan *scan, struct cp_cbor_head container, unsigned depth)
{
    for (uint64_t count = 0; container.is_open_ended ? !take_break(scan) : count < container.argument; count++) {
        if (!skip_item(scan, depth) || (container.major == CP_CBOR_MAP && !skip_item(scan, depth))) {
            return false;
        }
    }
    return true;
}

bool cp_cbor_skip(struct cp_scan *scan)
{
    return skip_item(scan, 0);
}

bool cp_cbor_integer_pair(const uint8_t *at, struct cp_cbor_decimal *pair)
{
    const struct cp_cbor_head array = cp_cbor_head(at);
    if (array.major != CP_CBOR_ARRAY || !cp_cbor_has_member(&array, array.after, 0)) {
        return false;
    }
    pair->exponent = cp_cbor_head(array.after);
    if (pair->exponent.major > CP_CBOR_NEGATIVE || !cp_cbor_has_member(&array, pair->exponent.after, 1)) {
        return false;
    }
    pair->mantissa = cp_cbor_head(pair->exponent.after);
    if (pair->mantissa.major > CP_CBOR_NEGATIVE || cp_cbor_has_member(&array, pair->mantissa.after, 2)) {
        return false;
    }
    pair->after = pair->mantissa.after + array.is_open_ended;
    return true;
}

const uint8_t *cp_cbor_string(const struct cp_cbor_head *head, struct cp_text *text)
{
    if (head->is_open_ended) {
        const uint8_t *at = head->after;
        while (*at != CP_CBOR_BREAK) {
            const struct cp_cbor_head chunk = cp_cbor_head(at);
            at = cp_cbor_string(&chunk, text);
        }
        return at + 1;
    }
    if (head->major == CP_CBOR_BYTES) {
        cp_text_bytes(text, head->after, (size_t)head->argument);
    } else {
        cp_text_add(text, head->after, (size_t)head->argument);
    }
    return head->after + head->argument;
}
