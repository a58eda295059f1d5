/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A rule's conditions: checks them when the rule is read, tests records against them, and works out whether any record
 * could meet them all. */
#include "decoder/check/condition.h"

#include <errno.h>
#include <math.h>

#include "core/util/error.h"
#include "decoder/check/vocabulary.h"
#include "decoder/common/duration.h"

enum {
    NUMBER_TYPES = TYPE_BIT(CP_TYPE_UINT) | TYPE_BIT(CP_TYPE_HEX) | TYPE_BIT(CP_TYPE_INT) | TYPE_BIT(CP_TYPE_REAL) |
                   TYPE_BIT(CP_TYPE_PACKET),
    /* Text from a capture, which may spell a number. */
    OPEN_TYPES = TYPE_BIT(CP_TYPE_STRING) | TYPE_BIT(CP_TYPE_JSON),
};

static const char *const subject_keys[] = {
    [SUBJECT_PROTO] = "proto", [SUBJECT_KIND] = "kind", [SUBJECT_BUS] = "bus",
    [SUBJECT_FRAME] = "frame", [SUBJECT_TIME] = "time",
};

static void clear_condition(void *element)
{
    struct condition *condition = element;
    g_free(condition->key);
    g_free(condition->value);
    g_clear_pointer(&condition->pattern, g_pattern_spec_free);
}

GArray *conditions_new(void)
{
    GArray *conditions = g_array_new(FALSE, FALSE, sizeof(struct condition));
    g_array_set_clear_func(conditions, clear_condition);
    return conditions;
}

bool parse_duration_with_unit(const char *text, cp_time *duration, GError **error)
{
    if (*text == '\0' || !g_ascii_isalpha(text[strlen(text) - 1]) || !duration_parse(text, duration)) {
        return cp_fail(error, "expected a time with its unit, such as 50ms or 1.5s, not \"%.60s\"", text);
    }
    return true;
}

/* Decimal or 0x hexadecimal, in lower case. A u may follow, as in CPON. */
static bool parse_number(const char *text, long double *number)
{
    const char *digits = text + (*text == '-');
    if (!g_ascii_isdigit(*digits)) {
        return false;
    }
    char *end = NULL;
    errno = 0;
    long double magnitude = g_ascii_strtoull(digits, &end, g_str_has_prefix(digits, "0x") ? 16 : 10);
    if (errno != 0 || (*end != '\0' && strcmp(end, "u") != 0)) {
        magnitude = g_ascii_strtod(digits, &end);
        if (*end != '\0') {
            return false;
        }
    }
    *number = digits == text ? magnitude : -magnitude;
    return true;
}

static bool asks_for_any(const struct condition *condition)
{
    return condition_is_equality(condition) && strcmp(condition->value, "*") == 0;
}

static bool matches(const struct condition *condition, const char *lower_text)
{
#if GLIB_CHECK_VERSION(2, 70, 0)
    return g_pattern_spec_match_string(condition->pattern, lower_text);
#else
    return g_pattern_match_string(condition->pattern, lower_text);
#endif
}

static bool check_word(const struct condition *condition, unsigned protos, GError **error)
{
    g_autoptr(GPtrArray) words = vocabulary_words(condition->key, protos);
    /* Release 0.1 took any channel, so a wrong one only gets a warning. */
    if (words == NULL || strcmp(condition->key, "channel") == 0) {
        return true;
    }
    for (guint i = 0; i < words->len; i++) {
        g_autofree char *word = g_ascii_strdown(words->pdata[i], -1);
        if (matches(condition, word)) {
            return true;
        }
    }
    g_autofree char *list = vocabulary_join(words);
    return cp_fail(error, "%s is never \"%.60s\"; it can be %s", condition->key, condition->value, list);
}

static bool prepare_flag(struct condition *condition, GError **error)
{
    condition->is_number = condition->is_flag = true;
    condition->number = strcmp(condition->value, "true") == 0;
    if (!condition_is_equality(condition) || (condition->number == 0 && strcmp(condition->value, "false") != 0)) {
        return cp_fail(error, "expected %s=true or %s=false", condition->key, condition->key);
    }
    return true;
}

