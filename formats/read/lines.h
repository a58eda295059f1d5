/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A source as lines of text, in any encoding and with any line ends. */
#ifndef CANPEEL_FORMATS_READ_LINES_H
#define CANPEEL_FORMATS_READ_LINES_H

#include "formats/read/source.h"

#define LINES_MAX_LEN ((size_t)1 << 20)

struct lines {
    struct source *source;
    struct source *recoded; /* the source, if it is one of our own that turns UTF-16 or UTF-32 into UTF-8 */
    uint64_t number;        /* of the last line, from 1 */
    bool unterminated;      /* the last line had no line end, so it may have been cut */
    bool after_return;
    /* Most files have none of these, which one search of each buffer shows. */
    uint64_t surveyed_offset;
    bool has_returns;
    bool has_clutter;
    bool keeping;
    size_t kept;
};

/* Starts by keeping the lines read in memory, until lines_rewind(). */
void lines_init(struct lines *lines, struct source *source);
void lines_clear(struct lines *lines);
/* Goes back to the first line. Works once. */
void lines_rewind(struct lines *lines);

/* Gives CAPTURE_PACKET and the next line, without leading blanks or colour codes. It lasts until the next call, and it
 * ends at the first CR or LF, which is always there: a NUL is a character like any other. */
enum capture_step lines_next(struct lines *lines, const char **line, GError **error);

#endif
