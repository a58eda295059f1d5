/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gives each record to each rule that selects it, and draws the verdicts at the end. What a type of rule does is in
 * rule_checks_see_record() and conclude(). */
#include "decoder/check/rule_check.h"

#include <inttypes.h>

#include "core/api/protocol.h"
#include "core/api/waiting.h"
#include "decoder/check/coverage.h"

enum {
    SUMMARY_LEN = 80,
    FAULT_SUMMARY_LEN = 240,
    DURATION_SIZE = 40,
};

/* A request or transmit that some rule selects, until it is answered. */
struct question {
    struct cp_waiting_request request;
    char what[2 * SUMMARY_LEN];
    uint8_t rules[]; /* a bit for each that selects it */
};

struct rule_check {
    const struct rule *rule;
    struct verdict *verdict;
    const struct capture_span *span;
    unsigned shown;
    struct condition_cache cache;
    struct coverage coverage;
    struct signal_coverage signal_coverage;
    uint64_t selected;
    uint64_t offences;

    /* For rules on answers. */
    struct cp_answer_times answers;
    uint64_t cut_by_end;

    /* For gaps. */
    cp_time last_time;
    uint64_t last_frame; /* 0 for the capture's start */
    cp_time longest_gap;
};

struct rule_checks {
    struct cp_sample_sink sink; /* with no `put` if no rule is on samples */
    const struct cp_pdu *pdu;   /* with `record`: where the samples at hand come from */
    const struct cp_record *record;
    GArray *each;
    struct cp_waiting *questions; /* one table for all rules, so that memory does not grow with them */
    bool has_ended;
    struct cp_text scratch;
};

struct duration_text {
    char chars[DURATION_SIZE];
};

static struct duration_text duration_text(cp_time duration)
{
    struct duration_text spelt;
    struct cp_text text = {0};
    cp_text_duration(&text, duration);
    g_strlcpy(spelt.chars, cp_text_string(&text), sizeof spelt.chars);
    cp_text_free(&text);
    return spelt;
}

static struct rule_check *check_at(const struct rule_checks *checks, guint index)
{
    return &g_array_index(checks->each, struct rule_check, index);
}

static bool is_on_answers(const struct rule *rule)
{
    return rule->type == RULE_ALL_ANSWERED || rule->type == RULE_ALL_ECHOED || rule->type == RULE_MAX_RESPONSE_TIME;
}

/* The next check from *index on that selects the question, or NULL. */
static struct rule_check *next_asker(const struct rule_checks *checks, const struct question *question, guint *index)
{
    while (*index < checks->each->len && !(question->rules[*index / CHAR_BIT] >> *index % CHAR_BIT & 1)) {
        ++*index;
    }
    return *index < checks->each->len ? check_at(checks, (*index)++) : NULL;
}

/* Counts an offence, and says whether to duration_text it out. */
static bool offend(struct rule_check *check)
{
    return check->offences++ < check->shown;
}

static const char *describe_record(struct cp_text *text, const struct cp_pdu *pdu, const struct cp_record *record)
{
    text->len = 0;
    cp_text_str(text, record->bus->name);
    cp_text_char(text, ' ');
    cp_text_str(text, cp_protocols[record->proto]->name);
    cp_text_char(text, ' ');
    cp_record_summarize(pdu, record, record->kind == CP_KIND_FAULT ? FAULT_SUMMARY_LEN : SUMMARY_LEN, text);
    return cp_text_string(text);
}

static void report_unanswered(struct rule_check *check, const struct question *question)
{
    if (check->rule->type != RULE_MAX_RESPONSE_TIME && offend(check)) {
        verdict_explain(check->verdict, "frame %" PRIu64 ": never answered: %s", question->request.ref.packet,
                        question->what);
    }
}

static void give_up_on_question(void *user, const struct cp_waiting_request *request)
{
    const struct rule_checks *checks = user;
    const struct question *question = (const struct question *)request;
    struct rule_check *check = NULL;
    for (guint i = 0; (check = next_asker(checks, question, &i)) != NULL;) {
        if (checks->has_ended && cp_waiting_is_cut_by_end(checks->questions, request, check->span->end,
                                                          check->rule->limit, &check->answers)) {
            check->cut_by_end++;
        } else {
            report_unanswered(check, question);
        }
    }
}

