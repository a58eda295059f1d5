/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Builds verdicts, and makes their text printable on the way in. */
#include "decoder/check/verdict.h"

static char *printable_copy(const char *string)
{
    struct cp_text text = {0};
    cp_text_printable(&text, string, strlen(string));
    char *copy = g_strdup(cp_text_string(&text));
    cp_text_free(&text);
    return copy;
}

struct verdict *verdict_new(const char *name, const char *place)
{
    struct verdict *verdict = g_new0(struct verdict, 1);
    verdict->name = printable_copy(name);
    verdict->place = place ? printable_copy(place) : NULL;
    return verdict;
}

void verdict_free(struct verdict *verdict)
{
    if (verdict != NULL) {
        g_free(verdict->name);
        g_free(verdict->place);
        g_free(verdict->summary);
        g_free(verdict->gap);
        cp_text_free(&verdict->details);
        g_free(verdict);
    }
}

void verdict_conclude(struct verdict *verdict, enum outcome outcome, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *summary = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    verdict->outcome = outcome;
    g_free(verdict->summary);
    verdict->summary = printable_copy(summary);
}

void verdict_warn(struct verdict *verdict, const char *warning)
{
    verdict_conclude(verdict, OUTCOME_PASSED, "warning: %s", warning);
    verdict->is_warning = true;
}

void verdict_leave_undecided(struct verdict *verdict)
{
    verdict_conclude(verdict, OUTCOME_PASSED, "undecided, as --fail-fast ended the run");
    verdict->is_undecided = true;
}

void verdict_explain(struct verdict *verdict, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *line = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    cp_text_printable(&verdict->details, line, strlen(line));
    cp_text_char(&verdict->details, '\n');
}

struct capture_verdicts *capture_verdicts_new(const char *path)
{
    struct capture_verdicts *capture = g_new(struct capture_verdicts, 1);
    capture->path = printable_copy(path);
    capture->verdicts = g_ptr_array_new_with_free_func((GDestroyNotify)verdict_free);
    return capture;
}

void capture_verdicts_free(struct capture_verdicts *capture)
{
    g_ptr_array_unref(capture->verdicts);
    g_free(capture->path);
    g_free(capture);
}

void capture_verdicts_add_trouble(struct capture_verdicts *capture, const char *message)
{
    struct verdict *verdict = verdict_new("can be checked", NULL);
    verdict_conclude(verdict, OUTCOME_TROUBLE, "%s", message);
    g_ptr_array_add(capture->verdicts, verdict);
}

void capture_verdicts_add_warning(struct capture_verdicts *capture, const char *warning)
{
    struct verdict *verdict = verdict_new("is decoded whole", NULL);
    verdict_warn(verdict, warning);
    g_ptr_array_add(capture->verdicts, verdict);
}

void capture_verdicts_add_undecided(struct capture_verdicts *capture, const char *name)
{
    struct verdict *verdict = verdict_new(name, NULL);
    verdict_leave_undecided(verdict);
    g_ptr_array_add(capture->verdicts, verdict);
}

enum outcome capture_verdicts_outcome(const struct capture_verdicts *capture)
{
    enum outcome worst = OUTCOME_PASSED;
    for (guint i = 0; i < capture->verdicts->len; i++) {
        const struct verdict *verdict = capture->verdicts->pdata[i];
        worst = MAX(worst, verdict->outcome);
    }
    return worst;
}
