/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The functions of text.h that keep a capture's text from being anything but text. */
#include "core/util/text.h"

#include <glib.h>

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

/* The same for eight bytes at once: each term sets the top bit of a byte that is not plain. */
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
