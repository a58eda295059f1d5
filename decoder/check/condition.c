/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A rule's conditions: checks them when the rule is read, tests values against them, and works out whether any record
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
    /* Nobody means a moment in 1970 by a time with no unit. */
    LEAST_EPOCH_SECONDS = 365 * 24 * 60 * 60,
};

static const char *const subject_keys[] = {
    [SUBJECT_PROTO] = "proto", [SUBJECT_KIND] = "kind", [SUBJECT_BUS] = "bus",
    [SUBJECT_FRAME] = "frame", [SUBJECT_TIME] = "time",
};

static void clear_operand(void *element)
{
    struct operand *operand = element;
    g_free(operand->text);
    g_clear_pointer(&operand->pattern, g_pattern_spec_free);
}

static void clear_condition(void *element)
{
    struct condition *condition = element;
    g_free(condition->key);
    g_free(condition->value);
    g_clear_pointer(&condition->operands, g_array_unref);
}

static struct operand *operand_at(const struct condition *condition, guint index)
{
    return &g_array_index(condition->operands, struct operand, index);
}

void condition_list_init(struct condition_list *list)
{
    *list = (struct condition_list){.conditions = g_array_new(FALSE, FALSE, sizeof(struct condition))};
    g_array_set_clear_func(list->conditions, clear_condition);
}

void condition_list_clear(struct condition_list *list)
{
    g_array_unref(list->conditions);
}

uint32_t conditions_on(const struct condition_list *list, const char *key, unsigned comparisons)
{
    uint32_t set = 0;
    for (guint i = 0; i < list->conditions->len; i++) {
        const struct condition *condition = condition_at(list, i);
        set |= (uint32_t)(strcmp(condition->key, key) == 0 && (condition->comparison & comparisons)) << i;
    }
    return set;
}

bool parse_duration_with_unit(const char *text, cp_time *duration, GError **error)
{
    if (*text == '\0' || !g_ascii_isalpha(text[strlen(text) - 1]) || !duration_parse(text, duration)) {
        return cp_fail(error, "expected a time with its unit, such as 50ms or 1.5s, not \"%.60s\"", text);
    }
    return true;
}

/* Decimal or 0x hexadecimal, in lower case. A u may follow, as in CPON. */
static bool parse_number(const char *text, struct cp_exact *number)
{
    const char *digits = text + (*text == '-');
    if (!g_ascii_isdigit(*digits)) {
        return false;
    }
    char *end = NULL;
    errno = 0;
    struct cp_exact magnitude = cp_exact_uint(g_ascii_strtoull(digits, &end, g_str_has_prefix(digits, "0x") ? 16 : 10));
    if (errno != 0 || (*end != '\0' && strcmp(end, "u") != 0)) {
        magnitude = cp_exact_real(g_ascii_strtod(digits, &end));
        if (*end != '\0') {
            return false;
        }
    }
    *number = digits == text ? magnitude : cp_exact_negated(magnitude);
    return true;
}

static bool matches(const struct operand *operand, const char *lower_text)
{
    if (operand->pattern == NULL) {
        return strcmp(operand->text, lower_text) == 0;
    }
#if GLIB_CHECK_VERSION(2, 70, 0)
    return g_pattern_spec_match_string(operand->pattern, lower_text);
#else
    return g_pattern_match_string(operand->pattern, lower_text);
#endif
}

static bool check_word(const char *key, const struct operand *operand, const GPtrArray *words, GError **error)
{
    for (guint i = 0; i < words->len; i++) {
        g_autofree char *word = g_ascii_strdown(words->pdata[i], -1);
        if (matches(operand, word)) {
            return true;
        }
    }
    g_autofree char *list = vocabulary_join(words);
    g_autofree char *nearest = vocabulary_nearest(operand->text, words);
    return cp_fail(error, "%s is never \"%.60s\"%s; it can be %s", key, operand->text, nearest, list);
}

static bool parse_flag(struct operand *operand)
{
    const bool is_true = strcmp(operand->text, "true") == 0;
    operand->number = cp_exact_uint(is_true);
    operand->is_number = is_true || strcmp(operand->text, "false") == 0;
    return operand->is_number;
}

