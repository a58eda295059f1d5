/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/support/chainpack_writer.h"

#include <string.h>

enum {
    TINY_LIMIT = 64,
    SHORT_VARINT_MAX_BYTES = 4,
    LONG_VARINT_HEAD = 0xF0,
    MAX_VARINT_BYTES = 9,
    ZONE_VALUES = 128,
};

#define EPOCH_UNIX_MS INT64_C(1517529600000)

void pack_byte(GByteArray *out, uint8_t byte)
{
    g_byte_array_append(out, &byte, 1);
}

static void pack_varint(GByteArray *out, uint64_t magnitude, bool is_signed, bool negative)
{
    unsigned bits = is_signed;
    for (uint64_t rest = magnitude; rest != 0; rest >>= 1) {
        bits++;
    }
    const bool is_short = bits <= 7 * SHORT_VARINT_MAX_BYTES;
    const unsigned count = is_short ? MAX((bits + 6) / 7, 1) : (bits + 7) / 8;
    uint8_t bytes[MAX_VARINT_BYTES] = {0};
    for (unsigned i = count; i-- > 0; magnitude >>= 8) {
        bytes[i] = (uint8_t)magnitude;
    }
    if (is_short) {
        bytes[0] |= (uint8_t)(0xFF00 >> (count - 1)) | (negative ? 0x80 >> count : 0);
    } else {
        pack_byte(out, (uint8_t)(LONG_VARINT_HEAD + count - SHORT_VARINT_MAX_BYTES));
        bytes[0] |= negative ? 0x80 : 0;
    }
    g_byte_array_append(out, bytes, count);
}

static void pack_signed(GByteArray *out, int64_t number)
{
    pack_varint(out, number < 0 ? 0 - (uint64_t)number : (uint64_t)number, true, number < 0);
}

void pack_count(GByteArray *out, uint64_t count)
{
    pack_varint(out, count, false, false);
}

void pack_uint(GByteArray *out, uint64_t number)
{
    if (number < TINY_LIMIT) {
        pack_byte(out, (uint8_t)number);
    } else {
        pack_byte(out, PACK_UINT);
        pack_count(out, number);
    }
}

void pack_int(GByteArray *out, int64_t number)
{
    if (number >= 0 && number < TINY_LIMIT) {
        pack_byte(out, (uint8_t)(TINY_LIMIT + number));
    } else {
        pack_byte(out, PACK_INT);
        pack_signed(out, number);
    }
}

void pack_double(GByteArray *out, double real)
{
    uint64_t bits;
    memcpy(&bits, &real, sizeof bits);
    bits = GUINT64_TO_LE(bits);
    pack_byte(out, PACK_DOUBLE);
    g_byte_array_append(out, (const uint8_t *)&bits, sizeof bits);
}

void pack_decimal(GByteArray *out, int64_t mantissa, int64_t exponent)
{
    pack_byte(out, PACK_DECIMAL);
    pack_signed(out, mantissa);
    pack_signed(out, exponent);
}

void pack_datetime(GByteArray *out, int64_t unix_ms, int zone_quarter_hours)
{
    int64_t count = unix_ms - EPOCH_UNIX_MS;
    const bool in_seconds = count % 1000 == 0;
    if (in_seconds) {
        count /= 1000;
    }
    if (zone_quarter_hours != 0) {
        count = count * ZONE_VALUES + (zone_quarter_hours + ZONE_VALUES) % ZONE_VALUES;
    }
    pack_byte(out, PACK_DATETIME);
    pack_signed(out, count * 4 + in_seconds * 2 + (zone_quarter_hours != 0));
}

void pack_string(GByteArray *out, const char *string)
{
    pack_byte(out, PACK_STRING);
    pack_count(out, strlen(string));
    g_byte_array_append(out, (const uint8_t *)string, (guint)strlen(string));
}

void pack_blob(GByteArray *out, const uint8_t *bytes, size_t len)
{
    pack_byte(out, PACK_BLOB);
    pack_count(out, len);
    g_byte_array_append(out, bytes, (guint)len);
}

void pack_random_blob(GByteArray *out, GRand *random, size_t len)
{
    pack_byte(out, PACK_BLOB);
    pack_count(out, len);
    for (size_t i = 0; i < len; i++) {
        pack_byte(out, (uint8_t)g_rand_int(random));
    }
}
