/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/judge.h"

#include <inttypes.h>

#include "core/protocol.h"
#include "core/util/table.h"
#include "decoder/common/unanswered.h"
#include "decoder/stats/answer_times.h"

enum {
    SUMMARY_LEN = 80,
    FAULT_SUMMARY_LEN = 240,
    DURATION_SIZE = 40,
};

/* A request or transmit that the rule selects, until it is answered. */
struct question {
    uint64_t serial;
    uint64_t frame;
    cp_time time;
    char what[2 * SUMMARY_LEN];
};

struct judge {
    const struct rule *rule;
    struct verdict *verdict;
    unsigned shown;
    struct cp_text scratch[2];
    uint64_t selected;
    uint64_t offences;

    /* For rules on answers. */
    struct cp_table *questions; /* by serial number */
    struct answer_times answers;
    uint64_t cut_by_end;

    /* For gaps. The first record's time is kept because the capture's start is known only at its end. */
    cp_time first_time;
    uint64_t first_frame;
    cp_time last_time;
    uint64_t last_frame;
    cp_time longest_gap;
};

struct duration_text {
    char chars[DURATION_SIZE];
};

static struct duration_text spell(struct judge *judge, cp_time duration)
{
    struct duration_text spelt;
    judge->scratch[1].len = 0;
    cp_text_duration(&judge->scratch[1], duration);
    g_strlcpy(spelt.chars, cp_text_string(&judge->scratch[1]), sizeof spelt.chars);
    judge->scratch[1].len = 0;
    return spelt;
}

/* Counts an offence, and says whether to spell it out. */
static bool offend(struct judge *judge)
{
    return judge->offences++ < judge->shown;
}

static const char *describe(struct judge *judge, const struct cp_carrier *carrier, const struct cp_record *record)
{
    struct cp_text *text = &judge->scratch[0];
    text->len = 0;
    cp_text_str(text, record->bus->name);
    cp_text_char(text, ' ');
    cp_text_str(text, cp_protocols[record->proto]->name);
    cp_text_char(text, ' ');
    cp_record_summarize(carrier, record, record->kind == CP_KIND_FAULT ? FAULT_SUMMARY_LEN : SUMMARY_LEN, text);
    return cp_text_string(text);
}

static void report_unanswered(struct judge *judge, const struct question *question)
{
    if (judge->rule->type != RULE_MAX_RESPONSE_TIME && offend(judge)) {
        verdict_explain(judge->verdict, "frame %" PRIu64 ": never answered: %s", question->frame, question->what);
    }
}

static void release_question(void *user, void *entry, bool evicted)
{
    if (evicted) {
        report_unanswered(user, entry);
    }
}

static void see_answer(struct judge *judge, const struct cp_carrier *carrier, const struct cp_record *record)
{
    struct question *question = cp_table_find(judge->questions, &record->request->serial);
    if (question == NULL) {
        return;
    }
    const cp_time wait = carrier->result->time - question->time;
    answer_times_add(&judge->answers, wait, carrier->result->position.packet);
    if (judge->rule->limit != RULE_NO_LIMIT && wait > judge->rule->limit && offend(judge)) {
        verdict_explain(judge->verdict, "frame %" PRIu64 ": answered after %s, in frame %" PRIu64 ": %s",
                        question->frame, spell(judge, wait).chars, carrier->result->position.packet, question->what);
    }
    cp_table_remove(judge->questions, question);
}

static void see_exchange(struct judge *judge, const struct cp_carrier *carrier, const struct cp_record *record)
{
    const bool follows_transmits = judge->rule->type == RULE_ALL_ECHOED;
    if (record->request != NULL && (record->flags & (follows_transmits ? CP_RECORD_TUNNELLED : CP_RECORD_ANSWER))) {
        see_answer(judge, carrier, record);
    }
    if ((record->flags & (follows_transmits ? CP_RECORD_TRANSMIT : CP_RECORD_REQUEST)) &&
        conditions_hold(judge->rule->conditions, carrier, record, judge->scratch)) {
        judge->selected++;
        struct question *question = cp_table_add(judge->questions, &record->serial);
        question->serial = record->serial;
        question->frame = carrier->result->position.packet;
        question->time = carrier->result->time;
        g_strlcpy(question->what, describe(judge, carrier, record), sizeof question->what);
    }
}

/* A frame number of 0 stands for that edge of the capture. */
static void see_gap(struct judge *judge, cp_time gap, uint64_t from, uint64_t to)
{
    judge->longest_gap = MAX(judge->longest_gap, gap);
    if (judge->rule->limit == RULE_NO_LIMIT || gap <= judge->rule->limit || !offend(judge)) {
        return;
    }
    g_autofree char *since = from ? g_strdup_printf("frame %" PRIu64, from) : g_strdup("the capture's start");
    g_autofree char *until = to ? g_strdup_printf("frame %" PRIu64, to) : g_strdup("the capture's end");
    verdict_explain(judge->verdict, "a gap of %s from %s to %s", spell(judge, gap).chars, since, until);
}

static void see_required(struct judge *judge, const struct cp_result *result)
{
    if (judge->selected++ == 0) {
        judge->first_time = result->time;
        judge->first_frame = result->position.packet;
    } else {
        see_gap(judge, result->time - judge->last_time, judge->last_frame, result->position.packet);
    }
    judge->last_time = result->time;
    judge->last_frame = result->position.packet;
}

