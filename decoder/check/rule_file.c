/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses rule files. A new type of rule gets a row in `rule_types`, and a new word after it a row in `clauses`. */
#include "decoder/check/rule_file.h"

#include "core/api/options.h"
#include "core/util/error.h"
#include "decoder/common/cli.h"

#define BLANKS " \t"
#define OPERATOR_CHARS "=!<>"

#define RULE_BIT(type) (1U << (type))

static const struct {
    const char *name;
    const char *other_terms; /* what it takes besides KEY=VALUE, for an error */
} rule_types[RULE_TYPE_COUNT] = {
    [RULE_NO_FAULTS] = {"no-faults", ""},
    [RULE_ALL_ANSWERED] = {"all-answered", " or within TIME"},
    [RULE_ALL_ECHOED] = {"all-echoed", " or within TIME"},
    [RULE_MAX_RESPONSE_TIME] = {"max-response-time", ""},
    [RULE_REQUIRE] = {"require", ", count N, at-least N, at-most N or max-gap TIME"},
    [RULE_FORBID] = {"forbid", ""},
};

/* Longer signs first. */
static const struct {
    const char *sign;
    unsigned comparison;
} operators[] = {
    {"!=", IS_UNEQUAL}, {"<=", IS_LESS | IS_EQUAL}, {">=", IS_GREATER | IS_EQUAL}, {"==", IS_EQUAL}, {"=", IS_EQUAL},
    {"<", IS_LESS},     {">", IS_GREATER},
};

enum clause {
    CLAUSE_LIMIT = 1 << 0,
    CLAUSE_LEAST = 1 << 1,
    CLAUSE_MOST = 1 << 2,
};

/* The words that set a rule's limit or counts. */
static const struct {
    const char *word;
    unsigned types; /* of the rules that take it */
    unsigned sets;
} clauses[] = {
    {"within", RULE_BIT(RULE_ALL_ANSWERED) | RULE_BIT(RULE_ALL_ECHOED), CLAUSE_LIMIT},
    {"max-gap", RULE_BIT(RULE_REQUIRE), CLAUSE_LIMIT},
    {"count", RULE_BIT(RULE_REQUIRE), CLAUSE_LEAST | CLAUSE_MOST},
    {"at-least", RULE_BIT(RULE_REQUIRE), CLAUSE_LEAST},
    {"at-most", RULE_BIT(RULE_REQUIRE), CLAUSE_MOST},
};

/* The functions that take from a line step past the blanks after what they take. */
static bool at_end(const char *at)
{
    return *at == '\0' || *at == '#';
}

static char *take_chars(const char **at, size_t len)
{
    char *taken = g_ascii_strdown(*at, (gssize)len);
    *at += len;
    *at += strspn(*at, BLANKS);
    return taken;
}

static char *take_word(const char **at)
{
    return take_chars(at, strcspn(*at, BLANKS OPERATOR_CHARS "#"));
}

static char *take_value(const char **at, GError **error)
{
    if (**at != '"' && **at != '\'') {
        const size_t len = at_end(*at) ? 0 : strcspn(*at, BLANKS);
        if (len == 0 || memchr(*at, '=', len) != NULL || strchr(OPERATOR_CHARS ",;", (*at)[len - 1]) != NULL ||
            strchr(OPERATOR_CHARS, **at) != NULL || g_str_has_prefix(*at, "“") || g_str_has_prefix(*at, "‘")) {
            cp_fail(error, "expected a value, or one in straight quotes, at \"%.60s\"", *at);
            return NULL;
        }
        return take_chars(at, len);
    }
    const char *close = strchr(*at + 1, **at);
    if (close == NULL) {
        cp_fail(error, "the quote at %.60s is not closed", *at);
        return NULL;
    }
    char *value = g_ascii_strdown(*at + 1, close - *at - 1);
    *at = close + 1 + strspn(close + 1, BLANKS);
    return value;
}

static unsigned take_operator(const char **at)
{
    for (size_t i = 0; i < G_N_ELEMENTS(operators); i++) {
        if (g_str_has_prefix(*at, operators[i].sign)) {
            g_free(take_chars(at, strlen(operators[i].sign)));
            return operators[i].comparison;
        }
    }
    return 0;
}

static bool take_duration(const char **at, cp_time *duration, GError **error)
{
    g_autofree char *word = take_word(at);
    return parse_duration_with_unit(word, duration, error);
}