static bool prepare_value(struct condition *condition, unsigned types, GError **error)
{
    const char *value = condition->value;
    if (types == TYPE_BIT(CP_TYPE_BOOL)) {
        return prepare_flag(condition, error);
    }
    if (types == TYPE_BIT(CP_TYPE_DURATION)) {
        cp_time duration = 0;
        condition->is_number = parse_duration_with_unit(value, &duration, error);
        condition->number = duration;
        return condition->is_number;
    }
    condition->is_number = (types & (NUMBER_TYPES | OPEN_TYPES)) && parse_number(value, &condition->number);
    if (!(types & ~NUMBER_TYPES) && (!condition->is_number || (value[0] == '0' && g_ascii_isdigit(value[1])))) {
        return cp_fail(error, "%s is a number, to be written as 16 or 0x10, not \"%.60s\"", condition->key, value);
    }
    if ((types & TYPE_BIT(CP_TYPE_HEX)) && value[strspn(value, "0123456789e")] == '\0') {
        /* Records show such a key in hexadecimal. Nobody writes an ID with an exponent, so 7E8 is 0x7E8. */
        const uint64_t as_hex = g_ascii_strtoull(value, NULL, 16);
        if (strchr(value, 'e') != NULL) {
            condition->number = as_hex;
        } else if (as_hex != condition->number) {
            condition->as_hex = as_hex;
        }
    }
    if (!condition_is_equality(condition) && !condition->is_number) {
        return cp_fail(error, "< and > compare numbers, and %s \"%.60s\" is none", condition->key, value);
    }
    if (types == TYPE_BIT(CP_TYPE_BYTES) &&
        (value[strspn(value, "0123456789abcdef*?")] != '\0' || (strlen(value) % 2 != 0 && !strchr(value, '*')))) {
        return cp_fail(error, "%s is bytes, to be written as 01ab or 01*, not \"%.60s\"", condition->key, value);
    }
    return true;
}

/* The protocols that the conditions leave possible. */
static unsigned possible_protos(const GArray *conditions)
{
    unsigned protos = ALL_PROTOS;
    for (guint i = 0; i < conditions->len; i++) {
        const struct condition *condition = &g_array_index(conditions, struct condition, i);
        if (condition->subject != SUBJECT_PROTO) {
            continue;
        }
        for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
            if (matches(condition, cp_protocols[proto]->name) != (condition->comparison == IS_EQUAL)) {
                protos &= ~(1U << proto);
            }
        }
    }
    return protos;
}

static bool prepare(struct condition *condition, unsigned protos, GError **error)
{
    const unsigned types = vocabulary_types(condition->key, protos, error);
    if (types == 0) {
        return false;
    }
    return asks_for_any(condition) ||
           (prepare_value(condition, types, error) && (protos == SAMPLES || check_word(condition, protos, error)));
}

bool conditions_are_on_samples(const GArray *conditions)
{
    for (guint i = 0; i < conditions->len; i++) {
        if (strcmp(g_array_index(conditions, struct condition, i).key, cp_sample_keys[CP_SAMPLE_SIGNAL].name) == 0) {
            return true;
        }
    }
    return false;
}

bool conditions_prepare(GArray *conditions, GError **error)
{
    for (guint i = 0; i < conditions->len; i++) {
        struct condition *condition = &g_array_index(conditions, struct condition, i);
        condition->pattern = g_pattern_spec_new(condition->value);
        for (enum subject subject = SUBJECT_PROTO; subject < G_N_ELEMENTS(subject_keys); subject++) {
            if (strcmp(condition->key, subject_keys[subject]) == 0) {
                condition->subject = subject;
            }
        }
    }
    const unsigned protos = possible_protos(conditions);
    for (guint i = 0; i < conditions->len; i++) {
        struct condition *condition = &g_array_index(conditions, struct condition, i);
        unsigned vocabulary = protos;
        if (condition->subject != SUBJECT_PROTO && conditions_are_on_samples(conditions)) {
            vocabulary = SAMPLES;
        } else if (condition->subject == SUBJECT_PROTO || protos == 0) {
            vocabulary = ALL_PROTOS;
        }
        if (!prepare(condition, vocabulary, error)) {
            return false;
        }
    }
    return protos != 0 || cp_fail(error, "no record can meet all these conditions on proto");
}

