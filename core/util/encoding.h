/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns text files into UTF-8, from whatever encoding an editor saved them in. */
#ifndef CANPEEL_CORE_UTIL_ENCODING_H
#define CANPEEL_CORE_UTIL_ENCODING_H

#include <glib.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum cp_encoding {
    CP_ENCODING_UTF8, /* or any other superset of ASCII */
    CP_ENCODING_UTF16_LE,
    CP_ENCODING_UTF16_BE,
    CP_ENCODING_UTF32_LE,
    CP_ENCODING_UTF32_BE,
};

/* Tells the encoding from a file's first bytes: by its byte-order mark, whose size goes to *mark_len, or else by
 * where the zeros of ASCII characters fall. */
enum cp_encoding cp_encoding_detect(const uint8_t *bytes, size_t len, size_t *mark_len);

/* Converts a stream to UTF-8. Input that does not convert costs only itself: a byte is taken as Latin-1, and a unit of
 * UTF-16 or UTF-32 becomes U+FFFD. */
struct cp_converter {
    GIConv iconv;
    size_t unit_len;
    bool is_big_endian;
    uint64_t written;
    uint64_t first_bad; /* where in the output the first such stand-in is, or UINT64_MAX */
};

/* `charset` is iconv's name for what CP_ENCODING_UTF8 stands for, or NULL for UTF-8 itself. On failure there is
 * nothing to close. */
bool cp_converter_open(struct cp_converter *converter, enum cp_encoding encoding, const char *charset, GError **error);
void cp_converter_close(struct cp_converter *converter);

/* Converts as much of the *len bytes as fits in `room`, takes that off *len, and returns how much it wrote. A character
 * that is cut at the end is left for the next call, unless these are the last bytes. */
size_t cp_convert(struct cp_converter *converter, const uint8_t *bytes, size_t *len, bool is_last, char *to,
                  size_t room);

/* Whether a file tells its own encoding: by a byte-order mark, by its zeros, or by being valid UTF-8. */
bool cp_encoding_is_unicode(const uint8_t *bytes, size_t len);

/* The next two give a whole file as NUL-terminated UTF-8 with no byte-order mark, for g_free(), or NULL. */

/* Takes any bytes, as struct cp_converter does. `charset` is for a file that is not Unicode. */
char *cp_encoding_convert(const uint8_t *bytes, size_t len, const char *charset, size_t *text_len, GError **error);

/* Takes only valid Unicode. The error names the line. */
char *cp_encoding_to_utf8(const uint8_t *bytes, size_t len, size_t *text_len, GError **error);

/* The number of the line that `at` is in, with any line ends. */
size_t cp_line_of(const char *text, const char *at);

#endif
