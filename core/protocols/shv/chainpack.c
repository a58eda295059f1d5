/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The ChainPack reader: varints and scalars first, then the checking of containers, then conversions and names. */
#include "core/protocols/shv/chainpack.h"

#include <math.h>

enum {
    /* The first byte of a varint. Below these it holds the top bits of a number of 1, 2, 3 or 4 bytes. */
    VARINT_OF_TWO = 0x80,
    VARINT_OF_THREE = 0xC0,
    VARINT_OF_FOUR = 0xE0,
    VARINT_LONG = 0xF0,
    VARINT_RESERVED = 0xFE,
    VARINT_BITS_PER_BYTE = 7,
    VARINT_LONG_MIN_BYTES = 4,
    SIGN_OF_BYTE = 0x80,

    DATETIME_HAS_ZONE = 1 << 0,
    DATETIME_IN_SECONDS = 1 << 1,
    DATETIME_FLAG_VALUES = 1 << 2,
    ZONE_VALUES = 1 << 7,
    MINUTES_PER_ZONE_STEP = 15,
    MS_PER_SECOND = 1000,
    MS_PER_MINUTE = 60 * MS_PER_SECOND,
};

/* From the start of the year 1 to ChainPack's epoch, 2018-02-02, and to the end of the year 9999. */
#define EPOCH_MS INT64_C(63653126400000)
#define CALENDAR_MS INT64_C(315537897600000)

bool cp_chainpack_fail(struct cp_chainpack *reader, enum cp_chainpack_error error, size_t offset)
{
    reader->error = error;
    reader->error_offset = (uint32_t)offset;
    return false;
}

static inline const uint8_t *take(struct cp_chainpack *reader, uint64_t count)
{
    const uint8_t *bytes = cp_cursor_take(&reader->cursor, count);
    if (bytes == NULL) {
        cp_chainpack_fail(reader, CP_CHAINPACK_CUT_SHORT, reader->cursor.offset);
    }
    return bytes;
}

static bool read_long_varint(struct cp_chainpack *reader, uint8_t head, bool is_signed,
                             struct cp_chainpack_integer *integer)
{
    if (head >= VARINT_RESERVED) {
        return cp_chainpack_fail(reader, CP_CHAINPACK_BAD_VARINT, reader->cursor.offset - 1);
    }
    const size_t count = (size_t)(head - VARINT_LONG) + VARINT_LONG_MIN_BYTES;
    const uint8_t *bytes = take(reader, count);
    if (bytes == NULL) {
        return false;
    }
    const bool has_sign = is_signed && (bytes[0] & SIGN_OF_BYTE);
    *integer = (struct cp_chainpack_integer){0};
    for (size_t i = 0; i < count; i++) {
        uint64_t byte = bytes[i];
        if (i == 0 && has_sign) {
            byte -= SIGN_OF_BYTE;
        }
        const size_t from_end = count - 1 - i;
        integer->words[from_end / sizeof(uint64_t)] |= byte << from_end % sizeof(uint64_t) * 8;
        integer->negative |= has_sign && byte != 0;
    }
    return true;
}

/* A signed varint is a sign bit and a magnitude. Minus zero is read as zero. */
static inline bool read_varint(struct cp_chainpack *reader, bool is_signed, struct cp_chainpack_integer *integer)
{
    const uint8_t *head = take(reader, 1);
    if (head == NULL) {
        return false;
    }
    uint32_t value = *head;
    uint32_t top_bit = 1U << (VARINT_BITS_PER_BYTE - 1);
    if (value >= VARINT_OF_TWO) {
        if (value >= VARINT_LONG) {
            return read_long_varint(reader, *head, is_signed, integer);
        }
        const unsigned more = 1 + (value >= VARINT_OF_THREE) + (value >= VARINT_OF_FOUR);
        if (take(reader, more) == NULL) {
            return false;
        }
        for (unsigned i = 1; i <= more; i++) {
            value = value << 8 | head[i];
        }
        top_bit <<= VARINT_BITS_PER_BYTE * more;
        value &= 2 * top_bit - 1;
    }
    const uint32_t sign = is_signed ? value & top_bit : 0;
    *integer = (struct cp_chainpack_integer){.words = {value - sign}, .negative = sign != 0 && value != sign};
    return true;
}

static inline bool read_counted(struct cp_chainpack *reader, struct cp_span *content)
{
    struct cp_chainpack_integer count;
    if (!read_varint(reader, false, &count)) {
        return false;
    }
    *content = (struct cp_span){.offset = (uint32_t)reader->cursor.offset, .len = (uint32_t)count.words[0]};
    if (cp_chainpack_exceeds_64_bits(&count)) {
        return cp_chainpack_fail(reader, CP_CHAINPACK_CUT_SHORT, reader->cursor.offset);
    }
    return take(reader, count.words[0]) != NULL;
}

