/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Small text files as editors save them. */
#ifndef CANPEEL_CORE_UTIL_ENCODING_H
#define CANPEEL_CORE_UTIL_ENCODING_H

#include <glib.h>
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

/* The number of the line that `place` is in, with any line ends. */
size_t cp_line_of(const char *text, const char *place);

/* A whole file as NUL-terminated UTF-8 with no byte-order mark, for g_free(). If it is not valid in its encoding,
 * returns NULL with an error that names the line. */
char *cp_encoding_to_utf8(const uint8_t *bytes, size_t len, size_t *text_len, GError **error);

#endif
