/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A test of one key of a record, such as id=0x123, path=test/dev* or value>=12. */
#ifndef CANPEEL_DECODER_CHECK_CONDITION_H
#define CANPEEL_DECODER_CHECK_CONDITION_H

#include <glib.h>

#include "core/fields.h"

enum {
    MAX_CONDITIONS = 32
};

/* How a record's value may stand to the condition's: a set. */
enum comparison {
    IS_LESS = 1 << 0,
    IS_EQUAL = 1 << 1,
    IS_GREATER = 1 << 2,
    IS_UNEQUAL = 1 << 3, /* alone; also holds if the record lacks the key */
};

/* Give it a key, a comparison and a value: conditions_prepare() sets the rest. */
struct condition {
    char *key; /* both in lower case */
    char *value;
    long double number; /* wide enough for 64 bits; a flag is 0 or 1, and a duration is in nanoseconds */
    GPatternSpec *pattern;
    unsigned comparison;
    bool is_number;
    bool is_flag;
};

/* An empty array of struct condition, which frees what its elements hold. */
GArray *conditions_new(void);

/* Refuses a key that no record has, and a value that its key can never hold. */
bool conditions_prepare(GArray *conditions, GError **error);

/* Whether all of them hold. `scratch` is the caller's, to keep between calls. */
bool conditions_hold(const GArray *conditions, const struct cp_carrier *carrier, const struct cp_record *record,
                     struct cp_text scratch[2]);

/* Like cli_parse_duration(), but it needs a unit, since a bare 50 is more often meant as 50 ms than as 50 s. */
bool parse_duration_with_unit(const char *text, cp_time *duration, GError **error);

#endif
