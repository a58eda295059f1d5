/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads ChainPack, the binary encoding of SHV, item by item. It checks every byte, and allocates nothing. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_CHAINPACK_H
#define CANPEEL_CORE_PROTOCOLS_SHV_CHAINPACK_H

#include "core/api/result.h"
#include "core/util/bytes.h"

enum {
    CP_CHAINPACK_MAX_DEPTH = 64,
    CP_CHAINPACK_MAX_SHORT_COUNT = 0x7F, /* the greatest unsigned varint of one byte */
    CP_CHAINPACK_INTEGER_WORDS = 3,      /* a varint has up to 136 bits */
};

/* Each has the value of its type byte. */
enum cp_chainpack_type {
    CP_CHAINPACK_NULL = 0x80,
    CP_CHAINPACK_UINT = 0x81,
    CP_CHAINPACK_INT = 0x82,
    CP_CHAINPACK_DOUBLE = 0x83,
    CP_CHAINPACK_BLOB = 0x85,
    CP_CHAINPACK_STRING = 0x86,
    CP_CHAINPACK_LIST = 0x88,
    CP_CHAINPACK_MAP = 0x89,
    CP_CHAINPACK_IMAP = 0x8A,
    CP_CHAINPACK_META = 0x8B,
    CP_CHAINPACK_DECIMAL = 0x8C,
    CP_CHAINPACK_DATETIME = 0x8D,
    CP_CHAINPACK_CSTRING = 0x8E,
    CP_CHAINPACK_BLOB_CHAIN = 0x8F,
    CP_CHAINPACK_FALSE = 0xFD,
    CP_CHAINPACK_TRUE = 0xFE,
    CP_CHAINPACK_END = 0xFF, /* of a container */
};

/* A type byte below CP_CHAINPACK_NULL is itself a number from 0 to 63. */
enum {
    CP_CHAINPACK_TINY_INT = 0x40,
    CP_CHAINPACK_TINY_MASK = 0x3F,
};

enum cp_chainpack_error {
    CP_CHAINPACK_OK,
    CP_CHAINPACK_CUT_SHORT,
    CP_CHAINPACK_BAD_TYPE,
    CP_CHAINPACK_BAD_VARINT,
    CP_CHAINPACK_BAD_KEY,
    CP_CHAINPACK_BAD_DATE,
    CP_CHAINPACK_NO_VALUE,
    CP_CHAINPACK_TOO_DEEP,
};

struct cp_chainpack_integer {
    uint64_t words[CP_CHAINPACK_INTEGER_WORDS]; /* the magnitude, lowest first */
    bool negative;
};

struct cp_chainpack_decimal {
    struct cp_chainpack_integer mantissa;
    struct cp_chainpack_integer exponent;
    bool is_special; /* an infinity or NaN, which has no exponent */
};

struct cp_chainpack_datetime {
    int64_t wall_ms;  /* the time in its zone, since the start of the year 1 */
    int zone_minutes; /* east of UTC */
};

/* A scalar, or the first byte of a container, or its last. */
struct cp_chainpack_item {
    enum cp_chainpack_type type;
    uint32_t offset; /* of its type byte */
    union {
        struct cp_chainpack_integer integer;
        struct cp_chainpack_decimal decimal;
        struct cp_chainpack_datetime datetime;
        double real;
        struct cp_span content; /* of a string or a Blob; of a BlobChain, its chunks with their counts */
    };
};

/* Once a function has returned false, `error` and `error_offset` say why, and the reader is of no more use. */
struct cp_chainpack {
    struct cp_cursor cursor;
    enum cp_chainpack_error error;
    uint32_t error_offset;
};

/* Reads that part of `bytes`. Offsets count from `bytes` itself. */
static inline struct cp_chainpack cp_chainpack_open(const uint8_t *bytes, struct cp_span span)
{
    return (struct cp_chainpack){
        .cursor = {.bytes = bytes, .len = (size_t)span.offset + span.len, .offset = span.offset}};
}

/* The bytes from `offset` up to the reader's own offset. */
static inline struct cp_span cp_chainpack_since(const struct cp_chainpack *reader, uint32_t offset)
{
    return (struct cp_span){.offset = offset, .len = (uint32_t)reader->cursor.offset - offset};
}

static inline bool cp_chainpack_is_integer(const struct cp_chainpack_item *item)
{
    return item->type == CP_CHAINPACK_INT || item->type == CP_CHAINPACK_UINT;
}

static inline bool cp_chainpack_is_string(const struct cp_chainpack_item *item)
{
    return item->type == CP_CHAINPACK_STRING || item->type == CP_CHAINPACK_CSTRING;
}

static inline bool cp_chainpack_is_container(const struct cp_chainpack_item *item)
{
    return item->type >= CP_CHAINPACK_LIST && item->type <= CP_CHAINPACK_META;
}