static bool prepare_duration(struct operand *operand, GError **error)
{
    /* Seconds with six decimals or more are as JSON has them, and need no unit. */
    const char *point = strchr(operand->text, '.');
    cp_time duration = 0;
    operand->is_number = (point != NULL && strlen(point + 1) >= 6 && duration_parse(operand->text, &duration)) ||
                         parse_duration_with_unit(operand->text, &duration, error);
    operand->number = cp_exact_int(duration);
    return operand->is_number;
}

/* The colons or blanks between bytes, as summaries have them, are left out. */
static bool prepare_bytes(const char *key, struct operand *operand, GError **error)
{
    char *text = operand->text;
    size_t len = 0;
    for (const char *at = text; *at != '\0'; at++) {
        if (strchr(":- ", *at) == NULL || len % 2 != 0 || len == 0) {
            text[len++] = *at;
        }
    }
    text[len] = '\0';
    if (text[strspn(text, "0123456789abcdef*?")] != '\0' || (len % 2 != 0 && !strchr(text, '*'))) {
        return cp_fail(error, "%s is bytes, to be written as 01ab or 01*, not \"%.60s\"", key, text);
    }
    return true;
}

static bool prepare_number(struct condition *condition, struct operand *operand, unsigned types, GError **error)
{
    const char *value = operand->text;
    operand->is_number = (types & (NUMBER_TYPES | OPEN_TYPES)) && parse_number(value, &operand->number);
    if (!(types & ~NUMBER_TYPES) && (!operand->is_number || (value[0] == '0' && g_ascii_isdigit(value[1])))) {
        return cp_fail(error, "%s is a number, to be written as 16 or 0x10, not \"%.60s\"", condition->key, value);
    }
    if ((types & TYPE_BIT(CP_TYPE_HEX)) && value[strspn(value, "0123456789e")] == '\0') {
        /* Records show such a key in hexadecimal. Nobody writes an ID with an exponent, so 7E8 is 0x7E8. */
        const uint64_t as_hex = g_ascii_strtoull(value, NULL, 16);
        if (strchr(value, 'e') != NULL) {
            operand->number = cp_exact_uint(as_hex);
        } else if (cp_exact_compare(cp_exact_uint(as_hex), operand->number) != 0) {
            operand->as_hex = as_hex;
            condition->may_be_hex = true;
        }
    }
    if (!condition_is_equality(condition) && !operand->is_number) {
        return cp_fail(error, "< and > compare numbers, and %s \"%.60s\" is none", condition->key, value);
    }
    if (condition->subject == SUBJECT_TIME && operand->number.nearest < LEAST_EPOCH_SECONDS) {
        return cp_fail(error, "a time with no unit counts from 1970; write %.60ss to count from the first packet",
                       value);
    }
    return true;
}

static bool prepare_operand(struct condition *condition, struct operand *operand, unsigned types, GError **error)
{
    if (types == TYPE_BIT(CP_TYPE_BOOL)) {
        if (!condition_is_equality(condition) || !parse_flag(operand)) {
            return cp_fail(error, "expected %s=true or %s=false", condition->key, condition->key);
        }
        condition->is_false_flag |= operand->number.nearest == 0;
        return true;
    }
    if (types == TYPE_BIT(CP_TYPE_DURATION) || condition->is_from_start) {
        return prepare_duration(operand, error);
    }
    /* A sample of a flag is 0 or 1. */
    if (types == TYPE_BIT(CP_TYPE_REAL) && condition->subject == SUBJECT_FIELD && parse_flag(operand)) {
        return true;
    }
    return prepare_number(condition, operand, types, error) &&
           (types != TYPE_BIT(CP_TYPE_BYTES) || prepare_bytes(condition->key, operand, error));
}

static bool add_operand(struct condition *condition, const char *text, unsigned types, const GPtrArray *words,
                        GError **error)
{
    const struct operand added = {.text = g_strdup(text)};
    g_array_append_val(condition->operands, added);
    struct operand *operand = operand_at(condition, condition->operands->len - 1);
    if (!condition->asks_for_any && !prepare_operand(condition, operand, types, error)) {
        return false;
    }
    if (strpbrk(operand->text, "*?") != NULL) {
        operand->pattern = g_pattern_spec_new(operand->text);
    }
    return words == NULL || condition->asks_for_any || check_word(condition->key, operand, words, error);
}

