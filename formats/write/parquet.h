/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Apache Parquet, written as it goes: flat columns that may hold nulls, in row groups that are compressed with zstd. */
#ifndef CANPEEL_FORMATS_WRITE_PARQUET_H
#define CANPEEL_FORMATS_WRITE_PARQUET_H

#include <glib.h>

#include "core/util/text.h"

enum parquet_type {
    PARQUET_TIME, /* nanoseconds since the epoch */
    PARQUET_DOUBLE,
    PARQUET_INT32,
    PARQUET_BOOL,
    PARQUET_STRING,
    PARQUET_LASTING_STRING,
};

/* A string that many cells of one column share. Set `chars`, and zero the rest. */
struct parquet_string {
    const char *chars;
    size_t group;   /* counted from 1: the row group whose dictionary has it */
    uint32_t index; /* there */
};

struct parquet_column {
    const char *name;
    enum parquet_type type;
};

struct parquet_cell {
    union {
        int64_t integer;
        double real;        /* not NaN */
        const char *string; /* valid UTF-8 */
        struct parquet_string *lasting;
    };
    bool is_set;
};

struct parquet;

/* It appends the file to `text`, and the footer's part on each row group to `groups`. The caller may move the bytes out
 * of either at any time. The names must outlive it. With `has_microseconds`, times are cut to those. */
struct parquet *parquet_new(const struct parquet_column *columns, size_t count, bool has_microseconds,
                            struct cp_text *text, struct cp_text *groups);
void parquet_free(struct parquet *parquet);

/* A cell for each column. Returns whether that ended a row group. */
bool parquet_add_row(struct parquet *parquet, const struct parquet_cell *cells);

/* Between these two, append to `text` all that `groups` has got. False if the footer is too long for the format. */
void parquet_begin_footer(struct parquet *parquet);
bool parquet_end_footer(struct parquet *parquet);

#endif
