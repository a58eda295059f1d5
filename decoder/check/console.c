/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/console.h"

#include "decoder/common/cli.h"

#define INDENT "      "

static const struct {
    const char *label; /* as wide as INDENT */
    const char *colour;
    const char *in_sum;
} styles[OUTCOME_COUNT] = {
    [OUTCOME_PASSED] = {"ok    ", "\033[32m", " passed"},
    [OUTCOME_FAILED] = {"FAIL  ", "\033[1;31m", " failed"},
    [OUTCOME_TROUBLE] = {"ERROR ", "\033[1;33m", " with an error"},
};

static void add_label(struct console *console, enum outcome outcome)
{
    cp_text_str(&console->output.text, console->colour ? styles[outcome].colour : "");
    cp_text_str(&console->output.text, styles[outcome].label);
    cp_text_str(&console->output.text, console->colour ? "\033[0m" : "");
}

static void add_verdict(struct console *console, struct verdict *verdict)
{
    struct cp_text *text = &console->output.text;
    cp_text_str(text, INDENT);
    if (console->verbose) {
        add_label(console, verdict->outcome);
    }
    if (verdict->place != NULL) {
        cp_text_str(text, verdict->place);
        cp_text_str(text, ": ");
    }
    if (verdict->is_rule) {
        cp_text_str(text, verdict->name);
        cp_text_str(text, ": ");
    }
    cp_text_str(text, verdict->summary);
    cp_text_char(text, '\n');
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
    cp_text_str(text, " (");
    cp_text_str(text, first->is_rule ? "" : first->summary);
    if (rules > 0) {
        cp_text_str(text, first->is_rule ? "" : ", ");
        cp_text_uint(text, rules);
        cp_text_str(text, " rule");
        cp_text_str(text, plural(rules));
    }
    cp_text_char(text, ')');
}

void console_show(struct console *console, struct capture_verdicts *capture)
{
    const enum outcome outcome = capture_verdicts_outcome(capture);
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
        } else if (verdict->outcome == OUTCOME_FAILED || verdict->is_warning || console->verbose) {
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
    cp_text_str(&console->output.text, group->path);
    cp_text_char(&console->output.text, '\n');
    for (guint i = 0; i < group->verdicts->len; i++) {
        add_verdict(console, group->verdicts->pdata[i]);
    }
}

void console_sum_up(struct console *console, const uint64_t counts[OUTCOME_COUNT], uint64_t warnings)
{
    const char *separator = "";
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        if (counts[outcome] > 0 || outcome == OUTCOME_PASSED) {
            cp_text_str(&console->output.text, separator);
            cp_text_uint(&console->output.text, counts[outcome]);
            cp_text_str(&console->output.text, styles[outcome].in_sum);
            separator = ", ";
        }
    }
    if (warnings > 0) {
        cp_text_str(&console->output.text, ", ");
        cp_text_uint(&console->output.text, warnings);
        cp_text_str(&console->output.text, warnings == 1 ? " warning" : " warnings");
    }
    cp_text_char(&console->output.text, '\n');
}
