/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/feasibility.h"

#include <math.h>

#include "core/api/protocol.h"
#include "decoder/check/vocabulary.h"

/* The conditions on one key, to be tried on the values that could meet them all. */
struct attempt {
    const GArray *conditions;
    const char *key;
    struct cp_text scratch;
};

static const struct condition *next_on_key(const struct attempt *attempt, guint *index)
{
    while (*index < attempt->conditions->len) {
        const struct condition *condition = &g_array_index(attempt->conditions, struct condition, (*index)++);
        if (strcmp(condition->key, attempt->key) == 0) {
            return condition;
        }
    }
    return NULL;
}

static bool try_field(struct attempt *attempt, const struct cp_field *field)
{
    const struct condition *condition = NULL;
    for (guint i = 0; (condition = next_on_key(attempt, &i)) != NULL;) {
        if (!condition_holds(condition, field, &attempt->scratch)) {
            return false;
        }
    }
    return true;
}

static bool try_word(struct attempt *attempt, const char *word)
{
    return try_field(attempt, &(struct cp_field){.type = CP_TYPE_WORD, .chars = word, .len = strlen(word)});
}

static bool try_number(struct attempt *attempt, const struct cp_key *key, long double number)
{
    if (key->type == CP_TYPE_INT || key->type == CP_TYPE_DURATION) {
        return fabsl(number) <= INT64_MAX &&
               try_field(attempt, &(struct cp_field){.type = CP_TYPE_INT, .integer = (int64_t)number});
    }
    if (key->type == CP_TYPE_UINT || key->type == CP_TYPE_HEX || key->type == CP_TYPE_BOOL ||
        key->type == CP_TYPE_PACKET) {
        const unsigned bits = key->type == CP_TYPE_BOOL ? 1 : key->type == CP_TYPE_PACKET ? 64 : key->bits;
        return number >= 0 && number < ldexpl(1, (int)bits) && (key->most == 0 || number <= key->most) &&
               try_field(attempt, &(struct cp_field){.type = CP_TYPE_UINT, .number = (uint64_t)number});
    }
    const double real = (double)number;
    return try_field(attempt, &(struct cp_field){.type = CP_TYPE_REAL, .real = real}) ||
           try_field(attempt, &(struct cp_field){.type = CP_TYPE_REAL, .real = nextafter(real, INFINITY)}) ||
           try_field(attempt, &(struct cp_field){.type = CP_TYPE_REAL, .real = nextafter(real, -INFINITY)});
}

/* If any value meets the conditions, then one that they name does, or its neighbour. */
static bool try_values(struct attempt *attempt, const struct cp_key *key)
{
    for (const char *const *word = key->words; word != NULL; word++) {
        if (*word == NULL || try_word(attempt, *word)) {
            return *word != NULL;
        }
    }
    const struct condition *condition = NULL;
    bool has_exact_value = false;
    bool has_pattern = false;
    bool is_found = false;
    for (guint i = 0; !is_found && (condition = next_on_key(attempt, &i)) != NULL;) {
        const bool is_pattern = strpbrk(condition->value, "*?") != NULL;
        has_pattern |= is_pattern && condition->comparison == IS_EQUAL;
        has_exact_value |= !is_pattern && condition->comparison == IS_EQUAL;
        const bool is_text = (TYPE_BIT(key->type) & ~(TYPE_BIT(CP_TYPE_WORD) | TYPE_BIT(CP_TYPE_STRING) |
                                                      TYPE_BIT(CP_TYPE_JSON) | TYPE_BIT(CP_TYPE_BYTES))) == 0;
        is_found = is_text && (try_word(attempt, condition->value) || try_word(attempt, "\x7f"));
        for (int step = -1; step <= 1 && condition->is_number && !is_found; step++) {
            is_found = try_number(attempt, key, condition->number + step);
        }
    }
    return is_found || try_number(attempt, key, 0) || (has_pattern && !has_exact_value);
}

static bool kind_has_key(unsigned kind, const struct cp_key *key, enum cp_proto proto)
{
    const bool is_own =
        key >= cp_protocols[proto]->keys && key < cp_protocols[proto]->keys + cp_protocols[proto]->key_count;
    if (is_own) {
        return kind != CP_KIND_FAULT && (key->kinds == 0 || (key->kinds >> kind & 1));
    }
    return !(key->flags & (kind == CP_KIND_FAULT ? CP_KEY_NOT_OF_FAULTS : CP_KEY_OF_FAULTS));
}

static bool is_feasible(struct attempt *attempt, enum cp_proto proto, unsigned kind)
{
    bool holds = true;
    for (guint i = 0; holds && i < attempt->conditions->len; i++) {
        const struct condition *condition = &g_array_index(attempt->conditions, struct condition, i);
        const struct cp_key *key = vocabulary_key(condition->key, proto);
        attempt->key = condition->key;
        if (condition->subject == SUBJECT_PROTO) {
            holds = try_word(attempt, cp_protocols[proto]->name);
        } else if (condition->subject == SUBJECT_KIND) {
            holds = try_word(attempt, kind == CP_KIND_FAULT ? "fault" : cp_protocols[proto]->kinds[kind]);
        } else if (condition->subject == SUBJECT_FIELD) {
            holds =
                try_field(attempt, NULL) || (key != NULL && kind_has_key(kind, key, proto) && try_values(attempt, key));
        }
    }
    return holds;
}

unsigned feasible_protos(const GArray *conditions, bool faults_only)
{
    struct attempt attempt = {.conditions = conditions};
    unsigned protos = 0;
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        bool is_found = !cp_protocols[proto]->is_hidden && is_feasible(&attempt, proto, CP_KIND_FAULT);
        for (unsigned kind = 0; !is_found && !faults_only && kind < cp_protocols[proto]->kind_count; kind++) {
            is_found = is_feasible(&attempt, proto, kind);
        }
        protos |= (unsigned)is_found << proto;
    }
    cp_text_free(&attempt.scratch);
    return protos;
}

unsigned feasible_samples(const GArray *conditions)
{
    struct attempt attempt = {.conditions = conditions};
    bool holds = true;
    for (size_t i = 0; holds && i < CP_SAMPLE_KEY_COUNT; i++) {
        attempt.key = cp_sample_keys[i].name;
        holds = try_field(&attempt, NULL) || try_values(&attempt, &cp_sample_keys[i]);
    }
    cp_text_free(&attempt.scratch);
    return holds ? SAMPLES : 0;
}
