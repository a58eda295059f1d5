/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "formats/read/mf4_conversion.h"

#include <math.h>

#include "core/util/bytes.h"

enum conversion_type {
    IDENTITY,
    LINEAR,
    RATIONAL,
    ALGEBRAIC,
    INTERPOLATED_TABLE,
    TABLE,
    RANGE_TABLE,
    VALUE_TO_TEXT,
    RANGE_TO_TEXT,
    BITS_TO_TEXT = 11,
};

enum {
    FIRST_REFERENCE_LINK = 4,
    VALUE_COUNT_AT = 6,
    VALUES_AT = 24,
    LINEAR_VALUES = 2,
    RATIONAL_VALUES = 6,
    MAX_VALUES = 1024,
};

/* In place of a text, a table may refer to a further conversion, which gives a number. */
static bool check_texts(const struct mf4_file *file, const struct mf4_block *block, GError **error)
{
    for (uint64_t i = FIRST_REFERENCE_LINK; i < MIN(block->link_count, MAX_VALUES); i++) {
        uint8_t link[sizeof(uint64_t)];
        struct mf4_block target = {0};
        if (!mf4_read_exactly(file, block->address + MF4_BLOCK_HEADER_LEN + i * sizeof link, link, sizeof link,
                              error) ||
            (cp_le64(link) != 0 && !mf4_read_block(file, cp_le64(link), NULL, &target, error))) {
            return false;
        }
        if (mf4_block_is(&target, "CC") && target.data[0] != IDENTITY) {
            return mf4_fail(block->address, error,
                            "a field of the CAN frames has nested conversions, which cannot be applied");
        }
    }
    return true;
}

static bool has_fitting_count(unsigned type, size_t count)
{
    switch (type) {
    case LINEAR:
        return count >= LINEAR_VALUES;
    case RATIONAL:
        return count >= RATIONAL_VALUES;
    case INTERPOLATED_TABLE:
    case TABLE:
        return count > 0 && count % 2 == 0;
    case RANGE_TABLE:
        return count % 3 == 1;
    default:
        return false;
    }
}

bool mf4_conversion_read(const struct mf4_file *file, uint64_t address, struct mf4_conversion *conversion,
                         GError **error)
{
    struct mf4_block block;
    if (!mf4_read_block(file, address, "CC", &block, error)) {
        return false;
    }
    const uint8_t type = block.data[0];
    conversion->gives_text = type == VALUE_TO_TEXT || type == RANGE_TO_TEXT || type == BITS_TO_TEXT;
    if (type == IDENTITY || conversion->gives_text) {
        return type == IDENTITY || type == BITS_TO_TEXT || check_texts(file, &block, error);
    }
    const size_t count = cp_le16(block.data + VALUE_COUNT_AT);
    if (!has_fitting_count(type, count) || count > MAX_VALUES) {
        return mf4_fail(
            address, error,
            "a field of the CAN frames has a conversion of type %u with %zu values, which cannot be applied", type,
            count);
    }
    conversion->values = g_new(double, count);
    if (!mf4_read_exactly(file, block.data_address + VALUES_AT, (uint8_t *)conversion->values, count * sizeof(double),
                          error)) {
        return false;
    }
    for (double *value = conversion->values; value < conversion->values + count; value++) {
        const uint64_t bits = cp_le64((const uint8_t *)value);
        memcpy(value, &bits, sizeof bits);
    }
    conversion->type = type;
    conversion->count = count;
    return true;
}

/* Pairs of a raw value and a real one, in rising order. Halfway between two, a plain table takes the lower. */
static double look_up(const struct mf4_conversion *conversion, double raw)
{
    const double *above = conversion->values;
    const double *last = above + conversion->count - 2;
    while (above < last && above[0] < raw) {
        above += 2;
    }
    if (above == conversion->values || raw >= above[0]) {
        return above[1];
    }
    const double *below = above - 2;
    const double share = (raw - below[0]) / (above[0] - below[0]);
    if (conversion->type == TABLE) {
        return share <= 0.5 ? below[1] : above[1];
    }
    return below[1] + share * (above[1] - below[1]);
}

/* Triples of a least, a greatest and a real value, then the value for all others. */
static double look_up_range(const struct mf4_conversion *conversion, double raw)
{
    const double *range = conversion->values;
    const double *otherwise = range + conversion->count - 1;
    while (range < otherwise && (raw < range[0] || raw > range[1])) {
        range += 3;
    }
    return range < otherwise ? range[2] : *otherwise;
}

double mf4_conversion_apply(const struct mf4_conversion *conversion, double raw)
{
    const double *p = conversion->values;
    switch (conversion->type) {
    case IDENTITY:
        return raw;
    case LINEAR:
        return raw * p[1] + p[0];
    case RATIONAL: {
        const double divisor = (p[3] * raw + p[4]) * raw + p[5];
        return divisor != 0 ? ((p[0] * raw + p[1]) * raw + p[2]) / divisor : NAN;
    }
    case RANGE_TABLE:
        return look_up_range(conversion, raw);
    default:
        return look_up(conversion, raw);
    }
}
