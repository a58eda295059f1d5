/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one reader of lines, for any Unicode encoding and any line ends. `struct lines` serves logs, and tidies what
 * terminals and editors leave in them. `struct text_file` serves rule and expected files, and changes nothing. */
#ifndef CANPEEL_FORMATS_READ_LINES_H
#define CANPEEL_FORMATS_READ_LINES_H

#include "formats/read/source.h"

#define LINES_MAX_LEN ((size_t)1 << 20)

enum {
    TEXT_FILE_MAX_LINE = 16 << 20
};

struct lines {
    struct source *source;
    struct source *recoded; /* the source, if it is one of our own that turns UTF-16 or UTF-32 into UTF-8 */
    uint64_t number;        /* of the last line, from 1 */
    bool unterminated;      /* the last line had no line end, so it may have been cut */
    bool after_return;      /* the last line ended in CR, so an LF may follow */
    size_t max_len;
    /* Most files have no CR, colour code or no-break space, which one search of each buffer shows. */
    uint64_t searched_offset;
    bool has_returns;
    bool has_clutter;
    bool keeping; /* until lines_rewind() */
    size_t kept;  /* bytes of the lines read so far, while they are kept */
};

/* Starts by keeping the lines read in memory, until lines_rewind(). */
void lines_init(struct lines *lines, struct source *source);
void lines_clear(struct lines *lines);
/* Goes back to the first line. Works once. */
void lines_rewind(struct lines *lines);

/* Gives CAPTURE_PACKET and the next line, without leading blanks or colour codes. It lasts until the next call, and it
 * ends at the first CR or LF, which is always there: a NUL is a character like any other. */
enum capture_step lines_next(struct lines *lines, const char **line, GError **error);

struct text_file;

struct text_line {
    const char *chars; /* without blanks at either end, and not NUL-terminated; lasts until the next line is read */
    size_t len;
    uint64_t number;
};

/* Every error of a text file starts with its name. */
struct text_file *text_file_open(const char *path, GError **error);
/* The bytes must outlive the result. */
struct text_file *text_file_from_bytes(const char *name, const uint8_t *bytes, size_t len);
void text_file_close(struct text_file *file);

const char *text_file_name(const struct text_file *file);

/* The next line that is not blank. False at the end, and also, with an error, on failure. */
bool text_file_next(struct text_file *file, struct text_line *line, GError **error);

/* Puts the file's name and the number of the line last read before the error's message. Returns false. */
bool text_file_blame(const struct text_file *file, GError **error);

#endif