/* The commas of a JSON or CPON value make no list. A bus's selector is a list of its own. */
static bool is_list(const struct condition *condition)
{
    return !condition->is_quoted && condition_is_equality(condition) && condition->subject != SUBJECT_BUS &&
           strchr(condition->value, ',') != NULL && strpbrk(condition->value, "[]{}\"") == NULL;
}

static bool prepare(struct condition *condition, unsigned protos, GError **error)
{
    const unsigned types = vocabulary_types(condition->key, protos, error);
    if (types == 0) {
        return false;
    }
    for (enum cp_proto proto = CP_PROTO_CAN; proto <= CP_PROTO_COUNT; proto++) {
        condition->keys[proto] = vocabulary_key(condition->key, proto);
    }
    const char *value = condition->value;
    condition->asks_for_any = condition_is_equality(condition) && strcmp(value, "*") == 0;
    condition->is_from_start =
        condition->subject == SUBJECT_TIME && *value != '\0' && strchr("snh", value[strlen(value) - 1]) != NULL;
    condition->operands = g_array_new(FALSE, FALSE, sizeof(struct operand));
    g_array_set_clear_func(condition->operands, clear_operand);
    /* Release 0.1 took any channel, so a wrong one only gets a warning. */
    const bool is_open = protos == SAMPLES || strcmp(condition->key, "channel") == 0;
    g_autoptr(GPtrArray) words = is_open ? NULL : vocabulary_words(condition->key, protos);
    if (!is_list(condition)) {
        return add_operand(condition, value, types, words, error);
    }
    g_auto(GStrv) members = g_strsplit(value, ",", -1);
    for (char **member = members; *member != NULL; member++) {
        if (**member != '\0' && !add_operand(condition, *member, types, words, error)) {
            return false;
        }
    }
    const bool may_hold_commas = words == NULL && (types & (OPEN_TYPES | TYPE_BIT(CP_TYPE_WORD)));
    return !may_hold_commas || add_operand(condition, value, types, NULL, error);
}

/* The protocols that a condition on `proto` leaves possible. */
static unsigned possible_protos(const struct condition *condition)
{
    struct cp_text scratch = {0};
    unsigned protos = 0;
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        protos |= (unsigned)condition_holds_for_word(condition, cp_protocols[proto]->name, &scratch) << proto;
    }
    cp_text_free(&scratch);
    return protos;
}

bool condition_list_prepare(struct condition_list *list, GError **error)
{
    unsigned protos = ALL_PROTOS;
    for (guint i = 0; i < list->conditions->len; i++) {
        struct condition *condition = &g_array_index(list->conditions, struct condition, i);
        for (enum subject subject = SUBJECT_PROTO; subject < G_N_ELEMENTS(subject_keys); subject++) {
            if (strcmp(condition->key, subject_keys[subject]) == 0) {
                condition->subject = subject;
            }
        }
        if (condition->subject == SUBJECT_PROTO) {
            if (!prepare(condition, ALL_PROTOS, error)) {
                return false;
            }
            protos &= possible_protos(condition);
        }
    }
    if (protos == 0) {
        return cp_fail(error, "no record can meet all these conditions on proto");
    }
    for (guint i = 0; i < list->conditions->len; i++) {
        struct condition *condition = &g_array_index(list->conditions, struct condition, i);
        condition->has_full_name = list->is_on_samples && strchr(condition->value, '-') != NULL;
        if (condition->subject != SUBJECT_PROTO && !prepare(condition, list->is_on_samples ? SAMPLES : protos, error)) {
            return false;
        }
    }
    return true;
}

/* Takes IS_UNEQUAL for IS_EQUAL, as the functions down to field_holds() do: their callers turn the answer round. */
static bool compares(const struct condition *condition, struct cp_exact number, struct cp_exact operand)
{
    const int order = cp_exact_compare(number, operand);
    unsigned standing = IS_EQUAL;
    if (order < 0) {
        standing = IS_LESS;
    } else if (order > 0) {
        standing = IS_GREATER;
    }
    return standing & (condition_is_equality(condition) ? IS_EQUAL : condition->comparison);
}

