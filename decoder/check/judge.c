/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/judge.h"

#include <inttypes.h>

#include "core/protocol.h"
#include "core/util/table.h"
#include "decoder/check/coverage.h"
#include "decoder/common/unanswered.h"
#include "decoder/stats/answer_times.h"

enum {
    SUMMARY_LEN = 80,
    FAULT_SUMMARY_LEN = 240,
    DURATION_SIZE = 40,
};

/* A request or transmit that some rule selects, until it is answered. */
struct question {
    uint64_t serial;
    uint64_t frame;
    cp_time time;
    bool is_transmit;
    char what[2 * SUMMARY_LEN];
    uint8_t rules[]; /* a bit for each that selects it */
};

struct judge {
    const struct rule *rule;
    struct verdict *verdict;
    const struct capture_span *span;
    unsigned shown;
    struct condition_cache cache;
    struct coverage coverage;
    uint64_t selected;
    uint64_t offences;

    /* For rules on answers. */
    struct answer_times answers;
    uint64_t cut_by_end;

    /* For gaps. */
    cp_time last_time;
    uint64_t last_frame; /* 0 for the capture's start */
    cp_time longest_gap;
};

struct judges {
    GArray *each;
    struct cp_table *questions; /* by serial number; one for all rules, so that memory does not grow with them */
    struct cp_text scratch;
};

struct duration_text {
    char chars[DURATION_SIZE];
};

static struct duration_text spell(cp_time duration)
{
    struct duration_text spelt;
    struct cp_text text = {0};
    cp_text_duration(&text, duration);
    g_strlcpy(spelt.chars, cp_text_string(&text), sizeof spelt.chars);
    cp_text_free(&text);
    return spelt;
}

static struct judge *judge_at(const struct judges *judges, guint index)
{
    return &g_array_index(judges->each, struct judge, index);
}

static bool is_on_answers(const struct rule *rule)
{
    return rule->type == RULE_ALL_ANSWERED || rule->type == RULE_ALL_ECHOED || rule->type == RULE_MAX_RESPONSE_TIME;
}

/* The next judge from *index on that selects the question, or NULL. */
static struct judge *next_asker(const struct judges *judges, const struct question *question, guint *index)
{
    while (*index < judges->each->len && !(question->rules[*index / CHAR_BIT] >> *index % CHAR_BIT & 1)) {
        ++*index;
    }
    return *index < judges->each->len ? judge_at(judges, (*index)++) : NULL;
}

/* Counts an offence, and says whether to spell it out. */
static bool offend(struct judge *judge)
{
    return judge->offences++ < judge->shown;
}

