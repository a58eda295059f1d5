/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The console's lines, JSON, the JUnit report, and the rules that could not have failed. */
#include "decoder/check/report.h"

#include <inttypes.h>

#include "core/util/error.h"
#include "core/util/json.h"
#include "decoder/common/cli.h"
#include "formats/read/lines.h"

#define INDENT "      "
#define UNDECIDED_LABEL "skip  "

static const struct {
    const char *label; /* as wide as INDENT */
    const char *colour;
} styles[OUTCOME_COUNT] = {
    [OUTCOME_PASSED] = {"ok    ", "\033[32m"},
    [OUTCOME_FAILED] = {"FAIL  ", "\033[1;31m"},
    [OUTCOME_TROUBLE] = {"ERROR ", "\033[1;33m"},
};

static void add_label(struct console *console, enum outcome outcome)
{
    if (console->colour) {
        cp_text_printf(&console->output.text, "%s%s\033[0m", styles[outcome].colour, styles[outcome].label);
    } else {
        cp_text_str(&console->output.text, styles[outcome].label);
    }
}

static void add_verdict(struct console *console, struct verdict *verdict)
{
    struct cp_text *text = &console->output.text;
    cp_text_str(text, INDENT);
    if (console->verbose && verdict->is_undecided) {
        cp_text_str(text, UNDECIDED_LABEL);
    } else if (console->verbose) {
        add_label(console, verdict->outcome);
    }
    if (verdict->place != NULL) {
        cp_text_printf(text, "%s: ", verdict->place);
    }
    if (verdict->is_rule) {
        cp_text_printf(text, "%s: ", verdict->name);
    }
    cp_text_printf(text, "%s\n", verdict->summary);
    for (const char *line = cp_text_string(&verdict->details); *line != '\0';) {
        const char *next = strchr(line, '\n') + 1;
        cp_text_str(text, INDENT "  ");
        cp_text_add(text, line, next - line);
        line = next;
    }
}

/* What a pass rests on: (12 records, 3 rules). */
static void add_grounds(struct cp_text *text, const struct capture_verdicts *capture)
{
    const struct verdict *first = capture->verdicts->pdata[0];
    guint rules = 0;
    for (guint i = 0; i < capture->verdicts->len; i++) {
        rules += ((const struct verdict *)capture->verdicts->pdata[i])->is_rule;
    }
    if (first->is_rule) {
        cp_text_printf(text, " (%u rule%s)", rules, cp_plural(rules));
    } else if (rules > 0) {
        cp_text_printf(text, " (%s, %u rule%s)", first->summary, rules, cp_plural(rules));
    } else {
        cp_text_printf(text, " (%s)", first->summary);
    }
}

void console_show(struct console *console, struct capture_verdicts *capture)
{
    const enum outcome outcome = capture_verdicts_outcome(capture);
    if (outcome == OUTCOME_PASSED && ((const struct verdict *)capture->verdicts->pdata[0])->is_undecided) {
        cp_text_printf(&console->output.text, UNDECIDED_LABEL "%s\n", capture->path);
        output_spill(&console->output);
        return;
    }
    add_label(console, outcome);
    cp_text_str(&console->output.text, capture->path);
    if (outcome == OUTCOME_PASSED && !console->verbose) {
        add_grounds(&console->output.text, capture);
    }
    cp_text_char(&console->output.text, '\n');
    for (guint i = 0; i < capture->verdicts->len; i++) {
        struct verdict *verdict = capture->verdicts->pdata[i];
        if (verdict->outcome == OUTCOME_TROUBLE) {
            output_flush(&console->output);
            report_error("%s", verdict->summary);
        } else if (verdict->outcome == OUTCOME_FAILED || verdict->is_warning || verdict->is_undecided ||
                   console->verbose) {
            add_verdict(console, verdict);
        }
    }
    output_flush(&console->output);
}

void console_show_all(struct console *console, struct capture_verdicts *group)
{
    if (capture_verdicts_outcome(group) == OUTCOME_FAILED) {
        add_label(console, OUTCOME_FAILED);
    } else {
        cp_text_str(&console->output.text, "note  ");
    }
    cp_text_printf(&console->output.text, "%s\n", group->path);
    for (guint i = 0; i < group->verdicts->len; i++) {
        add_verdict(console, group->verdicts->pdata[i]);
    }
}

void console_sum_up(struct console *console, const uint64_t counts[OUTCOME_COUNT], uint64_t skipped, uint64_t warnings)
{
    struct cp_text *text = &console->output.text;
    cp_text_printf(text, "%" PRIu64 " passed", counts[OUTCOME_PASSED]);
    if (counts[OUTCOME_FAILED] > 0) {
        cp_text_printf(text, ", %" PRIu64 " failed", counts[OUTCOME_FAILED]);
    }
    if (counts[OUTCOME_TROUBLE] > 0) {
        cp_text_printf(text, ", %" PRIu64 " with an error", counts[OUTCOME_TROUBLE]);
    }
    if (skipped > 0) {
        cp_text_printf(text, ", %" PRIu64 " skipped", skipped);
    }
    if (warnings > 0) {
        cp_text_printf(text, ", %" PRIu64 " warning%s", warnings, cp_plural(warnings));
    }
    cp_text_char(text, '\n');
}

