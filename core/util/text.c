/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The growing buffer, integers and times without printf, and the escapes that keep a capture's text harmless. */
#include "core/util/text.h"

enum {
    FIRST_CAPACITY = 256,
    MAX_DECIMAL_DIGITS = 20,
    NANOSECOND_DIGITS = 9,
    GROUP_DIGITS = 8,
};

#define GROUP UINT64_C(100000000)

static const char upper_digits[] = "0123456789ABCDEF";

/* The two hexadecimal digits of each byte, "000102...ff". */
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

/* The eight digits of a number below GROUP, one in each byte, the first in the lowest. The number is split into two
 * parts of four digits, four of two and eight of one; a multiplication and a shift divide all parts at once. */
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

/* Writes a minus sign if the number is negative, and returns its magnitude. */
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

enum style {
    STYLE_UTF8,
    STYLE_JSON,
    STYLE_PRINTABLE,
};

/* Controls, and the characters that break a line or turn the direction of the text around them. */
static bool is_unsafe(gunichar c)
{
    return c < 0x20 || (c >= 0x7F && c <= 0x9F) || c == 0x061C || c == 0x200E || c == 0x200F ||
           (c >= 0x2028 && c <= 0x202E) || (c >= 0x2066 && c <= 0x2069);
}

static char short_escape(gunichar c)
{
    switch (c) {
    case '\n':
        return 'n';
    case '\r':
        return 'r';
    case '\t':
        return 't';
    case '"':
    case '\\':
        return (char)c;
    default:
        return 0;
    }
}

static void put_escape(struct cp_text *text, gunichar c, enum style style)
{
    const uint8_t code[] = {(uint8_t)(c >> 8), (uint8_t)c};
    cp_text_char(text, '\\');
    if (short_escape(c) != 0) {
        cp_text_char(text, short_escape(c));
    } else if (style == STYLE_PRINTABLE && c < 0x80) {
        cp_text_char(text, 'x');
        cp_text_bytes(text, code + 1, 1);
    } else {
        cp_text_char(text, 'u');
        cp_text_bytes(text, code, 2);
    }
}

/* Writes one character that is not plain, and returns how many bytes it had. */
static size_t put_special(struct cp_text *text, const uint8_t *chars, size_t left, enum style style)
{
    gunichar c = chars[0];
    size_t len = 1;
    if (c >= 0x80) {
        c = g_utf8_get_char_validated((const char *)chars, (gssize)MIN(left, 4));
        if (c == (gunichar)-1 || c == (gunichar)-2) {
            cp_text_str(text, "\xEF\xBF\xBD");
            return 1;
        }
        len = (size_t)g_utf8_skip[chars[0]];
    }
    if (style != STYLE_UTF8 && (c < 0x80 || is_unsafe(c))) {
        put_escape(text, c, style);
    } else {
        cp_text_add(text, chars, len);
    }
    return len;
}

static inline bool is_plain(uint8_t byte, enum style style)
{
    return byte >= 0x20 && byte < 0x7F && (style != STYLE_JSON || (byte != '"' && byte != '\\'));
}

/* is_plain() for eight bytes at once: each term sets the top bit of a byte that is not plain. */
static inline bool are_plain(uint64_t bytes, enum style style)
{
    const uint64_t ones = UINT64_C(0x0101010101010101);
    uint64_t tops = bytes | (bytes - ones * 0x20) | (bytes + ones);
    if (style == STYLE_JSON) {
        tops |= ((bytes ^ ones * '"') - ones) | ((bytes ^ ones * '\\') - ones);
    }
    return (tops & ones * 0x80) == 0;
}

static inline void put_cleaned(struct cp_text *text, const uint8_t *chars, size_t len, enum style style)
{
    size_t done = 0;
    while (done < len) {
        char *const start = cp_text_reserve(text, len - done);
        char *out = start;
        for (uint64_t word = 0; len - done >= sizeof word; done += sizeof word, out += sizeof word) {
            memcpy(&word, chars + done, sizeof word);
            if (!are_plain(word, style)) {
                break;
            }
            memcpy(out, &word, sizeof word);
        }
        while (done < len && is_plain(chars[done], style)) {
            *out++ = (char)chars[done++];
        }
        text->len += (size_t)(out - start);
        if (done < len) {
            done += put_special(text, chars + done, len - done, style);
        }
    }
}

void cp_text_utf8(struct cp_text *text, const void *chars, size_t len)
{
    put_cleaned(text, chars, len, STYLE_UTF8);
}

void cp_text_json_string(struct cp_text *text, const void *chars, size_t len)
{
    cp_text_char(text, '"');
    put_cleaned(text, chars, len, STYLE_JSON);
    cp_text_char(text, '"');
}

void cp_text_printable(struct cp_text *text, const void *chars, size_t len)
{
    put_cleaned(text, chars, len, STYLE_PRINTABLE);
}

static bool starts_ci_command(const char *start, const char *at)
{
    if (*at == '#') {
        return g_str_has_prefix(at, "##[") || g_str_has_prefix(at, "##vso[");
    }
    if (at[1] != ':') {
        return false;
    }
    while (at > start && (at[-1] == ' ' || at[-1] == '\t')) {
        at--;
    }
    return at == start || at[-1] == '\n';
}

void cp_text_defuse_ci_commands(struct cp_text *text)
{
    const char *start = cp_text_string(text);
    if (strstr(start, "::") == NULL && strstr(start, "##") == NULL) {
        return;
    }
    struct cp_text defused = {0};
    for (const char *at = start; at < start + text->len; at++) {
        if ((*at == ':' || *at == '#') && starts_ci_command(start, at)) {
            put_escape(&defused, (gunichar)*at, STYLE_PRINTABLE);
        } else {
            cp_text_char(&defused, *at);
        }
    }
    cp_text_free(text);
    *text = defused;
}

/* The text is printable already, which leaves the markup and two non-characters that XML forbids. */
void cp_text_xml(struct cp_text *xml, const char *text)
{
    for (; *text != '\0'; text = g_utf8_next_char(text)) {
        switch (g_utf8_get_char(text)) {
        case '<':
            cp_text_str(xml, "&lt;");
            break;
        case '>':
            cp_text_str(xml, "&gt;");
            break;
        case '&':
            cp_text_str(xml, "&amp;");
            break;
        case '"':
            cp_text_str(xml, "&quot;");
            break;
        case 0xFFFE:
        case 0xFFFF:
            cp_text_str(xml, "&#xFFFD;");
            break;
        default:
            cp_text_add(xml, text, g_utf8_next_char(text) - text);
        }
    }
}
