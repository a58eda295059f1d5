/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A test of one key of a record, such as id=0x123, path=test/dev* or value>=12. */
#ifndef CANPEEL_DECODER_CHECK_CONDITION_H
#define CANPEEL_DECODER_CHECK_CONDITION_H

#include <glib.h>

#include "core/api/fields.h"
#include "core/api/sample.h"
#include "core/util/exact.h"

enum {
    MAX_CONDITIONS = 32
};

/* How a record's value may stand to the condition's: a set. */
enum comparison {
    IS_LESS = 1 << 0,
    IS_EQUAL = 1 << 1,
    IS_GREATER = 1 << 2,
    IS_UNEQUAL = 1 << 3, /* alone; also holds if the record lacks the key */
    ANY_COMPARISON = (1 << 4) - 1,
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

/* One value that a key is held against. */
struct operand {
    char *text;
    GPatternSpec *pattern;  /* NULL if the text has no * or ? */
    struct cp_exact number; /* a flag is 0 or 1, and a duration is in nanoseconds */
    uint64_t as_hex;        /* what the value would be in hexadecimal, if its writer may have meant that; or 0 */
    bool is_number;
};

/* Give it the first four members: condition_list_prepare() sets the rest. */
struct condition {
    char *key; /* both in lower case */
    char *value;
    unsigned comparison;
    bool is_quoted;

    GArray *operands; /* the value, or the members of a list */
    enum subject subject;
    const struct cp_key *keys[CP_PROTO_COUNT + 1]; /* as vocabulary_key() gives them */
    bool asks_for_any;
    bool has_full_name; /* an operand is a signal's name with its ID */
    bool is_false_flag;
    bool is_from_start; /* a time with a unit */
    bool may_be_hex;    /* an operand has `as_hex` */
};

/* Conditions that must all hold. A set of them has bit n for condition n. */
struct condition_list {
    GArray *conditions;
    bool is_on_samples;
};

void condition_list_init(struct condition_list *list);
void condition_list_clear(struct condition_list *list);

static inline const struct condition *condition_at(const struct condition_list *list, guint index)
{
    return &g_array_index(list->conditions, struct condition, index);
}

/* The set of those on that key whose comparison has one of those bits. */
uint32_t conditions_on(const struct condition_list *list, const char *key, unsigned comparisons);

/* Refuses a key that no record or sample has, and a value that its key can never hold. Set `is_on_samples` first. */
bool condition_list_prepare(struct condition_list *list, GError **error);

static inline bool condition_is_equality(const struct condition *condition)
{
    return condition->comparison == IS_EQUAL || condition->comparison == IS_UNEQUAL;
}

/* Whether it holds for that value of its key, or with NULL where the key is absent. Not for a bus. */
bool condition_holds(const struct condition *condition, const struct cp_field *field, struct cp_text *scratch);

bool condition_holds_for_word(const struct condition *condition, const char *word, struct cp_text *scratch);
/* A signal answers to its name and to its full name. */
bool condition_holds_for_signal(const struct condition *condition, const struct cp_signal *signal,
                                struct cp_text *scratch);
/* Whether it would hold for that number if its values were read as hexadecimal. */
bool condition_holds_as_hex(const struct condition *condition, uint64_t number);

enum field_content {
    FIELD_IS_NUMBER,
    FIELD_IS_VOID, /* NaN, an infinity, or the null that JSON has for them */
    FIELD_IS_OTHER,
};

/* What < and > find in a field. */
enum field_content field_content(const struct cp_field *field, struct cp_text *scratch);

/* The set of protocols that have a record which could meet the conditions, going by their tables of keys; with
 * `faults_only`, such a fault. For conditions on samples it is SAMPLES, or 0. It errs towards yes. */
unsigned feasible_protos(const struct condition_list *list, bool faults_only);

/* Like duration_parse(), but it needs a unit, since a bare 50 is more often meant as 50 ms than as 50 s. */
bool parse_duration_with_unit(const char *text, cp_time *duration, GError **error);

#endif