static bool take_count(const char **at, uint64_t *count, GError **error)
{
    g_autofree char *word = take_word(at);
    guint64 number = 0;
    if (!g_ascii_string_to_unsigned(word, 10, 0, G_MAXINT64, &number, NULL)) {
        return cp_fail(error, "expected a whole number, not \"%.60s\"", word);
    }
    *count = number;
    return true;
}

static bool take_condition(const char **at, struct rule *rule, const char *key, unsigned comparison, GError **error)
{
    static const char *const fault_keys[] = {"frame", "time", "bus", "proto", "fault", "detail", NULL};
    if (rule->type == RULE_NO_FAULTS && !g_strv_contains(fault_keys, key)) {
        return cp_fail(error, "no-faults takes no key \"%.60s\", only frame, time, bus, proto, fault and detail", key);
    }
    if (rule->conditions->len == MAX_CONDITIONS) {
        return cp_fail(error, "more than the limit of %d conditions", MAX_CONDITIONS);
    }
    char *value = take_value(at, error);
    if (value != NULL) {
        const struct condition condition = {.key = g_strdup(key), .value = value, .comparison = comparison};
        g_array_append_val(rule->conditions, condition);
    }
    return value != NULL;
}

/* What a word sets in that type of rule, or 0. */
static unsigned clause_of(const char *word, enum rule_type type)
{
    for (size_t i = 0; i < G_N_ELEMENTS(clauses); i++) {
        if ((clauses[i].types & RULE_BIT(type)) && strcmp(word, clauses[i].word) == 0) {
            return clauses[i].sets;
        }
    }
    return 0;
}

static bool take_clause(const char **at, struct rule *rule, unsigned clause, GError **error)
{
    if (clause == CLAUSE_LIMIT) {
        return take_duration(at, &rule->limit, error);
    }
    uint64_t count = 0;
    if (!take_count(at, &count, error)) {
        return false;
    }
    if (clause & CLAUSE_LEAST) {
        rule->least = count;
    }
    if (clause & CLAUSE_MOST) {
        rule->most = count;
    }
    return true;
}

static bool take_terms(const char **at, struct rule *rule, GError **error)
{
    unsigned given = 0;
    while (!at_end(*at)) {
        const char *start = *at;
        g_autofree char *word = take_word(at);
        const unsigned clause = clause_of(word, rule->type);
        const unsigned comparison = take_operator(at);
        if (clause != 0 && (comparison == 0 || comparison == IS_EQUAL)) {
            if (clause & given) {
                return cp_fail(error, "%s sets what the rule has set already", word);
            }
            given |= clause;
            if (!take_clause(at, rule, clause, error)) {
                return false;
            }
        } else if (comparison == 0 || clause != 0 || *word == '\0') {
            return cp_fail(error, "expected KEY=VALUE%s at \"%.60s\"", rule_types[rule->type].other_terms, start);
        } else if (!take_condition(at, rule, word, comparison, error)) {
            return false;
        }
    }
    return true;
}

static bool check_rule(struct rule *rule, GError **error)
{
    if ((rule->type == RULE_REQUIRE || rule->type == RULE_FORBID) && rule->conditions->len == 0) {
        return cp_fail(error, "%s needs a condition, such as kind=error", rule_types[rule->type].name);
    }
    if (rule->least > rule->most) {
        return cp_fail(error, "at-most is below at-least, which is 1 unless given");
    }
    if (rule->least == 0 && rule->most == UINT64_MAX && rule->limit == CP_NO_LIMIT) {
        return cp_fail(error, "this rule could never fail");
    }
    rule->is_on_samples = conditions_are_on_samples(rule->conditions);
    if (rule->is_on_samples && rule->type != RULE_REQUIRE && rule->type != RULE_FORBID) {
        return cp_fail(error, "only require and forbid take a signal");
    }
    if (!conditions_prepare(rule->conditions, error)) {
        return false;
    }
    if (rule->is_on_samples) {
        rule->protos = feasible_samples(rule->conditions);
    } else {
        rule->protos = feasible_protos(rule->conditions, rule->type == RULE_NO_FAULTS);
    }
    return true;
}

static bool parse_rule(struct rule *rule, const char *line, const char *at, GError **error)
{
    if ((rule->type == RULE_MAX_RESPONSE_TIME && !take_duration(&at, &rule->limit, error)) ||
        !take_terms(&at, rule, error)) {
        return false;
    }
    rule->text = g_strchomp(g_strndup(line, at - line));
    return check_rule(rule, error);
}

