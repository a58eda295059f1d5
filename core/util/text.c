/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/util/text.h"

#include <glib.h>

enum {
    FIRST_CAPACITY = 256,
    MAX_DECIMAL_DIGITS = 20,
    NANOSECOND_DIGITS = 9,
    GROUP_DIGITS = 8,
};

#define GROUP UINT64_C(100000000)

static const char upper_digits[] = "0123456789ABCDEF";

#define TEN_PAIRS(d) d "0" d "1" d "2" d "3" d "4" d "5" d "6" d "7" d "8" d "9"
/* clang-format off */
#define LOWER_PAIRS(d) TEN_PAIRS(d) d "a" d "b" d "c" d "d" d "e" d "f"
#define UPPER_PAIRS(d) TEN_PAIRS(d) d "A" d "B" d "C" d "D" d "E" d "F"
#define TEN_ROWS(row) row("0") row("1") row("2") row("3") row("4") row("5") row("6") row("7") row("8") row("9")
static const char lower_pairs[] = TEN_ROWS(LOWER_PAIRS)
    LOWER_PAIRS("a") LOWER_PAIRS("b") LOWER_PAIRS("c") LOWER_PAIRS("d") LOWER_PAIRS("e") LOWER_PAIRS("f");
static const char upper_pairs[] = TEN_ROWS(UPPER_PAIRS)
    UPPER_PAIRS("A") UPPER_PAIRS("B") UPPER_PAIRS("C") UPPER_PAIRS("D") UPPER_PAIRS("E") UPPER_PAIRS("F");
/* clang-format on */

static const uint32_t powers_of_ten[] = {1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000, 1000000000};

void cp_text_grow(struct cp_text *text, size_t more)
{
    text->capacity = MAX(MAX(text->capacity * 2, FIRST_CAPACITY), text->len + more + 1);
    text->chars = g_realloc(text->chars, text->capacity);
}

void cp_text_free(struct cp_text *text)
{
    g_free(text->chars);
    *text = (struct cp_text){0};
}

void cp_text_printf(struct cp_text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *formatted = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    cp_text_str(text, formatted);
    g_free(formatted);
}

/* Of a number below GROUP: a digit in each byte, the first in the lowest. Each step halves all parts at once. */
static inline uint64_t group_digits(uint64_t number)
{
    uint64_t parts = number / 10000 | number % 10000 << 32;
    uint64_t heads = (parts * 10486 >> 20) & UINT64_C(0x0000007F0000007F); /* divided by 100 */
    parts = heads | (parts - 100 * heads) << 16;
    heads = (parts * 103 >> 10) & UINT64_C(0x000F000F000F000F); /* divided by 10 */
    return heads | (parts - 10 * heads) << 8;
}

/* Writes at least `least` digits, which is 1 to GROUP_DIGITS. */
static inline void put_group(struct cp_text *text, uint64_t number, unsigned least)
{
    const uint64_t head = number >= 10000 ? number / 10000 : number;
    const unsigned needed = (number >= 10000 ? 5 : 1) + (head >= 10) + (head >= 100) + (head >= 1000);
    const unsigned len = MAX(needed, least);
    const uint64_t chars =
        GUINT64_TO_LE((group_digits(number) | UINT64_C(0x3030303030303030)) >> 8 * (GROUP_DIGITS - len));
    memcpy(cp_text_reserve(text, sizeof chars), &chars, sizeof chars);
    text->len += len;
}

void cp_text_uint_padded(struct cp_text *text, uint64_t number, unsigned digits)
{
    digits = CLAMP(digits, 1, MAX_DECIMAL_DIGITS);
    if (number >= GROUP * GROUP || digits > 2 * GROUP_DIGITS) {
        put_group(text, number / GROUP / GROUP, MAX(digits, 2 * GROUP_DIGITS + 1) - 2 * GROUP_DIGITS);
        number %= GROUP * GROUP;
        digits = 2 * GROUP_DIGITS;
    }
    if (number >= GROUP || digits > GROUP_DIGITS) {
        put_group(text, number / GROUP, MAX(digits, GROUP_DIGITS + 1) - GROUP_DIGITS);
        number %= GROUP;
        digits = GROUP_DIGITS;
    }
    put_group(text, number, digits);
}