bool cp_chainpack_next_chunk(struct cp_chainpack *reader, struct cp_span *chunk)
{
    return read_counted(reader, chunk);
}

static bool read_blob_chain(struct cp_chainpack *reader, struct cp_span *content)
{
    const uint32_t start = (uint32_t)reader->cursor.offset;
    struct cp_span chunk;
    do {
        if (!cp_chainpack_next_chunk(reader, &chunk)) {
            return false;
        }
    } while (chunk.len > 0);
    *content = cp_chainpack_since(reader, start);
    return true;
}

static bool read_cstring(struct cp_chainpack *reader, struct cp_span *content)
{
    const uint8_t *start = reader->cursor.bytes + reader->cursor.offset;
    const uint8_t *end = memchr(start, 0, cp_cursor_left(&reader->cursor));
    if (end == NULL) {
        return cp_chainpack_fail(reader, CP_CHAINPACK_CUT_SHORT, reader->cursor.offset);
    }
    *content = (struct cp_span){.offset = (uint32_t)reader->cursor.offset, .len = (uint32_t)(end - start)};
    reader->cursor.offset += content->len + 1;
    return true;
}

static bool read_double(struct cp_chainpack *reader, double *real)
{
    const uint8_t *bytes = take(reader, sizeof(uint64_t));
    if (bytes == NULL) {
        return false;
    }
    const uint64_t bits = cp_le64(bytes);
    memcpy(real, &bits, sizeof bits);
    return true;
}

static bool read_decimal(struct cp_chainpack *reader, struct cp_chainpack_decimal *decimal)
{
    if (!read_varint(reader, true, &decimal->mantissa)) {
        return false;
    }
    struct cp_cursor *cursor = &reader->cursor;
    decimal->is_special = cp_cursor_left(cursor) > 0 && cursor->bytes[cursor->offset] == CP_CHAINPACK_END;
    if (decimal->is_special) {
        cursor->offset++;
        return true;
    }
    return read_varint(reader, true, &decimal->exponent);
}

/* Takes the low bits off a two's complement number, as a mask and an arithmetic shift would. */
static int pop_bits(int64_t *number, int values)
{
    const int low = (int)((uint64_t)*number % (unsigned)values);
    *number = (*number - low) / values;
    return low;
}

static bool read_datetime(struct cp_chainpack *reader, struct cp_chainpack_item *item)
{
    struct cp_chainpack_integer integer;
    int64_t count;
    if (!read_varint(reader, true, &integer)) {
        return false;
    }
    if (!cp_chainpack_to_int64(&integer, &count)) {
        return cp_chainpack_fail(reader, CP_CHAINPACK_BAD_DATE, item->offset);
    }
    const int flags = pop_bits(&count, DATETIME_FLAG_VALUES);
    const int zone = (flags & DATETIME_HAS_ZONE) ? pop_bits(&count, ZONE_VALUES) : 0;
    if (count < -CALENDAR_MS || count > CALENDAR_MS) {
        return cp_chainpack_fail(reader, CP_CHAINPACK_BAD_DATE, item->offset);
    }
    struct cp_chainpack_datetime *datetime = &item->datetime;
    datetime->zone_minutes = (zone < ZONE_VALUES / 2 ? zone : zone - ZONE_VALUES) * MINUTES_PER_ZONE_STEP;
    datetime->wall_ms = EPOCH_MS + count * ((flags & DATETIME_IN_SECONDS) ? MS_PER_SECOND : 1) +
                        (int64_t)datetime->zone_minutes * MS_PER_MINUTE;
    if (datetime->wall_ms < 0 || datetime->wall_ms >= CALENDAR_MS) {
        return cp_chainpack_fail(reader, CP_CHAINPACK_BAD_DATE, item->offset);
    }
    return true;
}

bool cp_chainpack_read_scalar(struct cp_chainpack *reader, struct cp_chainpack_item *item)
{
    switch (item->type) {
    case CP_CHAINPACK_NULL:
    case CP_CHAINPACK_FALSE:
    case CP_CHAINPACK_TRUE:
        return true;
    case CP_CHAINPACK_UINT:
    case CP_CHAINPACK_INT:
        return read_varint(reader, item->type == CP_CHAINPACK_INT, &item->integer);
    case CP_CHAINPACK_DOUBLE:
        return read_double(reader, &item->real);
    case CP_CHAINPACK_BLOB:
    case CP_CHAINPACK_STRING:
        return read_counted(reader, &item->content);
    case CP_CHAINPACK_DECIMAL:
        return read_decimal(reader, &item->decimal);
    case CP_CHAINPACK_DATETIME:
        return read_datetime(reader, item);
    case CP_CHAINPACK_CSTRING:
        return read_cstring(reader, &item->content);
    case CP_CHAINPACK_BLOB_CHAIN:
        return read_blob_chain(reader, &item->content);
    default:
        return cp_chainpack_fail(reader, CP_CHAINPACK_BAD_TYPE, item->offset);
    }
}