/* The warning that a rule could not have failed in any capture, or NULL. */
static const struct verdict *idle_warning(const struct capture_verdicts *idle, const struct verdict *verdict)
{
    for (guint i = 0; idle != NULL && verdict->is_rule && i < idle->verdicts->len; i++) {
        const struct verdict *warning = idle->verdicts->pdata[i];
        if (warning->is_warning && strcmp(warning->place, verdict->place) == 0) {
            return warning;
        }
    }
    return NULL;
}

static bool has_passed(const struct verdict *verdict, const struct verdict *warning)
{
    return verdict->outcome == OUTCOME_PASSED && !verdict->is_undecided &&
           (warning == NULL || warning->outcome == OUTCOME_PASSED);
}

/* A finding is a line of the details, with the indented lines that follow it. */
static void put_findings(struct cp_text *json, const char *details)
{
    for (const char *start = details, *end = details; (end = strchr(end, '\n')) != NULL; end++) {
        if (end[1] != ' ') {
            cp_text_json_string(cp_json_put_key(json, NULL), start, (size_t)(end - start));
            start = end + 1;
        }
    }
}

static void put_check(struct cp_text *json, struct verdict *verdict, const struct verdict *warning)
{
    const bool is_expected = !verdict->is_rule && strcmp(verdict->name, EXPECTED_VERDICT) == 0;
    const char *summary = warning != NULL && verdict->outcome == OUTCOME_PASSED ? warning->summary : verdict->summary;
    const bool warns = warning != NULL || verdict->is_warning;
    cp_json_open_object(json, NULL);
    cp_json_put_string(json, "rule", is_expected ? "expected" : verdict->name);
    cp_json_put_bool(json, "passed", has_passed(verdict, warning));
    if (warns) {
        cp_json_put_bool(json, "warning", true);
    }
    if (verdict->is_undecided) {
        cp_json_put_bool(json, "undecided", true);
    }
    if (verdict->outcome == OUTCOME_TROUBLE) {
        cp_json_put_bool(json, "error", true);
    }
    if (verdict->place != NULL) {
        cp_json_put_string(json, "place", verdict->place);
    }
    cp_json_put_string(json, "summary", summary);
    cp_json_open_array(json, "findings");
    if (verdict->details.len == 0 && (warns || verdict->outcome != OUTCOME_PASSED)) {
        cp_json_put_string(json, NULL, summary);
    }
    put_findings(json, cp_text_string(&verdict->details));
    cp_text_str(json, "]}");
}

void json_format(struct capture_verdicts *capture, const struct capture_verdicts *idle, struct cp_text *json)
{
    struct verdict *const *verdicts = (struct verdict *const *)capture->verdicts->pdata;
    bool passed = true;
    for (guint i = 0; i < capture->verdicts->len; i++) {
        passed &= has_passed(verdicts[i], idle_warning(idle, verdicts[i]));
    }
    cp_text_char(json, '{');
    cp_json_put_string(json, "file", capture->path);
    cp_json_put_bool(json, "passed", passed);
    cp_json_open_array(json, "checks");
    for (guint i = 0; i < capture->verdicts->len; i++) {
        if (verdicts[i]->outcome == OUTCOME_TROUBLE) {
            report_error("%s", verdicts[i]->summary);
        }
        put_check(json, verdicts[i], idle_warning(idle, verdicts[i]));
    }
    cp_text_str(json, "]}\n");
}

static void add_attribute(struct cp_text *xml, const char *name, const char *value)
{
    cp_text_printf(xml, " %s=\"", name);
    cp_text_xml(xml, value);
    cp_text_char(xml, '"');
}

static void add_counts(struct cp_text *xml, struct capture_verdicts *const *captures, size_t count)
{
    uint64_t outcomes[OUTCOME_COUNT] = {0};
    uint64_t skipped = 0;
    for (size_t i = 0; i < count; i++) {
        for (guint j = 0; j < captures[i]->verdicts->len; j++) {
            const struct verdict *verdict = captures[i]->verdicts->pdata[j];
            outcomes[verdict->outcome]++;
            skipped += verdict->is_undecided;
        }
    }
    if (skipped > 0) {
        cp_text_printf(xml, " skipped=\"%" PRIu64 "\"", skipped);
    }
    cp_text_printf(xml, " tests=\"%" PRIu64 "\" failures=\"%" PRIu64 "\" errors=\"%" PRIu64 "\">\n",
                   outcomes[OUTCOME_PASSED] + outcomes[OUTCOME_FAILED] + outcomes[OUTCOME_TROUBLE],
                   outcomes[OUTCOME_FAILED], outcomes[OUTCOME_TROUBLE]);
}