static bool number_holds(const struct condition *condition, long double number)
{
    unsigned standing = IS_EQUAL;
    if (number < condition->number) {
        standing = IS_LESS;
    } else if (number > condition->number) {
        standing = IS_GREATER;
    }
    return condition->is_number && (standing & (condition_is_equality(condition) ? IS_EQUAL : condition->comparison));
}

static bool text_holds(const struct condition *condition, struct cp_text *text)
{
    for (size_t i = 0; i < text->len; i++) {
        text->chars[i] = g_ascii_tolower(text->chars[i]);
    }
    const char *string = cp_text_string(text);
    long double number = 0;
    if (condition->is_number && parse_number(string, &number)) {
        return number_holds(condition, number);
    }
    if (!condition_is_equality(condition)) {
        return false;
    }
    if (matches(condition, string)) {
        return true;
    }
    /* A string value need not be given with its quotes. */
    if (text->len < 2 || string[0] != '"' || string[text->len - 1] != '"') {
        return false;
    }
    text->chars[text->len - 1] = '\0';
    return matches(condition, string + 1);
}

/* This and the functions above take IS_UNEQUAL for IS_EQUAL: condition_holds() turns the answer round. */
static bool field_holds(const struct condition *condition, const struct cp_field *field, struct cp_text *text)
{
    if (asks_for_any(condition)) {
        return true;
    }
    switch (field->type) {
    case CP_TYPE_INT:
    case CP_TYPE_DURATION:
        return number_holds(condition, field->integer);
    case CP_TYPE_REAL:
        return number_holds(condition, field->real);
    case CP_TYPE_BYTES:
    case CP_TYPE_WORD:
    case CP_TYPE_STRING:
    case CP_TYPE_JSON:
        text->len = 0;
        cp_field_text(field, text);
        return text_holds(condition, text);
    default:
        return number_holds(condition, field->number);
    }
}

bool condition_holds(const struct condition *condition, const struct cp_field *field, struct cp_text *scratch)
{
    const bool is_false_flag = condition->is_flag && condition->number == 0; /* an absent flag is false */
    const bool holds = field != NULL ? field_holds(condition, field, scratch) : is_false_flag;
    return holds != (condition->comparison == IS_UNEQUAL);
}

static bool leading_key_holds(const struct condition *condition, const struct cp_pdu *pdu,
                              const struct cp_record *record, struct cp_text *text)
{
    bool holds = false;
    if (condition->subject == SUBJECT_TIME) {
        text->len = 0;
        cp_text_seconds(text, cp_record_time(pdu, record), pdu->result->time_decimals);
        holds = text_holds(condition, text);
    } else if (condition->subject == SUBJECT_FRAME) {
        holds = asks_for_any(condition) || number_holds(condition, pdu->result->position.packet);
    } else if (condition->subject == SUBJECT_PROTO) {
        holds = matches(condition, cp_protocols[record->proto]->name);
    } else {
        holds = matches(condition, cp_record_kind(record));
    }
    return holds != (condition->comparison == IS_UNEQUAL);
}

struct tested_bus {
    bool is_known;
    uint32_t failed;
};

static uint32_t test_bus(const GArray *conditions, const struct cp_bus *bus, struct condition_cache *cache)
{
    if (cache->buses == NULL) {
        cache->buses = g_array_new(FALSE, TRUE, sizeof(struct tested_bus));
    }
    if (bus->index >= cache->buses->len) {
        g_array_set_size(cache->buses, bus->index + 1);
    }
    struct tested_bus *tested = &g_array_index(cache->buses, struct tested_bus, bus->index);
    for (guint i = 0; !tested->is_known && i < conditions->len; i++) {
        const struct condition *condition = &g_array_index(conditions, struct condition, i);
        if (condition->subject == SUBJECT_BUS &&
            cp_bus_is_selected(bus, condition->value, CP_SELECT_INSIDE | CP_SELECT_ANY_CASE) ==
                (condition->comparison == IS_UNEQUAL)) {
            tested->failed |= UINT32_C(1) << i;
        }
    }
    tested->is_known = true;
    return tested->failed;
}