/* Checks and passes the members and the end of the container just opened. */
static bool skip_members(struct cp_chainpack *reader, unsigned depth, enum cp_chainpack_type container)
{
    struct cp_cursor *cursor = &reader->cursor;
    if (depth >= CP_CHAINPACK_MAX_DEPTH) {
        return cp_chainpack_fail(reader, CP_CHAINPACK_TOO_DEEP, cursor->offset - 1);
    }
    while (cursor->offset == cursor->len || cursor->bytes[cursor->offset] != CP_CHAINPACK_END) {
        struct cp_chainpack_item item;
        if (container != CP_CHAINPACK_LIST && !cp_chainpack_next_key(reader, container, &item)) {
            return false;
        }
        if (!cp_chainpack_skip_value(reader, depth + 1, &item)) {
            return false;
        }
    }
    cursor->offset++;
    return true;
}

/* If the item just read opens a MetaMap, puts the first item of the value that follows in its place. */
static bool skip_meta(struct cp_chainpack *reader, unsigned depth, struct cp_chainpack_item *item)
{
    if (item->type == CP_CHAINPACK_META &&
        !(skip_members(reader, depth, CP_CHAINPACK_META) && cp_chainpack_next(reader, item))) {
        return false;
    }
    if (item->type == CP_CHAINPACK_END || item->type == CP_CHAINPACK_META) {
        return cp_chainpack_fail(reader, CP_CHAINPACK_NO_VALUE, item->offset);
    }
    return true;
}

bool cp_chainpack_next_value(struct cp_chainpack *reader, struct cp_chainpack_item *item)
{
    return cp_chainpack_next(reader, item) && skip_meta(reader, 0, item);
}

bool cp_chainpack_skip_compound(struct cp_chainpack *reader, unsigned depth, struct cp_chainpack_item *item)
{
    if (!skip_meta(reader, depth, item)) {
        return false;
    }
    return !cp_chainpack_is_container(item) || skip_members(reader, depth, item->type);
}

static double integer_to_real(const struct cp_chainpack_integer *integer)
{
    const double magnitude =
        (double)integer->words[0] + (double)integer->words[1] * 0x1p64 + (double)integer->words[2] * 0x1p128;
    return integer->negative ? -magnitude : magnitude;
}

static double decimal_to_real(const struct cp_chainpack_decimal *decimal)
{
    if (decimal->is_special) {
        return NAN;
    }
    /* Dividing keeps 12345e-2 the same double as 123.45, where multiplying by 0.01 would not. */
    const double scale = pow(10, fabs(integer_to_real(&decimal->exponent)));
    const double mantissa = integer_to_real(&decimal->mantissa);
    if (decimal->exponent.negative) {
        return mantissa / scale;
    }
    return mantissa * scale;
}

bool cp_chainpack_to_real(const struct cp_chainpack_item *item, double *real)
{
    if (cp_chainpack_is_integer(item)) {
        *real = integer_to_real(&item->integer);
    } else if (item->type == CP_CHAINPACK_DECIMAL) {
        *real = decimal_to_real(&item->decimal);
    } else if (item->type == CP_CHAINPACK_DOUBLE) {
        *real = item->real;
    } else {
        *real = NAN;
    }
    return isfinite(*real);
}

const char *cp_chainpack_type_name(enum cp_chainpack_type type)
{
    static const char *const names[] = {"Null",    "UInt",     "Int",     "Double",   NULL,   "Blob",
                                        "String",  NULL,       "List",    "Map",      "IMap", "MetaMap",
                                        "Decimal", "DateTime", "CString", "BlobChain"};
    if (type > CP_CHAINPACK_BLOB_CHAIN) {
        return "Bool";
    }
    return names[type - CP_CHAINPACK_NULL];
}

const char *cp_chainpack_error_text(enum cp_chainpack_error error)
{
    static const char *const texts[] = {
        [CP_CHAINPACK_OK] = "no error",
        [CP_CHAINPACK_CUT_SHORT] = "the message ends inside a value",
        [CP_CHAINPACK_BAD_TYPE] = "unknown type byte",
        [CP_CHAINPACK_BAD_VARINT] = "an integer of a reserved size",
        [CP_CHAINPACK_BAD_KEY] = "a key of the wrong type",
        [CP_CHAINPACK_BAD_DATE] = "a date outside the years 1 to 9999",
        [CP_CHAINPACK_NO_VALUE] = "a value is missing",
        [CP_CHAINPACK_TOO_DEEP] = "values nested more than 64 levels deep",
    };
    return texts[error];
}