static bool number_holds(const struct condition *condition, struct cp_exact number)
{
    for (guint i = 0; i < condition->operands->len; i++) {
        if (operand_at(condition, i)->is_number && compares(condition, number, operand_at(condition, i)->number)) {
            return true;
        }
    }
    return false;
}

static bool text_holds(const struct condition *condition, const struct operand *operand, struct cp_text *text)
{
    const char *string = cp_text_string(text);
    struct cp_exact number = {0};
    if (operand->is_number && parse_number(string, &number)) {
        return compares(condition, number, operand->number);
    }
    if (!condition_is_equality(condition)) {
        return false;
    }
    if (matches(operand, string)) {
        return true;
    }
    /* A string value need not be given with its quotes. */
    if (text->len < 2 || string[0] != '"' || string[text->len - 1] != '"') {
        return false;
    }
    text->chars[text->len - 1] = '\0';
    const bool holds = matches(operand, string + 1);
    text->chars[text->len - 1] = '"';
    return holds;
}

static const char *lower_text_of(const struct cp_field *field, struct cp_text *text)
{
    text->len = 0;
    cp_field_text(field, text);
    for (char *c = text->chars, *end = c + text->len; c != end; c++) {
        if (*c >= 'A' && *c <= 'Z') {
            *c += 'a' - 'A';
        }
    }
    return cp_text_string(text);
}

static bool field_holds(const struct condition *condition, const struct cp_field *field, struct cp_text *text)
{
    switch (field->type) {
    case CP_TYPE_INT:
    case CP_TYPE_DURATION:
        return number_holds(condition, cp_exact_int(field->integer));
    case CP_TYPE_REAL:
        return number_holds(condition, cp_exact_real(field->real));
    case CP_TYPE_BYTES:
    case CP_TYPE_WORD:
    case CP_TYPE_STRING:
    case CP_TYPE_JSON:
        lower_text_of(field, text);
        for (guint i = 0; i < condition->operands->len; i++) {
            if (text_holds(condition, operand_at(condition, i), text)) {
                return true;
            }
        }
        return false;
    default:
        return number_holds(condition, cp_exact_uint(field->number));
    }
}

bool condition_holds(const struct condition *condition, const struct cp_field *field, struct cp_text *scratch)
{
    bool holds = condition->is_false_flag; /* an absent flag is false */
    if (field != NULL) {
        holds = condition->asks_for_any || field_holds(condition, field, scratch);
    }
    return holds != (condition->comparison == IS_UNEQUAL);
}

bool condition_holds_for_word(const struct condition *condition, const char *word, struct cp_text *scratch)
{
    /* Each rule on samples turns most signals away, so a plain name is compared in place. */
    const struct operand *only = operand_at(condition, 0);
    if (condition->operands->len == 1 && only->pattern == NULL && !only->is_number && *word != '"') {
        const char *wanted = only->text;
        while (*wanted != '\0' && (*word == *wanted || (g_ascii_isupper(*word) && *word - 'A' + 'a' == *wanted))) {
            word++;
            wanted++;
        }
        return (*word == '\0' && *wanted == '\0') != (condition->comparison == IS_UNEQUAL);
    }
    return condition_holds(condition, &(struct cp_field){.type = CP_TYPE_WORD, .chars = word, .len = strlen(word)},
                           scratch);
}

bool condition_holds_for_signal(const struct condition *condition, const struct cp_signal *signal,
                                struct cp_text *scratch)
{
    const bool holds = condition_holds_for_word(condition, signal->name, scratch);
    const bool is_named = holds != (condition->comparison == IS_UNEQUAL);
    if (is_named || !condition->has_full_name) {
        return holds;
    }
    char full[CP_FULL_NAME_SIZE];
    return condition_holds_for_word(condition, cp_full_name(signal->name, signal->id, full), scratch);
}

bool condition_holds_as_hex(const struct condition *condition, uint64_t number)
{
    bool holds = false;
    for (guint i = 0; i < condition->operands->len; i++) {
        const struct operand *operand = operand_at(condition, i);
        const struct cp_exact meant = operand->as_hex != 0 ? cp_exact_uint(operand->as_hex) : operand->number;
        holds |= compares(condition, cp_exact_uint(number), meant);
    }
    return holds != (condition->comparison == IS_UNEQUAL);
}