/* The value is the rest of the line, as a file's name may have blanks. */
static bool parse_option(struct rule_file *file, const char *at, GError **error)
{
    const char *colon = strchr(at, ':');
    if (colon == NULL) {
        return cp_fail(error, "expected option KEY:VALUE");
    }
    g_autofree char *key = g_strchomp(g_ascii_strdown(at, colon - at));
    g_autofree char *value = g_strdup(colon + 1);
    for (char *hash = strchr(value, '#'); hash != NULL; hash = strchr(hash + 1, '#')) {
        if (hash > value && g_ascii_isspace(hash[-1])) {
            *hash = '\0';
        }
    }
    const struct cp_option *option = cp_option_find(key, error);
    if (option == NULL) {
        return false;
    }
    char *setting = g_strconcat(key, ":", g_strstrip(value), NULL);
    g_ptr_array_add(file->settings, setting);
    if (cp_option_names_files(option)) {
        return true;
    }
    struct cp_options *scratch = cp_options_new();
    const bool valid = cli_set_option(scratch, setting, NULL, error);
    cp_options_free(scratch);
    return valid;
}

static bool parse_version(const char *at, GError **error)
{
    uint64_t version = 0;
    if (!take_count(&at, &version, NULL) || version == 0 || !at_end(at)) {
        return cp_fail(error, "expected version %d", RULE_FILE_VERSION);
    }
    return version <= RULE_FILE_VERSION ||
           cp_fail(error,
                   "these rules are of version %" G_GUINT64_FORMAT ", and this canpeel reads up to %d: upgrade it",
                   (guint64)version, RULE_FILE_VERSION);
}

static bool parse_line(struct rule_file *file, const struct text_line *line, GError **error)
{
    if (line->chars[0] == '#') {
        return true;
    }
    if (line->len > RULE_MAX_LEN) {
        return cp_fail(error, "longer than the limit of %d bytes", RULE_MAX_LEN);
    }
    if (!g_utf8_validate_len(line->chars, line->len, NULL)) {
        return cp_fail(error, "not UTF-8 text: save the file as UTF-8");
    }
    if (file->rules->len + file->settings->len == RULE_FILE_MAX_RULES) {
        return cp_fail(error, "more than the limit of %d rules and options", RULE_FILE_MAX_RULES);
    }
    g_autofree char *text = g_strndup(line->chars, line->len);
    const char *at = text;
    g_autofree char *name = take_word(&at);
    if (strcmp(name, "version") == 0) {
        return parse_version(at, error);
    }
    if (strcmp(name, "option") == 0) {
        return parse_option(file, at, error);
    }
    for (enum rule_type type = 0; type < RULE_TYPE_COUNT; type++) {
        if (strcmp(name, rule_types[type].name) == 0) {
            struct rule *rule = g_new(struct rule, 1);
            *rule = (struct rule){
                .type = type,
                .line = line->number,
                .conditions = conditions_new(),
                .limit = CP_NO_LIMIT,
                .least = 1,
                .most = UINT64_MAX,
            };
            g_ptr_array_add(file->rules, rule);
            return parse_rule(rule, text, at, error);
        }
    }
    g_autoptr(GString) known = g_string_new(NULL);
    for (enum rule_type type = 0; type < RULE_TYPE_COUNT; type++) {
        g_string_append_printf(known, "%s, ", rule_types[type].name);
    }
    return cp_fail(error, "unknown rule \"%.60s\"; a line starts with %soption, version or #", name, known->str);
}

static void free_rule(void *element)
{
    struct rule *rule = element;
    g_array_unref(rule->conditions);
    g_free(rule->text);
    g_free(rule);
}

struct rule_file *rule_file_parse(struct text_file *text, GError **error)
{
    struct rule_file *file = g_new(struct rule_file, 1);
    file->path = g_strdup(text_file_name(text));
    file->rules = g_ptr_array_new_with_free_func(free_rule);
    file->settings = g_ptr_array_new_with_free_func(g_free);
    GError *problem = NULL;
    struct text_line line;
    while (problem == NULL && text_file_next(text, &line, &problem)) {
        if (!parse_line(file, &line, &problem)) {
            text_file_blame(text, &problem);
        }
    }
    if (problem != NULL) {
        g_propagate_error(error, problem);
        g_clear_pointer(&file, rule_file_free);
    }
    return file;
}

struct rule_file *rule_file_load(const char *path, GError **error)
{
    struct text_file *text = text_file_open(path, error);
    struct rule_file *file = text ? rule_file_parse(text, error) : NULL;
    text_file_close(text);
    return file;
}

void rule_file_free(struct rule_file *file)
{
    if (file != NULL) {
        g_ptr_array_unref(file->rules);
        g_ptr_array_unref(file->settings);
        g_free(file->path);
        g_free(file);
    }
}