struct test_sink {
    struct cp_sink sink;
    const GArray *conditions;
    struct cp_text *text;
    struct condition_results results;
};

/* `text` is what field_holds() left. */
static bool is_number(const struct cp_field *field, struct cp_text *text)
{
    long double number = 0;
    return !(TYPE_BIT(field->type) & (OPEN_TYPES | TYPE_BIT(CP_TYPE_WORD))) ||
           parse_number(cp_text_string(text), &number);
}

static void test_field(struct cp_sink *sink, const struct cp_field *field)
{
    struct test_sink *test = (struct test_sink *)sink;
    for (guint i = 0; i < test->conditions->len; i++) {
        const struct condition *condition = &g_array_index(test->conditions, struct condition, i);
        if (condition->key[0] != field->key->name[0] || strcmp(condition->key, field->key->name) != 0) {
            continue;
        }
        const uint32_t bit = UINT32_C(1) << i;
        if (condition_holds(condition, field, test->text)) {
            test->results.failed &= ~bit;
        } else {
            test->results.failed |= bit;
        }
        if (!condition_is_equality(condition) && is_number(field, test->text)) {
            test->results.met_number |= bit;
        }
        if (condition->as_hex != 0) {
            struct condition in_hex = *condition;
            in_hex.number = condition->as_hex;
            test->results.holds_as_hex |= condition_holds(&in_hex, field, test->text) ? bit : 0;
        }
    }
}

struct condition_results conditions_test(const GArray *conditions, const struct cp_pdu *pdu,
                                         const struct cp_record *record, const struct cp_sample *sample,
                                         struct condition_cache *cache)
{
    struct test_sink test = {.sink.put = test_field, .conditions = conditions, .text = &cache->text};
    uint32_t failed_if_absent = 0;
    bool needs_fields = false;
    for (guint i = 0; i < conditions->len; i++) {
        const struct condition *condition = &g_array_index(conditions, struct condition, i);
        if (condition->subject == SUBJECT_FIELD) {
            needs_fields = true;
            failed_if_absent |= (uint32_t)!condition_holds(condition, NULL, test.text) << i;
        } else if (condition->subject == SUBJECT_BUS) {
            test.results.failed |= test_bus(conditions, record->bus, cache);
        } else {
            test.results.failed |= (uint32_t)!leading_key_holds(condition, pdu, record, test.text) << i;
        }
    }
    if (needs_fields && test.results.failed == 0) {
        test.results.failed = failed_if_absent;
        test.sink.scratch = cache->field_text;
        if (sample != NULL) {
            cp_sample_describe(record, sample, &test.sink);
        } else {
            cp_record_describe(pdu, record, &test.sink);
        }
        cache->field_text = test.sink.scratch;
    }
    return test.results;
}

void condition_cache_clear(struct condition_cache *cache)
{
    cp_text_free(&cache->text);
    cp_text_free(&cache->field_text);
    g_clear_pointer(&cache->buses, g_array_unref);
}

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
        unsigned bits = key->bits;
        if (key->type == CP_TYPE_BOOL) {
            bits = 1;
        } else if (key->type == CP_TYPE_PACKET) {
            bits = 64;
        }
        return number >= 0 && number < ldexpl(1, (int)bits) && (key->most == 0 || number <= key->most) &&
               try_field(attempt, &(struct cp_field){.type = CP_TYPE_UINT, .number = (uint64_t)number});
    }
    const double real = (double)number;
    return try_field(attempt, &(struct cp_field){.type = CP_TYPE_REAL, .real = real}) ||
           try_field(attempt, &(struct cp_field){.type = CP_TYPE_REAL, .real = nextafter(real, INFINITY)}) ||
           try_field(attempt, &(struct cp_field){.type = CP_TYPE_REAL, .real = nextafter(real, -INFINITY)});
}

/* Whether some value of the key meets its conditions. If any does, then so does one that they name, its neighbour, or a
 * text that none names. Patterns are not compared with each other, so two that exclude each other are missed. */
static bool try_values(struct attempt *attempt, const struct cp_key *key)
{
    if (key->words != NULL) {
        for (const char *const *word = key->words; *word != NULL; word++) {
            if (try_word(attempt, *word)) {
                return true;
            }
        }
        return false;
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
