/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses rule files. A new type of rule gets a row in `rule_types`, and a new word after it a row in `clauses`. */
#include "decoder/check/rule_file.h"

#include "core/api/options.h"
#include "core/util/error.h"
#include "decoder/check/vocabulary.h"
#include "decoder/common/cli.h"

#define BLANKS " \t"
#define OPERATOR_CHARS "=!<>"

#define SHORTEST_WINDOW CP_MILLISECOND

#define RULE_BIT(type) (1U << (type))
#define RULES_ON_ANSWERS (RULE_BIT(RULE_ALL_ANSWERED) | RULE_BIT(RULE_ALL_ECHOED))
#define RULES_ON_SAMPLES (RULE_BIT(RULE_REQUIRE) | RULE_BIT(RULE_FORBID) | RULE_BIT(RULE_EVERY) | RULE_BIT(RULE_AFTER))

enum clause {
    CLAUSE_LIMIT = 1 << 0,
    CLAUSE_LEAST = 1 << 1,
    CLAUSE_MOST = 1 << 2,
    CLAUSE_SECOND_LIST = 1 << 3,
    CLAUSE_EACH = 1 << 4,
    CLAUSE_TO_THE_END = 1 << 5,
    CLAUSE_BITRATE = 1 << 6,
};

static const struct {
    const char *name;
    const char *other_terms; /* what it takes besides KEY=VALUE, for an error */
    unsigned needs;          /* clauses */
} rule_types[RULE_TYPE_COUNT] = {
    [RULE_NO_FAULTS] = {.name = "no-faults", .other_terms = ""},
    [RULE_ALL_ANSWERED] = {.name = "all-answered", .other_terms = ", within TIME or to-the-end"},
    [RULE_ALL_ECHOED] = {.name = "all-echoed", .other_terms = ", within TIME or to-the-end"},
    [RULE_MAX_RESPONSE_TIME] = {.name = "max-response-time", .other_terms = ""},
    [RULE_REQUIRE] = {.name = "require", .other_terms = ", each KEY, count N, at-least N, at-most N or max-gap TIME"},
    [RULE_FORBID] = {.name = "forbid", .other_terms = " or before"},
    [RULE_EVERY] = {.name = "every", .other_terms = " or expect", .needs = CLAUSE_SECOND_LIST},
    [RULE_AFTER] = {.name = "after",
                    .other_terms = ", expect or within TIME",
                    .needs = CLAUSE_SECOND_LIST | CLAUSE_LIMIT},
    [RULE_MAX_LOAD] = {.name = "max-load",
                       .other_terms = ", bitrate RATE or over TIME",
                       .needs = CLAUSE_BITRATE | CLAUSE_LIMIT},
};

/* Longer signs first. */
static const struct {
    const char *sign;
    unsigned comparison;
} operators[] = {
    {"!=", IS_UNEQUAL}, {"<=", IS_LESS | IS_EQUAL}, {">=", IS_GREATER | IS_EQUAL}, {"==", IS_EQUAL}, {"=", IS_EQUAL},
    {"<", IS_LESS},     {">", IS_GREATER},
};