static inline bool cp_chainpack_exceeds_64_bits(const struct cp_chainpack_integer *integer)
{
    return (integer->words[1] | integer->words[2]) != 0;
}

/* Returns false if the integer does not fit. */
static inline bool cp_chainpack_to_int64(const struct cp_chainpack_integer *integer, int64_t *number)
{
    const uint64_t magnitude = integer->words[0];
    if (cp_chainpack_exceeds_64_bits(integer) || magnitude > (uint64_t)INT64_MAX + integer->negative) {
        return false;
    }
    if (integer->negative) {
        *number = -(int64_t)(magnitude - 1) - 1; /* the magnitude of INT64_MIN is no int64_t */
    } else {
        *number = (int64_t)magnitude;
    }
    return true;
}

/* Returns false unless the item is an Int or a UInt that fits. */
static inline bool cp_chainpack_get_int64(const struct cp_chainpack_item *item, int64_t *number)
{
    return cp_chainpack_is_integer(item) && cp_chainpack_to_int64(&item->integer, number);
}

/* Stores the error in the reader, and returns false. */
bool cp_chainpack_fail(struct cp_chainpack *reader, enum cp_chainpack_error error, size_t offset);

/* The slow paths of cp_chainpack_next() and cp_chainpack_skip_value(). */
bool cp_chainpack_read_scalar(struct cp_chainpack *reader, struct cp_chainpack_item *item);
bool cp_chainpack_skip_compound(struct cp_chainpack *reader, unsigned depth, struct cp_chainpack_item *item);

/* Most items are one byte or a short string, and are read here with no call. */
static inline bool cp_chainpack_next(struct cp_chainpack *reader, struct cp_chainpack_item *item)
{
    const size_t offset = reader->cursor.offset;
    const size_t left = reader->cursor.len - offset;
    const uint8_t *bytes = reader->cursor.bytes + offset;
    if (left == 0) {
        cp_chainpack_fail(reader, CP_CHAINPACK_CUT_SHORT, offset);
        return false;
    }
    const uint8_t head = bytes[0];
    item->offset = (uint32_t)offset;
    reader->cursor.offset = offset + 1;
    if (head < CP_CHAINPACK_NULL) {
        item->type = (head & CP_CHAINPACK_TINY_INT) ? CP_CHAINPACK_INT : CP_CHAINPACK_UINT;
        item->integer = (struct cp_chainpack_integer){.words = {head & CP_CHAINPACK_TINY_MASK}};
        return true;
    }
    item->type = head;
    if (head == CP_CHAINPACK_STRING && left >= 2 && bytes[1] <= CP_CHAINPACK_MAX_SHORT_COUNT && bytes[1] <= left - 2) {
        item->content = (struct cp_span){.offset = (uint32_t)offset + 2, .len = bytes[1]};
        reader->cursor.offset = offset + 2 + item->content.len;
        return true;
    }
    return head == CP_CHAINPACK_END || cp_chainpack_is_container(item) || cp_chainpack_read_scalar(reader, item);
}

/* The next key of a Map, IMap or MetaMap, or its CP_CHAINPACK_END. */
static inline bool cp_chainpack_next_key(struct cp_chainpack *reader, enum cp_chainpack_type container,
                                         struct cp_chainpack_item *key)
{
    if (!cp_chainpack_next(reader, key)) {
        return false;
    }
    if (key->type == CP_CHAINPACK_END || (cp_chainpack_is_integer(key) && container != CP_CHAINPACK_MAP) ||
        (cp_chainpack_is_string(key) && container != CP_CHAINPACK_IMAP)) {
        return true;
    }
    return cp_chainpack_fail(reader, CP_CHAINPACK_BAD_KEY, key->offset);
}

/* The first item of a value, past any MetaMap before it. */
bool cp_chainpack_next_value(struct cp_chainpack *reader, struct cp_chainpack_item *item);

/* Checks and passes a whole value, around which `depth` containers are open. `item` is left as by
 * cp_chainpack_next_value(). */
static inline bool cp_chainpack_skip_value(struct cp_chainpack *reader, unsigned depth, struct cp_chainpack_item *item)
{
    if (!cp_chainpack_next(reader, item)) {
        return false;
    }
    if (!cp_chainpack_is_container(item) && item->type != CP_CHAINPACK_END) {
        return true;
    }
    return cp_chainpack_skip_compound(reader, depth, item);
}

/* The next chunk in the content of a BlobChain. The last is empty. */
bool cp_chainpack_next_chunk(struct cp_chainpack *reader, struct cp_span *chunk);

/* The nearest double to an Int, UInt, Double or Decimal. False for other types, and if it is not finite. */
bool cp_chainpack_to_real(const struct cp_chainpack_item *item, double *real);

const char *cp_chainpack_type_name(enum cp_chainpack_type type);
const char *cp_chainpack_error_text(enum cp_chainpack_error error);

#endif
