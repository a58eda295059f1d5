/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Compares a capture's records, as they come, with those of an expected file, in bounded time and memory. */
#ifndef CANPEEL_DECODER_CHECK_COMPARISON_H
#define CANPEEL_DECODER_CHECK_COMPARISON_H

#include "decoder/check/expected_file.h"
#include "decoder/check/verdict.h"

enum {
    COMPARISON_MAX_DIFFERENCES = 1000
};

struct record_comparison;

/* `file` has been read up to its first record. Both it and `header` must outlive the comparison. */
struct record_comparison *comparison_new(struct text_file *file, const struct expected_header *header, unsigned shown);
void comparison_free(struct record_comparison *comparison);

/* Takes the expected records from `lines`, which must outlive the comparison, in place of the file. Call it first. */
void comparison_expect_lines(struct record_comparison *comparison, const struct text_line *lines, size_t count);

/* Takes a line of `decode --json`, without its newline. */
void comparison_see(struct record_comparison *comparison, const char *json, size_t len);

/* Whether a record so far is not the one that was expected in its place. */
bool comparison_differs(const struct record_comparison *comparison);
/* For a recording that was cut short there: what would have come after the first difference is not missing. */
void comparison_end_at_first_difference(struct record_comparison *comparison);

/* Call once. The verdict is the caller's; it is one of trouble if the file has a line that is no record. */
struct verdict *comparison_finish(struct record_comparison *comparison);

#endif