void rule_checks_see_answer(struct rule_checks *checks, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const struct cp_result *result = pdu->result;
    const struct question *question = cp_waiting_answer(checks->questions, pdu, record);
    if (question == NULL) {
        return;
    }
    const cp_time wait = pdu->time - question->request.ref.time;
    struct rule_check *check = NULL;
    for (guint i = 0; (check = next_asker(checks, question, &i)) != NULL;) {
        cp_answer_times_add(&check->answers, wait, result->position.packet);
        if (check->rule->limit != CP_NO_LIMIT && wait > check->rule->limit && offend(check)) {
            verdict_explain(check->verdict, "frame %" PRIu64 ": answered after %s, in frame %" PRIu64 ": %s",
                            question->request.ref.packet, duration_text(wait).chars, result->position.packet,
                            question->what);
        }
    }
}

static struct question *ask(struct rule_checks *checks, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct question *question = cp_waiting_add(checks->questions, pdu, record);
    g_strlcpy(question->what, describe_record(&checks->scratch, pdu, record), sizeof question->what);
    return question;
}

/* Such as "frame 12 at 12.300 s (08:53:32.300 UTC)", for g_free(). Frame 0 is that edge of the capture. */
static char *locate(const struct rule_check *check, uint64_t frame, cp_time time, const char *edge)
{
    const cp_time day = CP_SECOND * 24 * 60 * 60;
    const int milliseconds = (int)(time % day / CP_MILLISECOND);
    struct cp_text text = {0};
    if (frame != 0) {
        cp_text_printf(&text, "frame %" PRIu64 " at ", frame);
    } else {
        cp_text_printf(&text, "%s at ", edge);
    }
    cp_text_seconds(&text, time - check->span->start, 3);
    cp_text_str(&text, " s");
    /* Times in the first day of 1970 count from the start of a recording, and are no time of day. */
    if (check->span->start >= day) {
        cp_text_printf(&text, " (%02d:%02d:%02d.%03d UTC)", milliseconds / 3600000, milliseconds / 60000 % 60,
                       milliseconds / 1000 % 60, milliseconds % 1000);
    }
    cp_text_string(&text);
    return text.chars;
}

/* `frame` is 0 for the capture's end. */
static void end_gap(struct rule_check *check, uint64_t frame, cp_time time)
{
    const cp_time start = check->last_frame != 0 ? check->last_time : check->span->start;
    check->longest_gap = MAX(check->longest_gap, time - start);
    if (check->rule->limit != CP_NO_LIMIT && time - start > check->rule->limit && offend(check)) {
        g_autofree char *since = locate(check, check->last_frame, start, "the capture's start");
        g_autofree char *until = locate(check, frame, time, "the capture's end");
        verdict_explain(check->verdict, "a gap of %s from %s to %s", duration_text(time - start).chars, since, until);
    }
    check->last_time = time;
    check->last_frame = frame;
}

/* Whether the record is of the sort that this type of rule looks at, whatever its conditions. */
static bool applies_to(const struct rule *rule, const struct cp_record *record)
{
    if (is_on_answers(rule)) {
        return record->flags & (rule->type == RULE_ALL_ECHOED ? CP_RECORD_TRANSMIT : CP_RECORD_REQUEST);
    }
    return rule->type != RULE_NO_FAULTS || record->kind == CP_KIND_FAULT;
}

static bool selects(struct rule_check *check, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const bool applies = applies_to(check->rule, record);
    if (check->rule->is_on_samples) {
        return false;
    }
    if (!applies && (check->coverage.has_protocol || is_on_answers(check->rule))) {
        return false;
    }
    const struct condition_results results = conditions_test(check->rule->conditions, pdu, record, NULL, &check->cache);
    coverage_see(&check->coverage, pdu, record, results);
    return applies && results.failed == 0;
}

static const char *describe_sample(struct cp_text *text, const struct cp_record *record, const struct cp_sample *sample)
{
    text->len = 0;
    cp_text_str(text, record->bus->name);
    if (record->src != CP_NO_NODE) {
        cp_text_str(text, " node 0x");
        cp_text_hex(text, (uint64_t)record->src, 2);
    }
    cp_text_char(text, ' ');
    cp_text_str(text, sample->signal->name);
    cp_text_str(text, " is ");
    const size_t start = text->len;
    cp_text_sample(text, sample);
    cp_text_shorten(text, start, SUMMARY_LEN);
    cp_text_str(text, (record->flags & CP_RECORD_SUSPECT) ? " [suspect]" : "");
    return cp_text_string(text);
}

