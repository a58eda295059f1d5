/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A growing buffer. Text that is made for each record uses the functions for numbers and strings, which are several
 * times as fast as printf and ignore the locale. All other text uses cp_text_printf(). */
#ifndef CANPEEL_CORE_UTIL_TEXT_H
#define CANPEEL_CORE_UTIL_TEXT_H

#include <glib.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "core/util/time.h"

/* All zeros is an empty text. Set `len` to cut it back. Not NUL-terminated: see cp_text_string(). */
struct cp_text {
    char *chars;
    size_t len;
    size_t capacity;
};

void cp_text_grow(struct cp_text *text, size_t more);
void cp_text_free(struct cp_text *text);

/* Returns the end of the text, with room for `more` bytes. Write there, then add to `len`. */
static inline char *cp_text_reserve(struct cp_text *text, size_t more)
{
    if (text->capacity - text->len <= more) {
        cp_text_grow(text, more);
    }
    return text->chars + text->len;
}

static inline void cp_text_add(struct cp_text *text, const void *chars, size_t len)
{
    if (len > 0) {
        memcpy(cp_text_reserve(text, len), chars, len);
        text->len += len;
    }
}

static inline void cp_text_char(struct cp_text *text, char c)
{
    *cp_text_reserve(text, 1) = c;
    text->len++;
}

static inline void cp_text_str(struct cp_text *text, const char *string)
{
    cp_text_add(text, string, strlen(string));
}

/* The text with a NUL after it, valid until the next change. */
static inline const char *cp_text_string(struct cp_text *text)
{
    *cp_text_reserve(text, 1) = '\0';
    return text->chars;
}

/* Not for floating-point numbers: in Wireshark, the locale may give them a decimal comma. */
void cp_text_printf(struct cp_text *text, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* The ending of an English noun that follows a count: "%u file%s". */
static inline const char *cp_plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

void cp_text_uint(struct cp_text *text, uint64_t number);
void cp_text_int(struct cp_text *text, int64_t number);
/* Decimal, with leading zeros up to `digits` (at most 20). */
void cp_text_uint_padded(struct cp_text *text, uint64_t number, unsigned digits);
/* Upper case with no prefix, with leading zeros up to `digits` (at most 16): 7F1. */
void cp_text_hex(struct cp_text *text, uint64_t number, unsigned digits);
/* Lower case with no separators: 01ab. */
void cp_text_bytes(struct cp_text *text, const uint8_t *bytes, size_t len);
/* Upper case, with `separator` between bytes unless it is 0: 01 AB. */
void cp_text_bytes_upper(struct cp_text *text, const uint8_t *bytes, size_t len, char separator);
/* Seconds with 0 to 9 decimals: 1700000000.000250. */
void cp_text_seconds(struct cp_text *text, cp_time time, unsigned decimals);
/* For people: 250 µs, 3.1 ms, 12.04 s. */
void cp_text_duration(struct cp_text *text, cp_time duration);

/* The next three take any bytes, and write U+FFFD for each byte of invalid UTF-8. */

/* Valid UTF-8, otherwise unchanged. */
void cp_text_utf8(struct cp_text *text, const void *chars, size_t len);
/* A JSON string with its quotes. Controls, line separators and direction overrides are escaped. */
void cp_text_json_string(struct cp_text *text, const void *chars, size_t len);
/* Safe for a terminal or a column: those same characters become \n, \x1b, \u202e and the like. */
void cp_text_printable(struct cp_text *text, const void *chars, size_t len);

/* Printable text, made safe for an XML element or attribute. */
void cp_text_xml(struct cp_text *xml, const char *text);

/* If more than `limit` bytes follow `start`, cuts them at a character boundary and adds an ellipsis. */
void cp_text_shorten(struct cp_text *text, size_t start, size_t limit);

/* GitHub Actions and Azure Pipelines obey a line that starts with :: or holds ##[ or ##vso[. Turns the first character
 * of each such place in a text for people into \x3a or \x23. */
void cp_text_defuse_ci_commands(struct cp_text *text);

#endif
