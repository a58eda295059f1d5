/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reading words and numbers from a line of lines.h, whatever the locale. A function that takes `at` steps past what
 * it has read if it returns true, and otherwise stays put. None reads past the line's end. */
#ifndef CANPEEL_FORMATS_READ_SCAN_H
#define CANPEEL_FORMATS_READ_SCAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/util/time.h"

enum {
    SCAN_IS_HEX = 0x10,
    SCAN_DIGIT_VALUE = 0x0F,
};

/* For a hex digit, its value with SCAN_IS_HEX; otherwise 0. */
extern const uint8_t scan_hex_digits[256];

static inline bool scan_is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline bool scan_is_hex(char c)
{
    return scan_hex_digits[(uint8_t)c] != 0;
}

static inline bool scan_is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static inline bool scan_is_line_end(char c)
{
    return c == '\n' || c == '\r';
}

static inline bool scan_is_word_end(char c)
{
    return (uint8_t)c <= ' ' && (scan_is_blank(c) || scan_is_line_end(c));
}

static inline void scan_blanks(const char **at)
{
    const char *p = *at;
    while (scan_is_blank(*p)) {
        p++;
    }
    *at = p;
}

static inline bool scan_char(const char **at, char c)
{
    bool found = **at == c;
    *at += found;
    return found;
}

/* `letter` is in lower case, and matches either. */
static inline bool scan_letter(const char **at, char letter)
{
    bool found = (**at | ('a' - 'A')) == letter;
    *at += found;
    return found;
}

/* Steps past any word and the blanks after it, and returns the word's length: 0 at the line's end. */
static inline size_t scan_any_word(const char **at)
{
    const char *p = *at;
    while (!scan_is_word_end(*p)) {
        p++;
    }
    size_t len = (size_t)(p - *at);
    scan_blanks(&p);
    *at = p;
    return len;
}

/* Returns how many hex digits it has stepped past. `value` is that of the last eight. */
static inline size_t scan_hex(const char **at, uint32_t *value)
{
    const char *p = *at;
    uint32_t sum = 0;
    for (uint8_t digit; (digit = scan_hex_digits[(uint8_t)*p]) != 0; p++) {
        sum = sum << 4 | (digit & SCAN_DIGIT_VALUE);
    }
    size_t count = (size_t)(p - *at);
    *at = p;
    *value = sum;
    return count;
}

/* Two hex digits. */
static inline bool scan_hex_pair(const char **at, uint8_t *byte)
{
    unsigned high = scan_hex_digits[(uint8_t)(*at)[0]];
    unsigned low = high ? scan_hex_digits[(uint8_t)(*at)[1]] : 0;
    if (!low) {
        return false;
    }
    *byte = (uint8_t)(high << 4 | (low & SCAN_DIGIT_VALUE));
    *at += 2;
    return true;
}

/* A number in base 10 or 16 that fits in 32 bits. */
bool scan_number(const char **at, unsigned base, uint32_t *value);
/* The same as a whole word, and the blanks after it. */
bool scan_number_word(const char **at, unsigned base, uint32_t *value);

/* `text` is in lower case, and matches any. */
bool scan_text(const char **at, const char *text);
/* The same as a whole word, and the blanks after it. */
bool scan_word(const char **at, const char *text);
/* Steps past the first place in the rest of the line that has `text`. */
bool scan_past(const char **at, const char *text);

struct scanned_time {
    cp_time time;
    uint8_t decimals; /* of a second, as far as the text gave them */
};

/* The unit of a number, as the decimals of a second that it stands for. */
enum time_unit {
    IN_SECONDS = 0,
    IN_MILLISECONDS = 3,
    IN_MICROSECONDS = 6,
};

/* A decimal number, perhaps negative, perhaps with a point or a comma and a fraction. It must be within CP_TIME_MAX. */
bool scan_time(const char **at, enum time_unit unit, struct scanned_time *time);
/* The same where a comma is a separator. */
bool scan_time_with_point(const char **at, enum time_unit unit, struct scanned_time *time);

#endif
