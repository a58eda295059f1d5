/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What --ignore can name: a key (time), members of a value (value.*_W), or the values of some answers (value@temp). */
#ifndef CANPEEL_DECODER_CHECK_IGNORED_H
#define CANPEEL_DECODER_CHECK_IGNORED_H

#include "decoder/check/expected_file.h"
#include "decoder/check/flat_record.h"

/* Whether the key holds a record's value, in any of its spellings. */
bool key_holds_value(const char *key);

/* Parses a line of an expected file or of a capture as it is to be compared and stored: each part of a value that the
 * header ignores reads "*". The result is for g_free(). */
struct flat_record *ignored_parse(const struct expected_header *header, const struct text_line *line, GError **error);

/* The member's text for people, in which SHV's Doubles are decimal. For g_free(). */
char *member_for_people(const struct flat_record *record, const struct member *member);

#endif