void cp_text_uint(struct cp_text *text, uint64_t number)
{
    if (number < 10) {
        cp_text_char(text, (char)('0' + number));
    } else {
        cp_text_uint_padded(text, number, 1);
    }
}

static uint64_t put_sign(struct cp_text *text, int64_t number)
{
    if (number >= 0) {
        return (uint64_t)number;
    }
    cp_text_char(text, '-');
    return 0 - (uint64_t)number;
}

void cp_text_int(struct cp_text *text, int64_t number)
{
    cp_text_uint(text, put_sign(text, number));
}

void cp_text_hex(struct cp_text *text, uint64_t number, unsigned digits)
{
    size_t len = CLAMP(digits, 1, 16);
    while (len < 16 && number >> (4 * len) != 0) {
        len++;
    }
    char *out = cp_text_reserve(text, len);
    for (size_t i = len; i > 0; i--, number >>= 4) {
        out[i - 1] = upper_digits[number & 15];
    }
    text->len += len;
}

void cp_text_bytes(struct cp_text *text, const uint8_t *bytes, size_t len)
{
    char *out = cp_text_reserve(text, 2 * len);
    for (size_t i = 0; i < len; i++) {
        memcpy(out + 2 * i, lower_pairs + 2 * bytes[i], 2);
    }
    text->len += 2 * len;
}

void cp_text_bytes_upper(struct cp_text *text, const uint8_t *bytes, size_t len, char separator)
{
    const size_t stride = separator != 0 ? 3 : 2;
    char *out = cp_text_reserve(text, 3 * len);
    for (size_t i = 0; i < len; i++, out += stride) {
        memcpy(out, upper_pairs + 2 * bytes[i], 2);
        out[2] = separator;
    }
    text->len += stride * len - (separator != 0 && len > 0);
}

void cp_text_seconds(struct cp_text *text, cp_time time, unsigned decimals)
{
    const uint64_t magnitude = put_sign(text, time);
    cp_text_uint(text, magnitude / CP_SECOND);
    if (decimals > 0) {
        decimals = MIN(decimals, NANOSECOND_DIGITS);
        cp_text_char(text, '.');
        const uint32_t nanoseconds = (uint32_t)(magnitude % CP_SECOND);
        cp_text_uint_padded(text, nanoseconds / powers_of_ten[NANOSECOND_DIGITS - decimals], decimals);
    }
}

static void put_rounded(struct cp_text *text, uint64_t nanoseconds, uint64_t unit, unsigned decimals)
{
    const uint64_t step = unit / powers_of_ten[decimals];
    const uint64_t steps = (nanoseconds + step / 2) / step;
    cp_text_uint(text, steps / powers_of_ten[decimals]);
    if (decimals > 0) {
        cp_text_char(text, '.');
        cp_text_uint_padded(text, steps % powers_of_ten[decimals], decimals);
    }
}

void cp_text_duration(struct cp_text *text, cp_time duration)
{
    const uint64_t magnitude = put_sign(text, duration);
    if (magnitude < (uint64_t)CP_MILLISECOND) {
        put_rounded(text, magnitude, CP_MICROSECOND, 0);
        cp_text_str(text, " µs");
    } else if (magnitude < (uint64_t)CP_SECOND) {
        put_rounded(text, magnitude, CP_MILLISECOND, 1);
        cp_text_str(text, " ms");
    } else {
        put_rounded(text, magnitude, CP_SECOND, 2);
        cp_text_str(text, " s");
    }
}

void cp_text_shorten(struct cp_text *text, size_t start, size_t limit)
{
    if (text->len - start <= limit) {
        return;
    }
    size_t end = start + limit;
    while (end > start && ((uint8_t)text->chars[end] & 0xC0) == 0x80) {
        end--;
    }
    text->len = end;
    cp_text_str(text, "…");
}