static void see_sample(struct cp_sample_sink *sink, const struct cp_sample *sample)
{
    struct rule_checks *checks = (struct rule_checks *)sink;
    const struct cp_result *result = checks->pdu->result;
    for (guint i = 0; i < checks->each->len; i++) {
        struct rule_check *check = check_at(checks, i);
        if (!check->rule->is_on_samples) {
            continue;
        }
        const struct condition_results results =
            conditions_test(check->rule->conditions, checks->pdu, checks->record, sample, &check->cache);
        signal_coverage_see(&check->signal_coverage, sample, results);
        check->selected += results.failed == 0;
        if (results.failed == 0 && check->rule->type == RULE_REQUIRE) {
            end_gap(check, result->position.packet, checks->pdu->time);
        } else if (results.failed == 0 && offend(check)) {
            verdict_explain(check->verdict, "frame %" PRIu64 ": %s", result->position.packet,
                            describe_sample(&checks->scratch, checks->record, sample));
        }
    }
}

void rule_checks_see_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct rule_checks *checks = user;
    const struct cp_result *result = pdu->result;
    rule_checks_see_answer(checks, pdu, record);
    if (checks->sink.put != NULL) {
        checks->pdu = pdu;
        checks->record = record;
        cp_record_samples(record, &checks->sink);
    }
    struct question *question = NULL;
    for (guint i = 0; i < checks->each->len; i++) {
        struct rule_check *check = check_at(checks, i);
        if (!selects(check, pdu, record)) {
            continue;
        }
        check->selected++;
        if (is_on_answers(check->rule)) {
            if (question == NULL) {
                question = ask(checks, pdu, record);
            }
            question->rules[i / CHAR_BIT] |= 1 << i % CHAR_BIT;
        } else if (check->rule->type == RULE_REQUIRE) {
            end_gap(check, result->position.packet, cp_record_time(pdu, record));
        } else if (offend(check)) {
            verdict_explain(check->verdict, "frame %" PRIu64 ": %s", result->position.packet,
                            describe_record(&checks->scratch, pdu, record));
        }
    }
}

void rule_checks_see_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    const struct rule_checks *checks = user;
    for (guint i = 0; owner != NULL && pdu->type == CP_PDU_FRAME && pdu->outer == NULL && i < checks->each->len; i++) {
        coverage_see_claimed(&check_at(checks, i)->coverage, pdu, owner, &check_at(checks, i)->cache);
    }
}

static void conclude_exchanges(struct rule_check *check)
{
    const char *noun = check->rule->type == RULE_ALL_ECHOED ? "transmit" : "request";
    /* A rule for a whole folder meets captures that have no requests. One that names some expects them. */
    const bool names_some = check->rule->conditions->len > 0;
    if (check->selected == 0) {
        verdict_conclude(check->verdict, names_some ? OUTCOME_FAILED : OUTCOME_PASSED, "the capture has no %s%s",
                         names_some ? "such " : "", noun);
        return;
    }
    g_autoptr(GString) summary = g_string_new("");
    g_string_printf(summary, "%" PRIu64 " of %" PRIu64 " %s%s answered", check->answers.count, check->selected, noun,
                    cp_plural(check->selected));
    if (check->answers.count > 0) {
        g_string_append_printf(summary, ", the slowest after %s", duration_text(check->answers.longest).chars);
    }
    if (check->cut_by_end > 0) {
        g_string_append_printf(summary, "; %" PRIu64 " too near the capture's end to tell", check->cut_by_end);
    }
    const bool passes =
        check->offences == 0 && (check->answers.count > 0 || (check->cut_by_end == check->selected && !names_some));
    verdict_conclude(check->verdict, passes ? OUTCOME_PASSED : OUTCOME_FAILED, "%s", summary->str);
}

static const char *subject_of(const struct rule *rule)
{
    if (rule->type == RULE_NO_FAULTS) {
        return "fault";
    }
    return rule->is_on_samples ? "such sample" : "such record";
}

static void conclude_required(struct rule_check *check)
{
    const struct rule *rule = check->rule;
    end_gap(check, 0, check->span->end);
    const bool passes = check->offences == 0 && check->selected >= rule->least && check->selected <= rule->most;
    g_autoptr(GString) summary = g_string_new(NULL);
    g_string_printf(summary, "%" PRIu64 " %s%s", check->selected, subject_of(rule), cp_plural(check->selected));
    if (rule->limit != CP_NO_LIMIT) {
        g_string_append_printf(summary, ", with a longest gap of %s", duration_text(check->longest_gap).chars);
    }
    verdict_conclude(check->verdict, passes ? OUTCOME_PASSED : OUTCOME_FAILED, "%s", summary->str);
}

