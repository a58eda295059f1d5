/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes ChainPack. It shares nothing with the core's reader, so that each can check the other. */
#ifndef CANPEEL_TESTS_SUPPORT_CHAINPACK_WRITER_H
#define CANPEEL_TESTS_SUPPORT_CHAINPACK_WRITER_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

enum pack_byte {
    PACK_NULL = 0x80,
    PACK_UINT = 0x81,
    PACK_INT = 0x82,
    PACK_DOUBLE = 0x83,
    PACK_BLOB = 0x85,
    PACK_STRING = 0x86,
    PACK_LIST = 0x88,
    PACK_MAP = 0x89,
    PACK_IMAP = 0x8A,
    PACK_META = 0x8B,
    PACK_DECIMAL = 0x8C,
    PACK_DATETIME = 0x8D,
    PACK_CSTRING = 0x8E,
    PACK_BLOB_CHAIN = 0x8F,
    PACK_FALSE = 0xFD,
    PACK_TRUE = 0xFE,
    PACK_END = 0xFF,
};

void pack_byte(GByteArray *out, uint8_t byte);
/* A varint with no type byte, as the count of a chunk is. */
void pack_count(GByteArray *out, uint64_t count);

void pack_uint(GByteArray *out, uint64_t number);
void pack_int(GByteArray *out, int64_t number);
void pack_double(GByteArray *out, double real);
void pack_decimal(GByteArray *out, int64_t mantissa, int64_t exponent);
void pack_datetime(GByteArray *out, int64_t unix_ms, int zone_quarter_hours);
void pack_string(GByteArray *out, const char *string);
void pack_blob(GByteArray *out, const uint8_t *bytes, size_t len);
void pack_random_blob(GByteArray *out, GRand *random, size_t len);

#endif