static const char *describe(struct cp_text *text, const struct cp_carrier *carrier, const struct cp_record *record)
{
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

static void release_question(void *judges, void *question, bool evicted)
{
    struct judge *judge = NULL;
    for (guint i = 0; evicted && (judge = next_asker(judges, question, &i)) != NULL;) {
        report_unanswered(judge, question);
    }
}

static void see_answer(struct judges *judges, const struct cp_result *result, const struct cp_record *record)
{
    struct question *question = cp_table_find(judges->questions, &record->request->serial);
    if (question == NULL || !(record->flags & (question->is_transmit ? CP_RECORD_TUNNELLED : CP_RECORD_ANSWER))) {
        return;
    }
    const cp_time wait = result->time - question->time;
    struct judge *judge = NULL;
    for (guint i = 0; (judge = next_asker(judges, question, &i)) != NULL;) {
        answer_times_add(&judge->answers, wait, result->position.packet);
        if (judge->rule->limit != RULE_NO_LIMIT && wait > judge->rule->limit && offend(judge)) {
            verdict_explain(judge->verdict, "frame %" PRIu64 ": answered after %s, in frame %" PRIu64 ": %s",
                            question->frame, spell(wait).chars, result->position.packet, question->what);
        }
    }
    cp_table_remove(judges->questions, question);
}

static void ask(struct judges *judges, guint index, const struct cp_carrier *carrier, const struct cp_record *record)
{
    struct question *question = cp_table_find(judges->questions, &record->serial);
    if (question == NULL) {
        question = cp_table_add(judges->questions, &record->serial);
        question->serial = record->serial;
        question->frame = carrier->result->position.packet;
        question->time = carrier->result->time;
        question->is_transmit = record->flags & CP_RECORD_TRANSMIT;
        g_strlcpy(question->what, describe(&judges->scratch, carrier, record), sizeof question->what);
    }
    question->rules[index / CHAR_BIT] |= 1 << index % CHAR_BIT;
}

/* Such as "frame 12 at 12.300 s (08:53:32.300 UTC)", for g_free(). Frame 0 is that edge of the capture. */
static char *locate(const struct judge *judge, uint64_t frame, cp_time time, const char *edge)
{
    const cp_time day = CP_SECOND * 24 * 60 * 60;
    const int milliseconds = (int)(time % day / CP_MILLISECOND);
    g_autofree char *name = frame != 0 ? g_strdup_printf("frame %" PRIu64, frame) : g_strdup(edge);
    g_autofree char *clock =
        judge->span->start < day
            ? g_strdup("")
            : g_strdup_printf(" (%02d:%02d:%02d.%03d UTC)", milliseconds / 3600000, milliseconds / 60000 % 60,
                              milliseconds / 1000 % 60, milliseconds % 1000);
    struct cp_text offset = {0};
    cp_text_seconds(&offset, time - judge->span->start, 3);
    char *place = g_strdup_printf("%s at %s s%s", name, cp_text_string(&offset), clock);
    cp_text_free(&offset);
    return place;
}

/* `frame` is 0 for the capture's end. */
static void end_gap(struct judge *judge, uint64_t frame, cp_time time)
{
    const cp_time start = judge->last_frame != 0 ? judge->last_time : judge->span->start;
    judge->longest_gap = MAX(judge->longest_gap, time - start);
    if (judge->rule->limit != RULE_NO_LIMIT && time - start > judge->rule->limit && offend(judge)) {
        g_autofree char *since = locate(judge, judge->last_frame, start, "the capture's start");
        g_autofree char *until = locate(judge, frame, time, "the capture's end");
        verdict_explain(judge->verdict, "a gap of %s from %s to %s", spell(time - start).chars, since, until);
    }
    judge->last_time = time;
    judge->last_frame = frame;
}

static bool is_its_business(const struct rule *rule, const struct cp_record *record)
{
    if (is_on_answers(rule)) {
        return record->flags & (rule->type == RULE_ALL_ECHOED ? CP_RECORD_TRANSMIT : CP_RECORD_REQUEST);
    }
    return rule->type != RULE_NO_FAULTS || record->kind == CP_KIND_FAULT;
}

static bool selects(struct judge *judge, const struct cp_carrier *carrier, const struct cp_record *record)
{
    const bool is_business = is_its_business(judge->rule, record);
    if (!is_business && (judge->coverage.has_protocol || is_on_answers(judge->rule))) {
        return false;
    }
    const struct condition_results results = conditions_test(judge->rule->conditions, carrier, record, &judge->cache);
    coverage_see(&judge->coverage, carrier, record, results);
    return is_business && results.failed == 0;
}

void judges_see_record(void *user, const struct cp_carrier *carrier, const struct cp_record *record)
{
    struct judges *judges = user;
    const struct cp_result *result = carrier->result;
    if (record->request != NULL) {
        see_answer(judges, result, record);
    }
    for (guint i = 0; i < judges->each->len; i++) {
        struct judge *judge = judge_at(judges, i);
        if (!selects(judge, carrier, record)) {
            continue;
        }
        judge->selected++;
        if (is_on_answers(judge->rule)) {
            ask(judges, i, carrier, record);
        } else if (judge->rule->type == RULE_REQUIRE) {
            end_gap(judge, result->position.packet, result->time);
        } else if (offend(judge)) {
            verdict_explain(judge->verdict, "frame %" PRIu64 ": %s", result->position.packet,
                            describe(&judges->scratch, carrier, record));
        }
    }
}

void judges_see_carrier(void *user, const struct cp_carrier *carrier, const struct cp_claim *owner)
{
    const struct judges *judges = user;
    for (guint i = 0;
         owner != NULL && carrier->type == CP_CARRIER_FRAME && carrier->outer == NULL && i < judges->each->len; i++) {
        coverage_see_claimed(&judge_at(judges, i)->coverage, carrier, owner, &judge_at(judges, i)->cache);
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

static void close_questions(struct judges *judges)
{
    g_autoptr(GPtrArray) open = g_ptr_array_new();
    cp_table_each(judges->questions, collect_question, open);
    g_ptr_array_sort(open, earlier_question_first);
    for (guint q = 0; q < open->len; q++) {
        const struct question *question = open->pdata[q];
        struct judge *judge = NULL;
        for (guint i = 0; (judge = next_asker(judges, question, &i)) != NULL;) {
            const cp_time limit = judge->rule->limit;
            if (judge->span->end - question->time <
                (limit != RULE_NO_LIMIT ? limit : answer_times_patience(&judge->answers))) {
                judge->cut_by_end++;
            } else {
                report_unanswered(judge, question);
            }
        }
    }
}

static void conclude_exchanges(struct judge *judge)
{
    const char *noun = judge->rule->type == RULE_ALL_ECHOED ? "transmit" : "request";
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
        g_string_append_printf(summary, ", the slowest after %s", spell(judge->answers.longest).chars);
    }
    if (judge->cut_by_end > 0) {
        g_string_append_printf(summary, "; %" PRIu64 " too near the capture's end to tell", judge->cut_by_end);
    }
    const bool passes =
        judge->offences == 0 && (judge->answers.count > 0 || (judge->cut_by_end == judge->selected && !names_some));
    verdict_conclude(judge->verdict, passes ? OUTCOME_PASSED : OUTCOME_FAILED, "%s", summary->str);
}

static void conclude_required(struct judge *judge)
{
    const struct rule *rule = judge->rule;
    end_gap(judge, 0, judge->span->end);
    const bool passes = judge->offences == 0 && judge->selected >= rule->least && judge->selected <= rule->most;
    const bool has_limit = rule->limit != RULE_NO_LIMIT;
    verdict_conclude(judge->verdict, passes ? OUTCOME_PASSED : OUTCOME_FAILED, "%" PRIu64 " such record%s%s%s",
                     judge->selected, plural(judge->selected), has_limit ? ", with a longest gap of " : "",
                     has_limit ? spell(judge->longest_gap).chars : "");
}

static void weigh_pass(struct judge *judge)
{
    struct verdict *verdict = judge->verdict;
    if (is_on_answers(judge->rule)) {
        verdict->gap = judge->answers.count == 0 ? g_strdup(verdict->summary) : NULL;
    } else if (judge->selected == 0) {
        g_autofree char *near_miss = coverage_near_miss(&judge->coverage);
        if (near_miss != NULL) {
            verdict_warn(verdict, near_miss);
        } else {
            verdict->gap = coverage_gap(&judge->coverage);
        }
    }
}

static void conclude(struct judge *judge)
{
    if (judge->span->packets == 0) {
        verdict_conclude(judge->verdict, OUTCOME_FAILED, "the capture is empty");
    } else if (is_on_answers(judge->rule)) {
        conclude_exchanges(judge);
    } else if (judge->rule->type == RULE_REQUIRE) {
        conclude_required(judge);
    } else {
        verdict_conclude(judge->verdict, judge->offences ? OUTCOME_FAILED : OUTCOME_PASSED, "%" PRIu64 " %s%s",
                         judge->offences, judge->rule->type == RULE_NO_FAULTS ? "fault" : "such record",
                         plural(judge->offences));
    }
    if (judge->offences > judge->shown) {
        verdict_explain(judge->verdict, "and %" PRIu64 " more", judge->offences - judge->shown);
    }
    if (judge->verdict->outcome == OUTCOME_PASSED) {
        weigh_pass(judge);
    } else if (judge->selected == 0) {
        g_autofree char *near_miss = coverage_near_miss(&judge->coverage);
        if (near_miss != NULL) {
            verdict_explain(judge->verdict, "%s", near_miss);
        }
    }
}

void judges_finish(struct judges *judges, GPtrArray *verdicts)
{
    close_questions(judges);
    for (guint i = 0; i < judges->each->len; i++) {
        conclude(judge_at(judges, i));
        g_ptr_array_add(verdicts, g_steal_pointer(&judge_at(judges, i)->verdict));
    }
}

static void clear_judge(void *element)
{
    struct judge *judge = element;
    verdict_free(judge->verdict);
    condition_cache_clear(&judge->cache);
}

struct judges *judges_new(const GPtrArray *files, const struct capture_span *span, unsigned shown)
{
    struct judges *judges = g_new0(struct judges, 1);
    judges->each = g_array_new(FALSE, FALSE, sizeof(struct judge));
    g_array_set_clear_func(judges->each, clear_judge);
    for (guint f = 0; f < files->len; f++) {
        const struct rule_file *file = files->pdata[f];
        for (guint r = 0; r < file->rules->len; r++) {
            const struct rule *rule = file->rules->pdata[r];
            g_autofree char *place = g_strdup_printf("%s:%" PRIu64, file->path, rule->line);
            struct judge judge = {
                .rule = rule, .verdict = verdict_new(rule->text, place), .span = span, .shown = shown};
            judge.verdict->is_rule = true;
            coverage_init(&judge.coverage, rule);
            g_array_append_val(judges->each, judge);
        }
    }
    const size_t set_size = (judges->each->len / 64 + 1) * sizeof(uint64_t);
    judges->questions =
        cp_table_new(1, sizeof(struct question) + set_size, UNANSWERED_MAX_WAITING, release_question, judges);
    return judges;
}

void judges_free(struct judges *judges)
{
    cp_table_free(judges->questions);
    g_array_unref(judges->each);
    cp_text_free(&judges->scratch);
    g_free(judges);
}

guint judges_count(const struct judges *judges)
{
    return judges->each->len;
}