/* Says so in the verdict if a rule passed only because it had nothing to look at. */
static void doubt_pass(struct rule_check *check)
{
    struct verdict *verdict = check->verdict;
    if (is_on_answers(check->rule)) {
        verdict->gap = check->answers.count == 0 ? g_strdup(verdict->summary) : NULL;
    } else if (check->rule->is_on_samples) {
        verdict->gap = check->rule->protos == 0 ? coverage_gap(&check->coverage) : NULL;
    } else if (check->selected == 0) {
        g_autofree char *near_miss = coverage_near_miss(&check->coverage);
        if (near_miss != NULL) {
            verdict_warn(verdict, near_miss);
        } else {
            verdict->gap = coverage_gap(&check->coverage);
        }
    }
}

static void conclude(struct rule_check *check)
{
    g_autofree char *unchecked = check->rule->is_on_samples ? signal_coverage_gap(&check->signal_coverage) : NULL;
    if (check->span->packets == 0) {
        verdict_conclude(check->verdict, OUTCOME_FAILED, "the capture is empty");
    } else if (unchecked != NULL) {
        verdict_conclude(check->verdict, OUTCOME_FAILED, "%s", unchecked);
    } else if (is_on_answers(check->rule)) {
        conclude_exchanges(check);
    } else if (check->rule->type == RULE_REQUIRE) {
        conclude_required(check);
    } else {
        verdict_conclude(check->verdict, check->offences ? OUTCOME_FAILED : OUTCOME_PASSED, "%" PRIu64 " %s%s",
                         check->offences, subject_of(check->rule), cp_plural(check->offences));
    }
    if (check->offences > check->shown) {
        verdict_explain(check->verdict, "and %" PRIu64 " more", check->offences - check->shown);
    }
    if (check->verdict->outcome == OUTCOME_PASSED) {
        doubt_pass(check);
    } else if (check->selected == 0) {
        g_autofree char *near_miss = coverage_near_miss(&check->coverage);
        if (near_miss != NULL) {
            verdict_explain(check->verdict, "%s", near_miss);
        }
    }
}

void rule_checks_finish(struct rule_checks *checks, GPtrArray *verdicts)
{
    g_assert(!checks->has_ended);
    checks->has_ended = true;
    cp_waiting_finish(checks->questions);
    for (guint i = 0; i < checks->each->len; i++) {
        conclude(check_at(checks, i));
        g_ptr_array_add(verdicts, g_steal_pointer(&check_at(checks, i)->verdict));
    }
}

static void clear_check(void *element)
{
    struct rule_check *check = element;
    verdict_free(check->verdict);
    condition_cache_clear(&check->cache);
    signal_coverage_clear(&check->signal_coverage);
}

struct rule_checks *rule_checks_new(const GPtrArray *files, const struct capture_span *span, unsigned shown)
{
    struct rule_checks *checks = g_new0(struct rule_checks, 1);
    checks->each = g_array_new(FALSE, FALSE, sizeof(struct rule_check));
    g_array_set_clear_func(checks->each, clear_check);
    for (guint f = 0; f < files->len; f++) {
        const struct rule_file *file = files->pdata[f];
        for (guint r = 0; r < file->rules->len; r++) {
            const struct rule *rule = file->rules->pdata[r];
            g_autofree char *place = g_strdup_printf("%s:%" PRIu64, file->path, rule->line);
            struct rule_check check = {
                .rule = rule, .verdict = verdict_new(rule->text, place), .span = span, .shown = shown};
            check.verdict->is_rule = true;
            coverage_init(&check.coverage, rule);
            if (rule->is_on_samples) {
                signal_coverage_init(&check.signal_coverage, rule);
                checks->sink.put = see_sample;
            }
            g_array_append_val(checks->each, check);
        }
    }
    const size_t set_size = (checks->each->len / 64 + 1) * sizeof(uint64_t);
    checks->questions = cp_waiting_new(sizeof(struct question) + set_size, give_up_on_question, checks);
    return checks;
}

void rule_checks_free(struct rule_checks *checks)
{
    cp_waiting_free(checks->questions);
    g_array_unref(checks->each);
    cp_sample_sink_clear(&checks->sink);
    cp_text_free(&checks->scratch);
    g_free(checks);
}

guint rule_checks_count(const struct rule_checks *checks)
{
    return checks->each->len;
}
