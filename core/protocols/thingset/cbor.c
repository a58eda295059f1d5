/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Checks CBOR items, and prints them as JSON. */
#include "core/protocols/thingset/cbor.h"

#include <math.h>

#include "core/util/float_text.h"

enum {
    /* A key of one byte can have a name of hundreds. Past this, keys stay numbers. */
    MAX_NAME_BYTES_IN_VALUE = 1 << 20,
    MOST_PLAIN_DECIMALS = 20,
};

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
    if (scan->at == scan->end || *scan->at != CP_CBOR_BREAK) {
        return false;
    }
    scan->at++;
    return true;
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
        if (head.is_open_ended) {
            return skip_chunks(scan, head.major);
        }
        return skip_content(scan, head.argument);
    }
    if (head.major == CP_CBOR_ARRAY || head.major == CP_CBOR_MAP) {
        if (depth >= CP_SCAN_MAX_DEPTH) {
            return cp_scan_fail(scan, start, CP_SCAN_TOO_DEEP);
        }
        return skip_members(scan, head, depth + 1);
    }
    return true;
}

/* Each member takes a byte at least, so a huge count ends with the message. */
static bool skip_members(struct cp_scan *scan, struct cp_cbor_head container, unsigned depth)
{
    for (uint64_t count = 0; container.is_open_ended || count < container.argument; count++) {
        if (container.is_open_ended && take_break(scan)) {
            break;
        }
        if (container.major == CP_CBOR_MAP && !skip_item(scan, depth)) {
            return false;
        }
        if (!skip_item(scan, depth)) {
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

/* Printing as JSON. */

static void print_integer(struct cp_text *text, const struct cp_cbor_head *head)
{
    if (head->major == CP_CBOR_UNSIGNED) {
        cp_text_uint(text, head->argument);
    } else if (head->argument == UINT64_MAX) {
        cp_text_str(text, "-18446744073709551616");
    } else {
        cp_text_char(text, '-');
        cp_text_uint(text, head->argument + 1);
    }
}

/* Makes the last `decimals` of the `digits` that end the text a fraction. */
static void insert_point(struct cp_text *text, size_t digits, size_t decimals)
{
    const size_t moved = MIN(digits, decimals);
    const size_t zeros = digits > decimals ? 0 : decimals - digits + 1;
    char *tail = cp_text_reserve(text, zeros + 1) - moved;
    memmove(tail + zeros + 1, tail, moved);
    memset(tail, '0', zeros + 1);
    tail[zeros > 0 ? 1 : 0] = '.';
    text->len += zeros + 1;
}

/* The digits are kept as they were sent, so nothing is rounded. */
static void print_decimal(struct cp_text *text, const struct cp_cbor_decimal *decimal)
{
    const size_t start = text->len;
    const struct cp_cbor_head *exponent = &decimal->exponent;
    print_integer(text, &decimal->mantissa);
    if (exponent->major == CP_CBOR_NEGATIVE && exponent->argument < MOST_PLAIN_DECIMALS) {
        const size_t digits = text->len - start - (decimal->mantissa.major == CP_CBOR_NEGATIVE);
        insert_point(text, digits, (size_t)exponent->argument + 1);
    } else if (exponent->argument != 0) {
        cp_text_char(text, 'e');
        print_integer(text, exponent);
        /* Readers of JSON refuse a number that no double holds. It prints as null, like infinity. */
        if (isinf(g_ascii_strtod(cp_text_string(text) + start, NULL))) {
            text->len = start;
            cp_text_str(text, "null");
        }
    }
}

static float half_to_float(unsigned bits)
{
    const int exponent = (int)(bits >> 10 & 0x1F);
    const unsigned fraction = bits & 0x3FF;
    float magnitude = NAN; /* also for infinity, which prints alike */
    if (exponent == 0) {
        magnitude = ldexpf((float)fraction, -24);
    } else if (exponent < 0x1F) {
        magnitude = ldexpf((float)(fraction | 0x400), exponent - 25);
    }
    return (bits & 0x8000) ? -magnitude : magnitude;
}

static void print_simple(struct cp_text *text, const struct cp_cbor_head *head)
{
    float single = NAN;
    double real = NAN;
    if (head->initial == CP_CBOR_FLOAT) {
        memcpy(&single, &(uint32_t){(uint32_t)head->argument}, sizeof single);
    } else if (head->initial == CP_CBOR_HALF) {
        single = half_to_float((unsigned)head->argument);
    } else if (head->initial == CP_CBOR_DOUBLE) {
        memcpy(&real, &head->argument, sizeof real);
    }

    if (isfinite(single)) {
        cp_text_float(text, single);
    } else if (isfinite(real)) {
        cp_text_double(text, real);
    } else if (head->initial == CP_CBOR_TRUE) {
        cp_text_str(text, "true");
    } else if (head->initial == CP_CBOR_FALSE) {
        cp_text_str(text, "false");
    } else {
        cp_text_str(text, "null");
    }
}

static const uint8_t *print_string(struct cp_text *text, const struct cp_cbor_head *head)
{
    if (head->major == CP_CBOR_TEXT && !head->is_open_ended) {
        cp_text_json_string(text, head->after, (size_t)head->argument);
        return head->after + head->argument;
    }
    const size_t start = text->len;
    const uint8_t *end = cp_cbor_string(head, text);
    cp_text_quote_tail(text, start);
    return end;
}

static void print_id(struct cp_ts_printer *printer, uint64_t id)
{
    const struct cp_ts_name *name = NULL;
    if (printer->names != NULL && printer->name_bytes < MAX_NAME_BYTES_IN_VALUE) {
        name = cp_ts_name_of(printer->names, id);
    }
    if (name != NULL) {
        cp_text_json_string(printer->text, name->chars, name->len);
        printer->name_bytes += name->len;
    } else {
        cp_text_char(printer->text, '"');
        cp_text_uint(printer->text, id);
        cp_text_char(printer->text, '"');
    }
}

const uint8_t *cp_cbor_print_key(struct cp_ts_printer *printer, const uint8_t *at)
{
    struct cp_cbor_decimal decimal = {0};
    const struct cp_cbor_head head = cp_cbor_untagged_head(at, &decimal);
    if (head.major == CP_CBOR_UNSIGNED) {
        print_id(printer, head.argument);
        return head.after;
    }
    if (head.major == CP_CBOR_TEXT || head.major == CP_CBOR_BYTES) {
        return print_string(printer->text, &head);
    }
    /* Quoting a container again inside a key would double its backslashes at each level. */
    const bool was_in_key = printer->is_in_key;
    const size_t start = printer->text->len;
    printer->is_in_key = true;
    at = cp_cbor_print(printer, at);
    printer->is_in_key = was_in_key;
    if (!was_in_key || (head.major != CP_CBOR_ARRAY && head.major != CP_CBOR_MAP)) {
        cp_text_quote_tail(printer->text, start);
    }
    return at;
}

static bool has_enough(const struct cp_ts_printer *printer)
{
    return printer->text->len > printer->enough;
}

static const uint8_t *print_container(struct cp_ts_printer *printer, const struct cp_cbor_head *head)
{
    const bool is_map = head->major == CP_CBOR_MAP;
    const uint8_t *at = head->after;
    cp_text_char(printer->text, is_map ? '{' : '[');
    for (uint64_t count = 0; !has_enough(printer) && cp_cbor_has_member(head, at, count); count++) {
        if (count > 0) {
            cp_text_char(printer->text, ',');
        }
        if (is_map) {
            at = cp_cbor_print_key(printer, at);
            cp_text_char(printer->text, ':');
        }
        if (!has_enough(printer)) {
            at = cp_cbor_print(printer, at);
        }
    }
    if (has_enough(printer)) {
        return at;
    }
    cp_text_char(printer->text, is_map ? '}' : ']');
    return at + head->is_open_ended;
}

const uint8_t *cp_cbor_print(struct cp_ts_printer *printer, const uint8_t *at)
{
    struct cp_cbor_decimal decimal = {0};
    const struct cp_cbor_head head = cp_cbor_untagged_head(at, &decimal);
    switch (head.major) {
    case CP_CBOR_UNSIGNED:
    case CP_CBOR_NEGATIVE:
        print_integer(printer->text, &head);
        break;
    case CP_CBOR_BYTES:
    case CP_CBOR_TEXT:
        return print_string(printer->text, &head);
    case CP_CBOR_ARRAY:
    case CP_CBOR_MAP:
        return print_container(printer, &head);
    case CP_CBOR_TAG:
        print_decimal(printer->text, &decimal);
        return decimal.after;
    case CP_CBOR_SIMPLE:
        print_simple(printer->text, &head);
        break;
    }
    return head.after;
}