enum field_content field_content(const struct cp_field *field, struct cp_text *scratch)
{
    static const char *const voids[] = {"null", "nan", "inf", "-inf", NULL};
    if (!(TYPE_BIT(field->type) & (OPEN_TYPES | TYPE_BIT(CP_TYPE_WORD)))) {
        return FIELD_IS_NUMBER;
    }
    const char *text = lower_text_of(field, scratch);
    if (parse_number(text, &(struct cp_exact){0})) {
        return FIELD_IS_NUMBER;
    }
    return g_strv_contains(voids, text) ? FIELD_IS_VOID : FIELD_IS_OTHER;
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

/* Tries the number plus `step`. An integer may wrap round, as any value that the key can hold is worth a try. */
static bool try_number(struct attempt *attempt, const struct cp_key *key, struct cp_exact number, int step)
{
    const uint64_t whole = cp_exact_bits(number) + (uint64_t)step;
    if (key->type == CP_TYPE_INT || key->type == CP_TYPE_DURATION) {
        return try_field(attempt, &(struct cp_field){.type = CP_TYPE_INT, .integer = (int64_t)whole});
    }
    if (key->type == CP_TYPE_UINT || key->type == CP_TYPE_HEX || key->type == CP_TYPE_BOOL ||
        key->type == CP_TYPE_PACKET) {
        unsigned bits = key->bits;
        if (key->type == CP_TYPE_BOOL) {
            bits = 1;
        } else if (key->type == CP_TYPE_PACKET) {
            bits = 64;
        }
        return (bits >= 64 || whole >> bits == 0) && (key->most == 0 || whole <= key->most) &&
               try_field(attempt, &(struct cp_field){.type = CP_TYPE_UINT, .number = whole});
    }
    const double real = number.nearest + step;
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
        const bool is_text = (TYPE_BIT(key->type) & ~(TYPE_BIT(CP_TYPE_WORD) | TYPE_BIT(CP_TYPE_STRING) |
                                                      TYPE_BIT(CP_TYPE_JSON) | TYPE_BIT(CP_TYPE_BYTES))) == 0;
        const bool is_pattern = strpbrk(condition->value, "*?") != NULL;
        has_pattern |= is_pattern && condition->comparison == IS_EQUAL;
        has_exact_value |= !is_pattern && condition->comparison == IS_EQUAL;
        for (guint n = 0; !is_found && n < condition->operands->len; n++) {
            const struct operand *operand = operand_at(condition, n);
            is_found = is_text && (try_word(attempt, operand->text) || try_word(attempt, "\x7f"));
            for (int step = -1; step <= 1 && operand->is_number && !is_found; step++) {
                is_found = try_number(attempt, key, operand->number, step);
            }
        }
    }
    return is_found || try_number(attempt, key, cp_exact_uint(0), 0) || (has_pattern && !has_exact_value);
}

static bool is_feasible(struct attempt *attempt, enum cp_proto proto, unsigned kind)
{
    bool holds = true;
    for (guint i = 0; holds && i < attempt->conditions->len; i++) {
        const struct condition *condition = &g_array_index(attempt->conditions, struct condition, i);
        const struct cp_key *key = condition->keys[proto];
        attempt->key = condition->key;
        if (condition->subject == SUBJECT_PROTO) {
            holds = try_word(attempt, cp_protocols[proto]->name);
        } else if (condition->subject == SUBJECT_KIND) {
            holds = try_word(attempt, kind == CP_KIND_FAULT ? "fault" : cp_protocols[proto]->kinds[kind]);
        } else if (condition->subject == SUBJECT_FIELD) {
            holds = try_field(attempt, NULL) || (vocabulary_kind_has_key(proto, kind, key) && try_values(attempt, key));
        }
    }
    return holds;
}

static unsigned feasible_samples(const GArray *conditions)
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

unsigned feasible_protos(const struct condition_list *list, bool faults_only)
{
    if (list->is_on_samples) {
        return feasible_samples(list->conditions);
    }
    struct attempt attempt = {.conditions = list->conditions};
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