void judge_see(struct judge *judge, const struct cp_carrier *carrier, const struct cp_record *record)
{
    const struct rule *rule = judge->rule;
    if (judge->questions != NULL) {
        see_exchange(judge, carrier, record);
        return;
    }
    if ((rule->type == RULE_NO_FAULTS && record->kind != CP_KIND_FAULT) ||
        !conditions_hold(rule->conditions, carrier, record, judge->scratch)) {
        return;
    }
    if (rule->type == RULE_REQUIRE) {
        see_required(judge, carrier->result);
    } else if (offend(judge)) {
        verdict_explain(judge->verdict, "frame %" PRIu64 ": %s", carrier->result->position.packet,
                        describe(judge, carrier, record));
    }
}

static void collect_question(void *user, void *entry)
{
    g_ptr_array_add(user, entry);
}

static int earlier_question_first(const void *a, const void *b)
{
    return (*(struct question *const *)a)->serial < (*(struct question *const *)b)->serial ? -1 : 1;
}

static void close_questions(struct judge *judge, cp_time end)
{
    const cp_time limit = judge->rule->limit;
    const cp_time patience = limit != RULE_NO_LIMIT ? limit : answer_times_patience(&judge->answers);
    g_autoptr(GPtrArray) open = g_ptr_array_new();
    cp_table_each(judge->questions, collect_question, open);
    g_ptr_array_sort(open, earlier_question_first);
    for (guint i = 0; i < open->len; i++) {
        const struct question *question = open->pdata[i];
        if (end - question->time < patience) {
            judge->cut_by_end++;
        } else {
            report_unanswered(judge, question);
        }
    }
}

static void conclude_exchanges(struct judge *judge, const struct capture_span *span)
{
    const char *noun = judge->rule->type == RULE_ALL_ECHOED ? "transmit" : "request";
    close_questions(judge, span->end);
    /* A rule for a whole folder meets captures that have no requests. One that names some expects them. */
    const bool names_some = judge->rule->conditions->len > 0;
    if (judge->selected == 0) {
        verdict_conclude(judge->verdict, names_some ? OUTCOME_FAILED : OUTCOME_PASSED, "the capture has no %s%s",
                         names_some ? "such " : "", noun);
        return;
    }
    g_autoptr(GString) summary = g_string_new("");
    g_string_printf(summary, "%" PRIu64 " of %" PRIu64 " %s%s answered", judge->answers.count, judge->selected, noun,
                    plural(judge->selected));
    if (judge->answers.count > 0) {
        g_string_append_printf(summary, ", the slowest after %s", spell(judge, judge->answers.longest).chars);
    }
    if (judge->cut_by_end > 0) {
        g_string_append_printf(summary, "; %" PRIu64 " too near the capture's end to tell", judge->cut_by_end);
    }
    const bool passes =
        judge->offences == 0 && (judge->answers.count > 0 || (judge->cut_by_end == judge->selected && !names_some));
    verdict_conclude(judge->verdict, passes ? OUTCOME_PASSED : OUTCOME_FAILED, "%s", summary->str);
}

static void conclude_required(struct judge *judge, const struct capture_span *span)
{
    const struct rule *rule = judge->rule;
    if (judge->selected == 0) {
        see_gap(judge, span->end - span->start, 0, 0);
    } else {
        see_gap(judge, judge->first_time - span->start, 0, judge->first_frame);
        see_gap(judge, span->end - judge->last_time, judge->last_frame, 0);
    }
    const bool passes = judge->offences == 0 && judge->selected >= rule->least && judge->selected <= rule->most;
    const bool has_limit = rule->limit != RULE_NO_LIMIT;
    verdict_conclude(judge->verdict, passes ? OUTCOME_PASSED : OUTCOME_FAILED, "%" PRIu64 " such record%s%s%s",
                     judge->selected, plural(judge->selected), has_limit ? ", with a longest gap of " : "",
                     has_limit ? spell(judge, judge->longest_gap).chars : "");
}

struct verdict *judge_finish(struct judge *judge, const struct capture_span *span)
{
    if (span->packets == 0) {
        verdict_conclude(judge->verdict, OUTCOME_FAILED, "the capture is empty");
    } else if (judge->questions != NULL) {
        conclude_exchanges(judge, span);
    } else if (judge->rule->type == RULE_REQUIRE) {
        conclude_required(judge, span);
    } else {
        verdict_conclude(judge->verdict, judge->offences ? OUTCOME_FAILED : OUTCOME_PASSED, "%" PRIu64 " %s%s",
                         judge->offences, judge->rule->type == RULE_NO_FAULTS ? "fault" : "such record",
                         plural(judge->offences));
    }
    if (judge->offences > judge->shown) {
        verdict_explain(judge->verdict, "and %" PRIu64 " more", judge->offences - judge->shown);
    }
    return g_steal_pointer(&judge->verdict);
}

struct judge *judge_new(const struct rule_file *file, const struct rule *rule, unsigned shown)
{
    g_autofree char *place = g_strdup_printf("%s:%" PRIu64, file->path, rule->line);
    struct judge *judge = g_new0(struct judge, 1);
    judge->rule = rule;
    judge->verdict = verdict_new(rule->text, place);
    judge->verdict->is_rule = true;
    judge->shown = shown;
    if (rule->type == RULE_ALL_ANSWERED || rule->type == RULE_ALL_ECHOED || rule->type == RULE_MAX_RESPONSE_TIME) {
        judge->questions = cp_table_new(1, sizeof(struct question), UNANSWERED_MAX_WAITING, release_question, judge);
    }
    return judge;
}

void judge_free(struct judge *judge)
{
    g_clear_pointer(&judge->questions, cp_table_free);
    verdict_free(judge->verdict);
    cp_text_free(&judge->scratch[0]);
    cp_text_free(&judge->scratch[1]);
    g_free(judge);
}
