/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The lines of an expected or rule file, in any Unicode encoding and with any line ends. Unlike the lines of a log,
 * they may be long and every character matters. */
#ifndef CANPEEL_DECODER_CHECK_TEXT_FILE_H
#define CANPEEL_DECODER_CHECK_TEXT_FILE_H

#include <glib.h>

#include "core/util/text.h"

enum {
    TEXT_FILE_MAX_LINE = 16 << 20,
    TEXT_FILE_MAX_WIDE = 64 << 20, /* UTF-16 and UTF-32 are converted whole */
};

struct text_line {
    const char *chars; /* without blanks at either end, and not NUL-terminated; lasts until the next line is read */
    size_t len;
    uint64_t number;
};

struct text_file;

/* Every error starts with the file's name. */
struct text_file *text_file_open(const char *path, GError **error);
struct text_file *text_file_from_bytes(const char *name, const uint8_t *bytes, size_t len, GError **error);
void text_file_close(struct text_file *file);

const char *text_file_name(const struct text_file *file);

/* The next line that is not blank. False at the end, and also, with an error, on failure. */
bool text_file_next(struct text_file *file, struct text_line *line, GError **error);

/* Puts the file's name and the number of the line last read before the error's message. Returns false. */
bool text_file_blame(const struct text_file *file, GError **error);

#endif
