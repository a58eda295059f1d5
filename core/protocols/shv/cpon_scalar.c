/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/cpon_scalar.h"

#include <glib.h>
#include <math.h>
#include <stdlib.h>

enum {
    GROUP_DIGITS = 9,
    GROUP = 1000000000,
    MAX_GROUPS = 5, /* for 136 bits */
    MAX_DECIMAL_PLACES = 9,

    FRACTION_BITS = 52,
    EXPONENT_MASK = 0x7FF,
    EXPONENT_BIAS = 1023,

    MS_PER_SECOND = 1000,
    MS_PER_MINUTE = 60 * MS_PER_SECOND,
    MS_PER_HOUR = 60 * MS_PER_MINUTE,
    MS_PER_DAY = 24 * MS_PER_HOUR,

    MAX_ESCAPE_LEN = 3,
};

static const char hex_digits[] = "0123456789abcdef";

/* Divides by GROUP, and returns the remainder. */
static uint32_t pop_group(uint64_t *words)
{
    uint64_t rest = 0;
    for (size_t i = CP_CHAINPACK_INTEGER_WORDS; i-- > 0;) {
        const uint64_t high = rest << 32 | words[i] >> 32;
        const uint64_t low = high % GROUP << 32 | (words[i] & UINT32_MAX);
        words[i] = high / GROUP << 32 | low / GROUP;
        rest = low % GROUP;
    }
    return (uint32_t)rest;
}

static void add_integer(struct cp_text *text, struct cp_chainpack_integer integer, unsigned min_digits)
{
    if (integer.negative) {
        cp_text_char(text, '-');
    }
    uint32_t groups[MAX_GROUPS];
    size_t count = 0;
    while ((integer.words[1] | integer.words[2]) != 0) {
        groups[count++] = pop_group(integer.words);
    }
    cp_text_uint_padded(text, integer.words[0], min_digits);
    while (count > 0) {
        cp_text_uint_padded(text, groups[--count], GROUP_DIGITS);
    }
}

/* As glibc's %a. */
static void add_double(struct cp_text *text, double real)
{
    if (!isfinite(real)) {
        cp_text_str(text, isnan(real) ? "nan" : real < 0 ? "-inf" : "inf");
        return;
    }
    uint64_t bits;
    memcpy(&bits, &real, sizeof bits);
    const int biased = (int)(bits >> FRACTION_BITS & EXPONENT_MASK);
    const int exponent = real == 0 ? 0 : MAX(biased, 1) - EXPONENT_BIAS;
    cp_text_str(text, signbit(real) ? "-0x" : "0x");
    cp_text_char(text, biased != 0 ? '1' : '0');
    uint64_t fraction = bits << (64 - FRACTION_BITS);
    if (fraction != 0) {
        cp_text_char(text, '.');
    }
    for (; fraction != 0; fraction <<= 4) {
        cp_text_char(text, hex_digits[fraction >> (64 - 4)]);
    }
    cp_text_str(text, exponent < 0 ? "p" : "p+");
    cp_text_int(text, exponent);
}

static void add_decimal(struct cp_text *text, const struct cp_chainpack_decimal *decimal)
{
    int64_t number;
    if (decimal->is_special) {
        const bool is_infinite = cp_chainpack_to_int64(&decimal->mantissa, &number) && (number == 1 || number == -1);
        add_double(text, is_infinite ? (double)number * INFINITY : NAN);
    } else if (cp_chainpack_to_int64(&decimal->exponent, &number) && number < 0 && number >= -MAX_DECIMAL_PLACES) {
        const unsigned places = (unsigned)-number;
        add_integer(text, decimal->mantissa, places + 1);
        char *point = cp_text_reserve(text, 1) - places;
        memmove(point + 1, point, places);
        *point = '.';
        text->len++;
    } else {
        add_integer(text, decimal->mantissa, 1);
        cp_text_char(text, 'e');
        add_integer(text, decimal->exponent, 1);
    }
}

static void add_part(struct cp_text *text, char before, unsigned number, unsigned digits)
{
    cp_text_char(text, before);
    cp_text_uint_padded(text, number, digits);
}

static void add_zone(struct cp_text *text, int minutes)
{
    if (minutes == 0) {
        cp_text_char(text, 'Z');
        return;
    }
    add_part(text, minutes < 0 ? '-' : '+', abs(minutes) / 60, 2);
    if (minutes % 60 != 0) {
        cp_text_uint_padded(text, abs(minutes) % 60, 2);
    }
}