static void add_case(struct cp_text *xml, const char *capture, struct verdict *verdict)
{
    static const char *const elements[OUTCOME_COUNT] = {"system-out", "failure", "error"};
    const char *element = verdict->is_undecided ? "skipped" : elements[verdict->outcome];
    cp_text_str(xml, "    <testcase");
    add_attribute(xml, "classname", capture);
    add_attribute(xml, "name", verdict->name);
    cp_text_printf(xml, ">\n      <%s", element);
    if (verdict->outcome != OUTCOME_PASSED || verdict->is_undecided) {
        add_attribute(xml, "message", verdict->summary);
    }
    cp_text_char(xml, '>');
    /* GitLab shows this text, and not the message. */
    if (verdict->place != NULL) {
        cp_text_xml(xml, verdict->place);
        cp_text_str(xml, ": ");
    }
    cp_text_xml(xml, verdict->summary);
    cp_text_str(xml, verdict->details.len > 0 ? "\n" : "");
    cp_text_xml(xml, cp_text_string(&verdict->details));
    cp_text_printf(xml, "</%s>\n    </testcase>\n", element);
}

void junit_format(const GPtrArray *captures, struct cp_text *xml)
{
    cp_text_str(xml, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"canpeel check\"");
    add_counts(xml, (struct capture_verdicts *const *)captures->pdata, captures->len);
    for (guint i = 0; i < captures->len; i++) {
        struct capture_verdicts *capture = captures->pdata[i];
        cp_text_str(xml, "  <testsuite");
        add_attribute(xml, "name", capture->path);
        add_counts(xml, &capture, 1);
        for (guint j = 0; j < capture->verdicts->len; j++) {
            add_case(xml, capture->path, capture->verdicts->pdata[j]);
        }
        cp_text_str(xml, "  </testsuite>\n");
    }
    cp_text_str(xml, "</testsuites>\n");
}

bool junit_may_write(const char *path, GError **error)
{
    if (g_file_test(path, G_FILE_TEST_IS_DIR)) {
        return cp_fail(error, "--junit needs a file's name, and %s is a folder", path);
    }
    if (!g_file_test(path, G_FILE_TEST_IS_REGULAR)) {
        return true;
    }
    g_autoptr(GError) unreadable = NULL;
    struct text_file *file = text_file_open(path, &unreadable);
    struct text_line line;
    const bool is_other = file != NULL && text_file_next(file, &line, &unreadable) && line.chars[0] != '<';
    text_file_close(file);
    return (!is_other && unreadable == NULL) || cp_fail(error, "--junit would replace %s, which is not XML", path);
}

/* How one rule has fared in all captures so far. */
struct rule_use {
    char *name;
    char *place;
    unsigned captures;
    unsigned idle_captures;
    char *first_capture; /* where it was idle */
    char *first_gap;
};

struct idle_rules {
    GPtrArray *uses;
    GHashTable *by_place;
};

static void free_use(void *element)
{
    struct rule_use *use = element;
    g_free(use->name);
    g_free(use->place);
    g_free(use->first_capture);
    g_free(use->first_gap);
    g_free(use);
}

struct idle_rules *idle_rules_new(void)
{
    struct idle_rules *rules = g_new(struct idle_rules, 1);
    *rules = (struct idle_rules){.uses = g_ptr_array_new_with_free_func(free_use),
                                 .by_place = g_hash_table_new(g_str_hash, g_str_equal)};
    return rules;
}

void idle_rules_free(struct idle_rules *rules)
{
    g_hash_table_unref(rules->by_place);
    g_ptr_array_unref(rules->uses);
    g_free(rules);
}

void idle_rules_see(struct idle_rules *rules, const struct capture_verdicts *capture)
{
    for (guint i = 0; i < capture->verdicts->len; i++) {
        const struct verdict *verdict = capture->verdicts->pdata[i];
        if (!verdict->is_rule) {
            continue;
        }
        struct rule_use *use = g_hash_table_lookup(rules->by_place, verdict->place);
        if (use == NULL) {
            use = g_new(struct rule_use, 1);
            *use = (struct rule_use){.name = g_strdup(verdict->name), .place = g_strdup(verdict->place)};
            g_ptr_array_add(rules->uses, use);
            g_hash_table_insert(rules->by_place, use->place, use);
        }
        use->captures++;
        if (verdict->gap != NULL && use->idle_captures++ == 0) {
            use->first_capture = g_strdup(capture->path);
            use->first_gap = g_strdup(verdict->gap);
        }
    }
}

struct capture_verdicts *idle_rules_finish(const struct idle_rules *rules)
{
    struct capture_verdicts *idle = NULL;
    for (guint i = 0; i < rules->uses->len; i++) {
        const struct rule_use *use = rules->uses->pdata[i];
        if (use->idle_captures == 0) {
            continue;
        }
        struct verdict *verdict = verdict_new(use->name, use->place);
        verdict->is_rule = true;
        if (use->idle_captures == use->captures) {
            verdict_warn(verdict, use->first_gap);
        } else {
            verdict_conclude(verdict, OUTCOME_PASSED, "in %u of %u captures, such as %s: %s", use->idle_captures,
                             use->captures, use->first_capture, use->first_gap);
        }
        if (idle == NULL) {
            idle = capture_verdicts_new("rules that could not have failed");
        }
        g_ptr_array_add(idle->verdicts, verdict);
    }
    return idle;
}
