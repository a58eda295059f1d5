/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The parsers of numbers, words and times that are too long to be inline. */
#include "formats/read/scan.h"

#include <glib.h>

enum {
    MOST_DECIMALS = 9,
    MOST_DIGITS = 19, /* that 64 bits always hold */
};

const uint8_t scan_hex_digits[256] = {
    ['0'] = 0x10, ['1'] = 0x11, ['2'] = 0x12, ['3'] = 0x13, ['4'] = 0x14, ['5'] = 0x15, ['6'] = 0x16, ['7'] = 0x17,
    ['8'] = 0x18, ['9'] = 0x19, ['A'] = 0x1A, ['B'] = 0x1B, ['C'] = 0x1C, ['D'] = 0x1D, ['E'] = 0x1E, ['F'] = 0x1F,
    ['a'] = 0x1A, ['b'] = 0x1B, ['c'] = 0x1C, ['d'] = 0x1D, ['e'] = 0x1E, ['f'] = 0x1F,
};

bool scan_number(const char **at, unsigned base, uint32_t *value)
{
    const char *p = *at;
    uint64_t sum = 0;
    for (;; p++) {
        /* For a character that is no digit, the difference wraps round to a large number. */
        const unsigned digit = scan_hex_digits[(uint8_t)*p] - (unsigned)SCAN_IS_HEX;
        if (digit >= base) {
            break;
        }
        sum = sum * base + digit;
        if (sum > UINT32_MAX) {
            return false;
        }
    }
    if (p == *at) {
        return false;
    }
    *at = p;
    *value = (uint32_t)sum;
    return true;
}

static bool end_word(const char **at, const char *word_end)
{
    if (!scan_is_word_end(*word_end)) {
        return false;
    }
    scan_blanks(&word_end);
    *at = word_end;
    return true;
}

bool scan_number_word(const char **at, unsigned base, uint32_t *value)
{
    const char *p = *at;
    return scan_number(&p, base, value) && end_word(at, p);
}

bool scan_text(const char **at, const char *text)
{
    const char *p = *at;
    for (; *text; text++, p++) {
        if ((*p >= 'A' && *p <= 'Z' ? *p + ('a' - 'A') : *p) != *text) {
            return false;
        }
    }
    *at = p;
    return true;
}

bool scan_word(const char **at, const char *text)
{
    const char *p = *at;
    return scan_text(&p, text) && end_word(at, p);
}

bool scan_past(const char **at, const char *text)
{
    for (const char *p = *at; !scan_is_line_end(*p); p++) {
        if (scan_text(&p, text)) {
            *at = p;
            return true;
        }
    }
    return false;
}

/* Appends the digits at `p` to `count`, and returns their end. With more than 19 in all, the count is of no use. */
static inline const char *add_digits(const char *p, uint64_t *count)
{
    uint64_t sum = *count;
    for (uint64_t digit; (digit = (uint64_t)(uint8_t)*p - '0') < 10; p++) {
        sum = sum * 10 + digit;
    }
    *count = sum;
    return p;
}

static inline bool scan_decimal(const char **at, enum time_unit unit, char other_point, struct scanned_time *time)
{
    static const int64_t nanoseconds[MOST_DECIMALS + 1] = {1000000000, 100000000, 10000000, 1000000, 100000,
                                                           10000,      1000,      100,      10,      1};
    const char *start = *at;
    bool negative = scan_char(&start, '-');
    uint64_t count = 0;
    const char *p = add_digits(start, &count);
    if (p == start || p - start > MOST_DIGITS || count >= (uint64_t)(CP_TIME_MAX / nanoseconds[unit])) {
        return false;
    }
    size_t decimals = unit;
    if ((*p == '.' || *p == other_point) && scan_is_digit(p[1])) {
        const char *fraction = p + 1;
        uint64_t whole = count;
        p = add_digits(fraction, &count);
        decimals += (size_t)(p - fraction);
        if (G_UNLIKELY(decimals > MOST_DECIMALS)) {
            /* Digits finer than a nanosecond are dropped, and may have overflowed the count: add the others again. */
            count = whole;
            for (decimals = unit; decimals < MOST_DECIMALS; decimals++) {
                count = count * 10 + (uint64_t)(*fraction++ - '0');
            }
        }
    }
    cp_time magnitude = (cp_time)count * nanoseconds[decimals];
    *time = (struct scanned_time){.time = negative ? -magnitude : magnitude, .decimals = (uint8_t)decimals};
    *at = p;
    return true;
}

bool scan_time(const char **at, enum time_unit unit, struct scanned_time *time)
{
    return scan_decimal(at, unit, ',', time);
}

bool scan_time_with_point(const char **at, enum time_unit unit, struct scanned_time *time)
{
    return scan_decimal(at, unit, '.', time);
}