static void add_datetime(struct cp_text *text, const struct cp_chainpack_datetime *datetime)
{
    GDate date;
    g_date_clear(&date, 1);
    g_date_set_julian(&date, (guint32)(datetime->wall_ms / MS_PER_DAY) + 1);
    const unsigned ms = (unsigned)(datetime->wall_ms % MS_PER_DAY);
    cp_text_char(text, 'd');
    add_part(text, '"', g_date_get_year(&date), 4);
    add_part(text, '-', g_date_get_month(&date), 2);
    add_part(text, '-', g_date_get_day(&date), 2);
    add_part(text, 'T', ms / MS_PER_HOUR, 2);
    add_part(text, ':', ms % MS_PER_HOUR / MS_PER_MINUTE, 2);
    add_part(text, ':', ms % MS_PER_MINUTE / MS_PER_SECOND, 2);
    if (ms % MS_PER_SECOND != 0) {
        add_part(text, '.', ms % MS_PER_SECOND, 3);
    }
    add_zone(text, datetime->zone_minutes);
    cp_text_char(text, '"');
}

/* The letter that follows the backslash, or 0. */
static const char string_escapes[UINT8_MAX + 1] = {
    ['\\'] = '\\', ['"'] = '"', ['\t'] = 't', ['\r'] = 'r', ['\n'] = 'n', ['\f'] = 'f', ['\b'] = 'b', ['\0'] = '0'};
static const char blob_escapes[UINT8_MAX + 1] = {['\\'] = '\\', ['"'] = '"', ['\t'] = 't', ['\r'] = 'r', ['\n'] = 'n'};

static void add_string(struct cp_text *text, const uint8_t *chars, size_t len)
{
    cp_text_char(text, '"');
    size_t run = 0;
    for (size_t i = 0; i < len; i++) {
        if (string_escapes[chars[i]] != 0) {
            cp_text_utf8(text, chars + run, i - run);
            cp_text_char(text, '\\');
            cp_text_char(text, string_escapes[chars[i]]);
            run = i + 1;
        }
    }
    cp_text_utf8(text, chars + run, len - run);
    cp_text_char(text, '"');
}

static void add_blob_bytes(struct cp_text *text, const uint8_t *bytes, size_t len)
{
    char *out = cp_text_reserve(text, len * MAX_ESCAPE_LEN);
    for (size_t i = 0; i < len; i++) {
        const uint8_t byte = bytes[i];
        if (blob_escapes[byte] != 0) {
            *out++ = '\\';
            *out++ = blob_escapes[byte];
        } else if (byte < ' ' || byte > '~') {
            *out++ = '\\';
            *out++ = hex_digits[byte >> 4];
            *out++ = hex_digits[byte & 0xF];
        } else {
            *out++ = (char)byte;
        }
    }
    text->len = (size_t)(out - text->chars);
}

static void add_blob(struct cp_text *text, const uint8_t *bytes, const struct cp_chainpack_item *item, size_t limit)
{
    cp_text_str(text, "b\"");
    if (item->type == CP_CHAINPACK_BLOB) {
        add_blob_bytes(text, bytes + item->content.offset, MIN(item->content.len, limit));
    } else {
        struct cp_chainpack chain = cp_chainpack_open(bytes, item->content);
        struct cp_span chunk;
        while (limit > 0 && cp_chainpack_next_chunk(&chain, &chunk)) {
            const size_t len = MIN(chunk.len, limit);
            add_blob_bytes(text, bytes + chunk.offset, len);
            limit -= len;
        }
    }
    cp_text_char(text, '"');
}

void cp_cpon_scalar(struct cp_text *text, const uint8_t *bytes, const struct cp_chainpack_item *item, size_t limit)
{
    switch (item->type) {
    case CP_CHAINPACK_INT:
        add_integer(text, item->integer, 1);
        break;
    case CP_CHAINPACK_UINT:
        add_integer(text, item->integer, 1);
        cp_text_char(text, 'u');
        break;
    case CP_CHAINPACK_DOUBLE:
        add_double(text, item->real);
        break;
    case CP_CHAINPACK_DECIMAL:
        add_decimal(text, &item->decimal);
        break;
    case CP_CHAINPACK_DATETIME:
        add_datetime(text, &item->datetime);
        break;
    case CP_CHAINPACK_STRING:
    case CP_CHAINPACK_CSTRING:
        add_string(text, bytes + item->content.offset, MIN(item->content.len, limit));
        break;
    case CP_CHAINPACK_BLOB:
    case CP_CHAINPACK_BLOB_CHAIN:
        add_blob(text, bytes, item, limit);
        break;
    case CP_CHAINPACK_TRUE:
        cp_text_str(text, "true");
        break;
    case CP_CHAINPACK_FALSE:
        cp_text_str(text, "false");
        break;
    default:
        cp_text_str(text, "null");
        break;
    }
}
