/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A test of one key of a record, such as id=0x123, path=test/dev* or value>=12. */
#ifndef CANPEEL_DECODER_CHECK_CONDITION_H
#define CANPEEL_DECODER_CHECK_CONDITION_H

#include <glib.h>

#include "core/api/fields.h"
#include "core/api/sample.h"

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

/* The keys that every record has are tested first, and without asking the protocol. */
enum subject {
    SUBJECT_FIELD,
    SUBJECT_PROTO,
    SUBJECT_KIND,
    SUBJECT_BUS,
    SUBJECT_FRAME,
    SUBJECT_TIME,
};

/* Give it a key, a comparison and a value: conditions_prepare() sets the rest. */
struct condition {
    char *key; /* both in lower case */
    char *value;
    long double number; /* wide enough for 64 bits; a flag is 0 or 1, and a duration is in nanoseconds */
    GPatternSpec *pattern;
    unsigned comparison;
    enum subject subject;
    uint64_t as_hex; /* what the value would be in hexadecimal, if its writer may have meant that; or 0 */
    bool is_number;
    bool is_flag;
};

/* An empty array of struct condition, which frees what its elements hold. */
GArray *conditions_new(void);

/* Whether one is on `signal`, which makes them all conditions on samples. */
bool conditions_are_on_samples(const GArray *conditions);

/* Refuses a key that no record has, and a value that its key can never hold. */
bool conditions_prepare(GArray *conditions, GError **error);

static inline bool condition_is_equality(const struct condition *condition)
{
    return condition->comparison == IS_EQUAL || condition->comparison == IS_UNEQUAL;
}

/* Whether it holds for that value of its key, or with NULL where the key is absent. Not for a bus. */
bool condition_holds(const struct condition *condition, const struct cp_field *field, struct cp_text *scratch);

/* Sets, with bit n for condition n. If one on a key that every record has fails, those on fields are not tested. */
struct condition_results {
    uint32_t failed;
    uint32_t met_number;
    uint32_t holds_as_hex;
};

/* For the records of one core. All zeros is new. */
struct condition_cache {
    struct cp_text text;
    struct cp_text field_text;
    GArray *buses; /* by index: the conditions that fail there */
};

/* `sample` is one of the record's, or NULL to test the record itself. */
struct condition_results conditions_test(const GArray *conditions, const struct cp_pdu *pdu,
                                         const struct cp_record *record, const struct cp_sample *sample,
                                         struct condition_cache *cache);
void condition_cache_clear(struct condition_cache *cache);

/* The set of protocols that have a record which could meet the conditions, going by their tables of keys; with
 * `faults_only`, such a fault. It errs towards yes. */
unsigned feasible_protos(const GArray *conditions, bool faults_only);
/* The same for conditions on samples: SAMPLES, or 0. */
unsigned feasible_samples(const GArray *conditions);

/* Like duration_parse(), but it needs a unit, since a bare 50 is more often meant as 50 ms than as 50 s. */
bool parse_duration_with_unit(const char *text, cp_time *duration, GError **error);

#endif