/* The words of a rule that are no conditions. */
static const struct {
    const char *word;
    unsigned types; /* of the rules that take it */
    unsigned sets;
} clauses[] = {
    {"expect", RULE_BIT(RULE_EVERY) | RULE_BIT(RULE_AFTER), CLAUSE_SECOND_LIST},
    {"before", RULE_BIT(RULE_FORBID), CLAUSE_SECOND_LIST},
    {"within", RULES_ON_ANSWERS | RULE_BIT(RULE_AFTER), CLAUSE_LIMIT},
    {"to-the-end", RULES_ON_ANSWERS, CLAUSE_TO_THE_END},
    {"bitrate", RULE_BIT(RULE_MAX_LOAD), CLAUSE_BITRATE},
    {"over", RULE_BIT(RULE_MAX_LOAD), CLAUSE_LIMIT},
    {"each", RULE_BIT(RULE_REQUIRE), CLAUSE_EACH},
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

/* Whether a value has what a word processor, a chat or a web page leaves in pasted text: its own quotes, or a character
 * that cannot be seen. Such a value would match nothing, and a `forbid` would pass. */
static bool has_pasted_marks(const char *value, size_t len)
{
    bool has_any = g_utf8_strchr("“”„‘’‚«»‹›`´", -1, g_utf8_get_char(value)) != NULL;
    for (const char *at = value; at < value + len; at = g_utf8_next_char(at)) {
        has_any |= g_unichar_type(g_utf8_get_char(at)) == G_UNICODE_FORMAT;
    }
    return has_any;
}

static char *take_value(const char **at, GError **error)
{
    if (**at != '"' && **at != '\'') {
        const size_t len = at_end(*at) ? 0 : strcspn(*at, BLANKS);
        if (len == 0 || memchr(*at, '=', len) != NULL || strchr(OPERATOR_CHARS ",;", (*at)[len - 1]) != NULL ||
            strchr(OPERATOR_CHARS, **at) != NULL) {
            cp_fail(error, "expected a value, or one in straight quotes, at \"%.60s\"", *at);
            return NULL;
        }
        if (has_pasted_marks(*at, len)) {
            cp_fail(error, "%.*s has an invisible character, or needs straight quotes", (int)len, *at);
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

static bool take_percent(const char **at, double *percent, GError **error)
{
    g_autofree char *word = take_word(at);
    char *end = NULL;
    *percent = g_ascii_strtod(word, &end);
    if (!g_ascii_isdigit(*word) || strcmp(end, "%") != 0 || *percent > 100) {
        return cp_fail(error, "expected a load from 0%% to 100%%, such as 40%%, not \"%.60s\"", word);
    }
    return true;
}

static bool take_bitrate(const char **at, struct bitrate *rate, GError **error)
{
    g_autofree char *word = take_word(at);
    return bitrate_parse(word, rate) ||
           cp_fail(error, "expected a bit rate from 1k to 100M, such as 500k or 1M/4M, not \"%.60s\"", word);
}

/* The index of `word` in `words`, which ends in NULL; or -1, and an error. */
static int find_key(const char *word, const char *const *words, const char *taker, GError **error)
{
    g_autoptr(GPtrArray) known = g_ptr_array_new();
    for (int i = 0; words[i] != NULL; i++) {
        if (strcmp(word, words[i]) == 0) {
            return i;
        }
        g_ptr_array_add(known, (void *)words[i]);
    }
    g_autofree char *list = vocabulary_join(known);
    g_autofree char *nearest = vocabulary_nearest(word, known);
    cp_fail(error, "%s takes no key \"%.60s\", only %s%s", taker, word, list, nearest);
    return -1;
}

static bool take_each(const char **at, enum each_key *each, GError **error)
{
    static const char *const words[] = {"src", "node", "id", "bus", NULL};
    static const enum each_key keys[] = {EACH_NODE, EACH_NODE, EACH_ID, EACH_BUS};
    g_autofree char *word = take_word(at);
    const int index = find_key(word, words, "each", error);
    *each = index >= 0 ? keys[index] : EACH_NONE;
    return index >= 0;
}

static bool takes_key(enum rule_type type, const char *key, GError **error)
{
    static const char *const fault_keys[] = {"frame", "time", "bus", "proto", "fault", "detail", NULL};
    static const char *const load_keys[] = {"bus", NULL};
    if (type != RULE_NO_FAULTS && type != RULE_MAX_LOAD) {
        return true;
    }
    return find_key(key, type == RULE_NO_FAULTS ? fault_keys : load_keys, rule_types[type].name, error) >= 0;
}

static bool take_condition(const char **at, struct condition_list *list, const char *key, unsigned comparison,
                           GError **error)
{
    if (list->conditions->len == MAX_CONDITIONS) {
        return cp_fail(error, "more than the limit of %d conditions", MAX_CONDITIONS);
    }
    const bool is_quoted = **at == '"' || **at == '\'';
    char *value = take_value(at, error);
    if (value != NULL) {
        const struct condition condition = {
            .key = g_strdup(key), .value = value, .comparison = comparison, .is_quoted = is_quoted};
        g_array_append_val(list->conditions, condition);
        list->is_on_samples |= strcmp(key, cp_sample_keys[CP_SAMPLE_SIGNAL].name) == 0;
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
    if (clause == CLAUSE_EACH) {
        return take_each(at, &rule->each, error);
    }
    if (clause == CLAUSE_BITRATE) {
        return take_bitrate(at, &rule->rate, error);
    }
    if (clause == CLAUSE_TO_THE_END || clause == CLAUSE_SECOND_LIST) {
        rule->to_the_end |= clause == CLAUSE_TO_THE_END;
        return true;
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

static bool refuse_term(enum rule_type type, const char *word, const char *start, GError **error)
{
    g_autoptr(GPtrArray) words = g_ptr_array_new();
    for (size_t i = 0; *word != '\0' && i < G_N_ELEMENTS(clauses); i++) {
        if (clauses[i].types & RULE_BIT(type)) {
            g_ptr_array_add(words, (void *)clauses[i].word);
        }
    }
    g_autofree char *nearest = vocabulary_nearest(word, words);
    return cp_fail(error, "expected KEY=VALUE%s at \"%.60s\"%s", rule_types[type].other_terms, start, nearest);
}

static bool check_clauses(const struct rule *rule, unsigned given, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(clauses); i++) {
        if (!(clauses[i].types & RULE_BIT(rule->type))) {
            continue;
        }
        if (clauses[i].sets & rule_types[rule->type].needs & ~given) {
            return cp_fail(error, "%s needs \"%s\"", rule_types[rule->type].name, clauses[i].word);
        }
        if ((clauses[i].sets & given) == CLAUSE_SECOND_LIST && rule->second.conditions->len == 0) {
            return cp_fail(error, "%s needs a condition after it", clauses[i].word);
        }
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
        const bool takes_value = !(clause & (CLAUSE_SECOND_LIST | CLAUSE_TO_THE_END));
        if (clause != 0 && (comparison == 0 || (comparison == IS_EQUAL && takes_value))) {
            if (clause & given) {
                return cp_fail(error, "%s sets what the rule has set already", word);
            }
            given |= clause;
            if (!take_clause(at, rule, clause, error)) {
                return false;
            }
        } else if (comparison == 0 || clause != 0 || *word == '\0') {
            return refuse_term(rule->type, word, start, error);
        } else if (!takes_key(rule->type, word, error) ||
                   !take_condition(at, (given & CLAUSE_SECOND_LIST) ? &rule->second : &rule->first, word, comparison,
                                   error)) {
            return false;
        }
    }
    return check_clauses(rule, given, error);
}

static bool check_samples(struct rule *rule, GError **error)
{
    if (rule->first.is_on_samples && !(RULE_BIT(rule->type) & RULES_ON_SAMPLES)) {
        return cp_fail(error, "only require and forbid, every and after take a signal");
    }
    if (rule->first.is_on_samples && rule->each == EACH_ID) {
        return cp_fail(error, "a sample has no id: write each node, or each bus");
    }
    if (rule->type == RULE_EVERY) {
        if (rule->second.is_on_samples && !rule->first.is_on_samples) {
            return cp_fail(error, "every tests what it selects, so name the signal before expect");
        }
        rule->second.is_on_samples = rule->first.is_on_samples;
    }
    return true;
}

static bool check_rule(struct rule *rule, GError **error)
{
    if ((RULE_BIT(rule->type) & RULES_ON_SAMPLES) && rule->first.conditions->len == 0) {
        return cp_fail(error, "%s needs a condition, such as kind=error", rule_types[rule->type].name);
    }
    if (rule->least > rule->most) {
        return cp_fail(error, "at-most is below at-least, which is 1 unless given");
    }
    if (rule->least == 0 && rule->most == UINT64_MAX && rule->limit == CP_NO_LIMIT) {
        return cp_fail(error, "this rule could never fail");
    }
    if (rule->type == RULE_MAX_LOAD && rule->limit < SHORTEST_WINDOW) {
        return cp_fail(error, "a load needs a window of 1ms or more");
    }
    if (!check_samples(rule, error) || !condition_list_prepare(&rule->first, error) ||
        !condition_list_prepare(&rule->second, error)) {
        return false;
    }
    rule->protos = feasible_protos(&rule->first, rule->type == RULE_NO_FAULTS);
    return feasible_protos(&rule->second, false) != 0 ||
           cp_fail(error, "nothing can meet all the conditions of the second list; for \"or\", write KEY=A,B");
}

static bool parse_rule(struct rule *rule, const char *line, const char *at, GError **error)
{
    if ((rule->type == RULE_MAX_RESPONSE_TIME && !take_duration(&at, &rule->limit, error)) ||
        (rule->type == RULE_MAX_LOAD && !take_percent(&at, &rule->most_load, error)) || !take_terms(&at, rule, error)) {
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
                .limit = CP_NO_LIMIT,
                .least = 1,
                .most = UINT64_MAX,
            };
            condition_list_init(&rule->first);
            condition_list_init(&rule->second);
            g_ptr_array_add(file->rules, rule);
            return parse_rule(rule, text, at, error);
        }
    }
    g_autoptr(GPtrArray) known = g_ptr_array_new();
    for (enum rule_type type = 0; type < RULE_TYPE_COUNT; type++) {
        g_ptr_array_add(known, (void *)rule_types[type].name);
    }
    g_ptr_array_add(known, (void *)"option");
    g_ptr_array_add(known, (void *)"version");
    g_autofree char *list = vocabulary_join(known);
    g_autofree char *nearest = vocabulary_nearest(name, known);
    return cp_fail(error, "unknown rule \"%.60s\"%s; a line starts with %s or #", name, nearest, list);
}

static void free_rule(void *element)
{
    struct rule *rule = element;
    condition_list_clear(&rule->first);
    condition_list_clear(&rule->second);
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
