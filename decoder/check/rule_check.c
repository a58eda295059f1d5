/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gives each record to each rule that selects it, and draws the verdicts at the end. What a type of rule does is in
 * take_selected(), see_awaited() and conclude(). */
#include "decoder/check/rule_check.h"

#include <inttypes.h>

#include "core/api/protocol.h"
#include "core/api/waiting.h"
#include "decoder/check/bus_load.h"
#include "decoder/check/coverage.h"
#include "decoder/check/requirement.h"
#include "decoder/check/triggers.h"

/* A request or transmit that some rule selects, until it is answered. */
struct question {
    struct cp_waiting_request request;
    char what[DESCRIPTION_SIZE];
    uint8_t rules[]; /* a bit for each that selects it */
};

/* One of a rule's two lists of conditions. */
struct side {
    struct matcher matcher;
    struct signal_coverage signals; /* if the list is on samples */
};

struct rule_check {
    const struct rule *rule;
    guint index;
    struct findings findings;
    struct coverage coverage;
    struct side first;
    struct side second;

    /* For rules on answers. */
    struct cp_answer_times answers;
    uint64_t cut_by_end;
    struct cp_waiting *deadlines; /* with --fail-fast and `within`: the questions whose time is running; else NULL */

    struct requirement *requirement; /* NULL but for `require` */
    struct triggers triggers;
    struct bus_load *load; /* NULL but for `max-load` */
    uint64_t lifted_frame; /* where `before` was met, or 0 */
    bool is_doomed;        /* by an offence that is counted only when its extent is known */
    bool is_undecided;
};

/* The checks that the records of one protocol and kind go to, in this order. So a record that meets both lists of a
 * `forbid` is no offence. */
struct route {
    GPtrArray *awaiting; /* whose second list is on such records */
    GPtrArray *sampling; /* with a list on their samples */
    GPtrArray *selecting;
    GPtrArray *covering; /* that select no such record, until their coverage has seen one in its scope */
};

struct rule_checks {
    struct cp_sample_sink sink;
    struct facts facts;
    GPtrArray *each;
    struct route *routes[CP_PROTO_COUNT][CP_KIND_FAULT + 1];
    const struct route *route; /* of the record at hand */
    struct question *question; /* likewise, if a rule has selected it as one */
    uint64_t turn;             /* see triggers_add() */
    const struct cp_pdu *last_pdu;
    uint64_t last_frame;
    GPtrArray *naming_ids; /* checks with a condition on `id` */
    GPtrArray *on_load;
    struct cp_wire_tables wire;   /* set up if there is a rule on load */
    struct cp_waiting *questions; /* one table for all rules, so that memory does not grow with them */
    bool has_ended;
};

static struct rule_check *check_at(const struct rule_checks *checks, guint index)
{
    return checks->each->pdata[index];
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

static void report_unanswered(struct rule_check *check, const struct question *question)
{
    if (check->rule->type != RULE_MAX_RESPONSE_TIME && findings_offend(&check->findings)) {
        verdict_explain(check->findings.verdict, "frame %" PRIu64 ": never answered: %s", question->request.ref.packet,
                        question->what);
    }
}

static void give_up_on_question(void *user, const struct cp_waiting_request *request)
{
    const struct rule_checks *checks = user;
    const struct question *question = (const struct question *)request;
    struct rule_check *check = NULL;
    for (guint i = 0; (check = next_asker(checks, question, &i)) != NULL;) {
        if (check->is_undecided) {
            continue;
        }
        if (checks->has_ended && !check->rule->to_the_end &&
            cp_waiting_is_cut_by_end(checks->questions, request, check->findings.span->end, check->rule->limit,
                                     &check->answers)) {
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
        if (check->deadlines != NULL) {
            cp_waiting_answer(check->deadlines, pdu, record);
        }
        cp_answer_times_add(&check->answers, wait, result->position.packet);
        if (check->rule->limit != CP_NO_LIMIT && wait > check->rule->limit && findings_offend(&check->findings)) {
            verdict_explain(check->findings.verdict, "frame %" PRIu64 ": answered after %s, in frame %" PRIu64 ": %s",
                            question->request.ref.packet, duration_text(wait).chars, result->position.packet,
                            question->what);
        }
    }
}

static void ask(struct rule_checks *checks, const struct rule_check *check)
{
    if (checks->question == NULL) {
        checks->question = cp_waiting_add(checks->questions, checks->facts.pdu, checks->facts.record);
        keep_description(&checks->facts, checks->question->what);
    }
    checks->question->rules[check->index / CHAR_BIT] |= 1 << check->index % CHAR_BIT;
    if (check->deadlines != NULL) {
        cp_waiting_add(check->deadlines, checks->facts.pdu, checks->facts.record);
    }
}

static void report_offender(struct rule_check *check, struct facts *facts)
{
    if (findings_offend(&check->findings)) {
        verdict_explain(check->findings.verdict, "frame %" PRIu64 ": %s", facts_frame(facts), describe_facts(facts));
    }
}

static bool is_void(const struct facts *facts)
{
    return facts->sample != NULL && facts->sample->is_void;
}

/* Takes a record or sample that meets the rule's first list. */
static void take_selected(struct rule_checks *checks, struct rule_check *check)
{
    struct facts *facts = &checks->facts;
    if (check->requirement != NULL) {
        check->coverage.selected += requirement_see(check->requirement, facts);
        return;
    }
    check->coverage.selected++;
    if (is_on_answers(check->rule)) {
        ask(checks, check);
    } else if (check->rule->type == RULE_AFTER) {
        triggers_add(&check->triggers, facts, checks->turn);
    } else if (check->rule->type == RULE_EVERY) {
        if (is_void(facts) || matcher_test(&check->second.matcher, facts).failed != 0) {
            report_offender(check, facts);
        }
    } else if (check->lifted_frame == 0) {
        report_offender(check, facts);
    }
}

/* Holds the record or sample at hand against the rule's first list. */
static void see_candidate(struct rule_checks *checks, struct rule_check *check)
{
    struct facts *facts = &checks->facts;
    const struct match match = matcher_test(&check->first.matcher, facts);
    if (facts->sample != NULL) {
        signal_coverage_see(&check->first.signals, facts, match);
    } else if (check->coverage.selected == 0) {
        coverage_see(&check->coverage, facts, match);
    }
    if (match.met_void != 0 && check->lifted_frame == 0) {
        coverage_see_void(&check->coverage, facts, match);
    }
    if (match.failed == 0 && (!is_void(facts) || check->rule->type == RULE_EVERY)) {
        take_selected(checks, check);
    } else if (check->requirement != NULL && check->coverage.selected < MAX(check->rule->least, 1)) {
        requirement_see_miss(check->requirement, facts, matcher_distance(&check->first.matcher, match));
    }
}

/* A `forbid` that has been lifted goes on until it has a match, which shows that it could have failed. */
static bool is_selecting(const struct rule_check *check)
{
    return check->lifted_frame == 0 || check->coverage.selected == 0;
}

/* Whether a rule has a second list that is met by other records than its first. */
static bool has_awaited(const struct rule *rule)
{
    return rule->second.conditions->len > 0 && rule->type != RULE_EVERY;
}

static bool is_awaiting(const struct rule_check *check)
{
    if (check->rule->type == RULE_AFTER) {
        return check->triggers.waiting > 0 || (check->rule->second.is_on_samples && !check->second.signals.has_signal);
    }
    return check->lifted_frame == 0 && has_awaited(check->rule);
}

/* Holds the record or sample at hand against the list after `before`, or after the `expect` of an `after`. */
static void see_awaited(struct rule_checks *checks, struct rule_check *check)
{
    struct facts *facts = &checks->facts;
    const struct match match = matcher_test(&check->second.matcher, facts);
    if (facts->sample != NULL) {
        signal_coverage_see(&check->second.signals, facts, match);
    }
    const bool is_met = match.failed == 0 && !is_void(facts);
    if (check->rule->type != RULE_AFTER) {
        check->lifted_frame = is_met ? facts_frame(facts) : 0;
    } else if (is_met) {
        triggers_see_expected(&check->triggers, facts, checks->turn);
    } else {
        triggers_see_miss(&check->triggers, facts, checks->turn, matcher_distance(&check->second.matcher, match));
    }
}

static bool awaits_samples(const struct rule_check *check)
{
    return check->rule->second.is_on_samples && is_awaiting(check);
}

static bool selects_samples(const struct rule_check *check)
{
    return check->rule->first.is_on_samples && is_selecting(check);
}

/* Until its signal has appeared, a list looks at every name, to offer the nearest. */
static bool side_wants(const struct side *side, const struct cp_signal *signal, struct cp_text *scratch)
{
    return !side->signals.has_signal || matcher_takes_signal(&side->matcher, signal, scratch);
}

static bool wants_signal(struct cp_sample_sink *sink, const struct cp_signal *signal)
{
    struct rule_checks *checks = (struct rule_checks *)sink;
    for (guint i = 0; i < checks->route->sampling->len; i++) {
        const struct rule_check *check = checks->route->sampling->pdata[i];
        if ((selects_samples(check) && side_wants(&check->first, signal, &checks->facts.scratch)) ||
            (awaits_samples(check) && side_wants(&check->second, signal, &checks->facts.scratch))) {
            return true;
        }
    }
    return false;
}

static void see_sample(struct cp_sample_sink *sink, const struct cp_sample *sample)
{
    struct rule_checks *checks = (struct rule_checks *)sink;
    checks->facts.sample = sample;
    for (guint i = 0; i < checks->route->sampling->len; i++) {
        struct rule_check *check = checks->route->sampling->pdata[i];
        if (awaits_samples(check)) {
            see_awaited(checks, check);
        }
        if (selects_samples(check)) {
            see_candidate(checks, check);
        }
    }
    checks->facts.sample = NULL;
}

G_GNUC_NO_INLINE static struct route *find_route(struct rule_checks *checks)
{
    struct facts *facts = &checks->facts;
    const bool is_fault = facts->record->kind == CP_KIND_FAULT;
    const bool has_samples = !is_fault && cp_protocols[facts->record->proto]->samples != NULL;
    struct route *route = g_new(struct route, 1);
    *route = (struct route){.awaiting = g_ptr_array_new(),
                            .sampling = g_ptr_array_new(),
                            .selecting = g_ptr_array_new(),
                            .covering = g_ptr_array_new()};
    for (guint i = 0; i < checks->each->len; i++) {
        struct rule_check *check = check_at(checks, i);
        const struct rule *rule = check->rule;
        if (has_awaited(rule) && !rule->second.is_on_samples && matcher_takes_kind(&check->second.matcher, facts)) {
            g_ptr_array_add(route->awaiting, check);
        }
        if (has_samples && (rule->first.is_on_samples || rule->second.is_on_samples)) {
            g_ptr_array_add(route->sampling, check);
        }
        if (rule->first.is_on_samples || rule->type == RULE_MAX_LOAD) {
            continue;
        }
        if ((is_fault || rule->type != RULE_NO_FAULTS) && matcher_takes_kind(&check->first.matcher, facts)) {
            g_ptr_array_add(route->selecting, check);
        } else if (!is_on_answers(rule)) {
            g_ptr_array_add(route->covering, check);
        }
    }
    return route;
}

static void free_route(struct route *route)
{
    g_ptr_array_unref(route->awaiting);
    g_ptr_array_unref(route->sampling);
    g_ptr_array_unref(route->selecting);
    g_ptr_array_unref(route->covering);
    g_free(route);
}

static void cover(GPtrArray *covering, struct facts *facts)
{
    for (guint i = covering->len; i-- > 0;) {
        struct rule_check *check = covering->pdata[i];
        const struct match match = matcher_test(&check->first.matcher, facts);
        coverage_see(&check->coverage, facts, match);
        if (!(match.failed & check->coverage.on_scope) || check->coverage.selected > 0) {
            g_ptr_array_remove_index_fast(covering, i);
        }
    }
}

/* A frame that a DBC file describes has two records, which share a turn. */
static void count_turn(struct rule_checks *checks, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const uint64_t frame = pdu->result->position.packet;
    checks->turn += pdu->observer == NULL || pdu != checks->last_pdu || frame != checks->last_frame ||
                    record != pdu->observer->records;
    checks->last_pdu = cp_record_inner(record) != NULL ? cp_record_inner(record) : pdu;
    checks->last_frame = frame;
}

/* A rule on answers looks only at what waits for one. */
static bool applies_to(const struct rule *rule, const struct cp_record *record)
{
    return !is_on_answers(rule) ||
           (record->flags & (rule->type == RULE_ALL_ECHOED ? CP_RECORD_TRANSMIT : CP_RECORD_REQUEST));
}

void rule_checks_see_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct rule_checks *checks = user;
    if (record->request != NULL) {
        rule_checks_see_answer(checks, pdu, record);
    }
    facts_set_record(&checks->facts, pdu, record);
    count_turn(checks, pdu, record);
    struct route **known = &checks->routes[record->proto][record->kind];
    if (*known == NULL) {
        *known = find_route(checks);
    }
    const struct route *route = checks->route = *known;
    checks->question = NULL;
    for (guint i = 0; i < route->awaiting->len; i++) {
        if (is_awaiting(route->awaiting->pdata[i])) {
            see_awaited(checks, route->awaiting->pdata[i]);
        }
    }
    for (guint i = 0; i < route->sampling->len; i++) {
        if (selects_samples(route->sampling->pdata[i]) || awaits_samples(route->sampling->pdata[i])) {
            cp_record_samples(record, &checks->sink);
            break;
        }
    }
    for (guint i = 0; i < route->selecting->len; i++) {
        struct rule_check *check = route->selecting->pdata[i];
        if (is_selecting(check) && applies_to(check->rule, record)) {
            see_candidate(checks, check);
        }
    }
    cover(route->covering, &checks->facts);
}

/* As in `stats`, an error frame takes no bits, nor does a host's own frame that came back to it. */
static void count_load(const struct rule_checks *checks, const struct cp_pdu *pdu)
{
    if (pdu->frame.flags & (CP_FRAME_ERROR | CP_FRAME_LOOPED_BACK)) {
        return;
    }
    struct cp_wire_bits bits = {0};
    for (guint i = 0; i < checks->on_load->len; i++) {
        struct rule_check *check = checks->on_load->pdata[i];
        if (bus_load_selects(check->load, pdu->bus)) {
            if (bits.total == 0) {
                bits = cp_wire_bits(&checks->wire, &pdu->frame);
            }
            bus_load_see(check->load, pdu, bits);
            check->coverage.selected++;
        }
    }
}

void rule_checks_see_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    struct rule_checks *checks = user;
    if (pdu->type != CP_PDU_FRAME) {
        return;
    }
    count_load(checks, pdu);
    if (checks->naming_ids->len == 0 || owner == NULL || pdu->outer != NULL) {
        return;
    }
    const struct cp_record plain = cp_plain_record(pdu);
    facts_set_record(&checks->facts, pdu, &plain);
    for (guint i = 0; i < checks->naming_ids->len; i++) {
        struct rule_check *check = checks->naming_ids->pdata[i];
        if (check->coverage.selected == 0) {
            coverage_see_claimed(&check->coverage, &check->first.matcher, &checks->facts, owner);
        }
    }
    facts_set_record(&checks->facts, NULL, NULL);
}

static void note_overdue(void *user, G_GNUC_UNUSED const struct cp_waiting_request *request)
{
    ((struct rule_check *)user)->is_doomed = true;
}

void rule_checks_watch_deadlines(struct rule_checks *checks)
{
    for (guint i = 0; i < checks->each->len; i++) {
        struct rule_check *check = check_at(checks, i);
        const struct rule *rule = check->rule;
        if (is_on_answers(rule) && rule->type != RULE_MAX_RESPONSE_TIME && rule->limit != CP_NO_LIMIT) {
            check->deadlines = cp_waiting_new(sizeof(struct cp_waiting_request), note_overdue, check);
        }
    }
}

void rule_checks_advance(struct rule_checks *checks, cp_time now)
{
    for (guint i = 0; i < checks->each->len; i++) {
        struct rule_check *check = check_at(checks, i);
        if (check->requirement != NULL) {
            requirement_advance(check->requirement, now);
        } else if (check->load != NULL) {
            check->is_doomed = bus_load_advance(check->load, now);
        } else if (check->deadlines != NULL) {
            cp_waiting_expire(check->deadlines, now - check->rule->limit);
        }
        triggers_advance(&check->triggers, now);
    }
}

static bool has_offence(const struct rule_check *check)
{
    return check->findings.offences > 0 || check->is_doomed ||
           (check->requirement != NULL && requirement_has_excess(check->requirement));
}

bool rule_checks_have_offence(const struct rule_checks *checks)
{
    bool has_any = false;
    for (guint i = 0; i < checks->each->len && !has_any; i++) {
        has_any = has_offence(check_at(checks, i));
    }
    return has_any;
}

static void conclude_exchanges(struct rule_check *check)
{
    const char *noun = check->rule->type == RULE_ALL_ECHOED ? "transmit" : "request";
    /* A rule for a whole folder meets captures that have no requests. One that names some expects them. */
    const bool names_some = check->rule->first.conditions->len > 0;
    if (check->coverage.selected == 0) {
        verdict_conclude(check->findings.verdict, names_some ? OUTCOME_FAILED : OUTCOME_PASSED,
                         "the capture has no %s%s", names_some ? "such " : "", noun);
        return;
    }
    g_autoptr(GString) summary = g_string_new("");
    g_string_printf(summary, "%" PRIu64 " of %" PRIu64 " %s%s answered", check->answers.count, check->coverage.selected,
                    noun, cp_plural(check->coverage.selected));
    if (check->answers.count > 0) {
        g_string_append_printf(summary, ", the slowest after %s", duration_text(check->answers.longest).chars);
    }
    if (check->cut_by_end > 0) {
        g_string_append_printf(summary, "; %" PRIu64 " too near the capture's end to tell", check->cut_by_end);
    }
    const bool passes = check->findings.offences == 0 &&
                        (check->answers.count > 0 || (check->cut_by_end == check->coverage.selected && !names_some));
    verdict_conclude(check->findings.verdict, passes ? OUTCOME_PASSED : OUTCOME_FAILED, "%s", summary->str);
}

static const char *subject_of(const struct rule *rule)
{
    if (rule->type == RULE_NO_FAULTS) {
        return "fault";
    }
    return rule->first.is_on_samples ? "such sample" : "such record";
}

/* For `no-faults`, `forbid` and `every`. */
static void conclude_offences(struct rule_check *check)
{
    const enum outcome outcome = check->findings.offences > 0 ? OUTCOME_FAILED : OUTCOME_PASSED;
    const char *subject = subject_of(check->rule);
    if (check->rule->type == RULE_EVERY) {
        verdict_conclude(check->findings.verdict, outcome, "%" PRIu64 " of %" PRIu64 " %s%s as expected",
                         check->coverage.selected - check->findings.offences, check->coverage.selected, subject,
                         cp_plural(check->coverage.selected));
    } else if (check->lifted_frame != 0) {
        verdict_conclude(check->findings.verdict, outcome, "%" PRIu64 " %s%s before frame %" PRIu64,
                         check->findings.offences, subject, cp_plural(check->findings.offences), check->lifted_frame);
    } else {
        verdict_conclude(check->findings.verdict, outcome, "%" PRIu64 " %s%s%s", check->findings.offences, subject,
                         cp_plural(check->findings.offences),
                         has_awaited(check->rule) ? ", and nothing met the second list" : "");
    }
}

/* Why the rule fails for having checked nothing, for g_free(); or NULL. */
static char *find_unchecked(struct rule_check *check)
{
    const struct rule *rule = check->rule;
    if (check->findings.span->packets == 0) {
        return g_strdup("the capture is empty");
    }
    if (check->coverage.selected > 0) {
        return NULL;
    }
    char *reason = rule->first.is_on_samples ? signal_coverage_gap(&check->first.signals) : NULL;
    if (reason == NULL && rule->type == RULE_MAX_LOAD) {
        return g_strdup("no such bus has a frame");
    }
    if (reason == NULL && (rule->type == RULE_EVERY || rule->type == RULE_AFTER)) {
        return g_strdup_printf("the capture has no %s, so nothing was checked", subject_of(rule));
    }
    return reason;
}

/* Says so in the verdict if a rule passed only because it had nothing to look at. */
static void doubt_pass(struct rule_check *check)
{
    struct verdict *verdict = check->findings.verdict;
    g_autofree char *voids = coverage_voids(&check->coverage);
    if (voids != NULL) {
        verdict_warn(verdict, voids);
    } else if (check->rule->type == RULE_ALL_ECHOED && check->findings.span->misses_transmits &&
               (check->rule->protos & 1U << CP_PROTO_MACH)) {
        g_autofree char *warning =
            g_strconcat("a listener does not hear what others tell the gateway to send; ", verdict->summary, NULL);
        verdict_warn(verdict, warning);
    } else if (has_awaited(check->rule) && check->coverage.selected == 0 && check->lifted_frame == 0) {
        verdict->gap = g_strdup("nothing met either list");
    } else if (is_on_answers(check->rule)) {
        verdict->gap = check->answers.count == 0 ? g_strdup(verdict->summary) : NULL;
    } else if (check->rule->first.is_on_samples) {
        verdict->gap = check->rule->protos == 0 ? coverage_gap(&check->coverage) : NULL;
    } else if (check->coverage.selected == 0) {
        g_autofree char *near_miss = coverage_near_miss(&check->coverage);
        if (near_miss != NULL) {
            verdict_warn(verdict, near_miss);
        } else {
            verdict->gap = coverage_gap(&check->coverage);
        }
    }
}

/* Adds to a failure what the rule was probably meant for. */
static void explain_failure(struct rule_check *check)
{
    g_autofree char *near_miss = check->coverage.selected == 0 ? coverage_near_miss(&check->coverage) : NULL;
    if (near_miss != NULL) {
        verdict_explain(check->findings.verdict, "%s", near_miss);
    }
    if (has_awaited(check->rule) && check->rule->second.is_on_samples && !check->second.signals.has_signal) {
        g_autofree char *gap = signal_coverage_gap(&check->second.signals);
        verdict_explain(check->findings.verdict, "in the second list, %s", gap);
    }
}

static void conclude(struct rule_check *check)
{
    g_autofree char *unchecked = find_unchecked(check);
    if (unchecked != NULL) {
        verdict_conclude(check->findings.verdict, OUTCOME_FAILED, "%s", unchecked);
    } else if (is_on_answers(check->rule)) {
        conclude_exchanges(check);
    } else if (check->requirement != NULL) {
        requirement_conclude(check->requirement);
    } else if (check->load != NULL) {
        bus_load_conclude(check->load);
    } else if (check->rule->type == RULE_AFTER) {
        triggers_conclude(&check->triggers, check->coverage.selected);
    } else {
        conclude_offences(check);
    }
    if (unchecked == NULL && check->findings.offences > check->findings.shown) {
        verdict_explain(check->findings.verdict, "and %" PRIu64 " more",
                        check->findings.offences - check->findings.shown);
    }
    if (check->findings.verdict->outcome == OUTCOME_PASSED) {
        doubt_pass(check);
    } else {
        explain_failure(check);
    }
    const char *clash = check->first.signals.clash != NULL ? check->first.signals.clash : check->second.signals.clash;
    if (clash != NULL && check->findings.verdict->outcome == OUTCOME_FAILED) {
        verdict_explain(check->findings.verdict, "%s", clash);
    } else if (clash != NULL) {
        verdict_warn(check->findings.verdict, clash);
    }
}

void rule_checks_finish(struct rule_checks *checks, bool cut_short, GPtrArray *verdicts)
{
    g_assert(!checks->has_ended);
    checks->has_ended = true;
    for (guint i = 0; cut_short && i < checks->each->len; i++) {
        check_at(checks, i)->is_undecided = !has_offence(check_at(checks, i));
    }
    cp_waiting_finish(checks->questions);
    for (guint i = 0; i < checks->each->len; i++) {
        struct rule_check *check = check_at(checks, i);
        if (check->is_undecided) {
            verdict_leave_undecided(check->findings.verdict);
        } else {
            conclude(check);
        }
        g_ptr_array_add(verdicts, g_steal_pointer(&check->findings.verdict));
    }
}

static void init_side(struct side *side, const struct condition_list *list)
{
    matcher_init(&side->matcher, list);
    if (side->matcher.on_signal != 0) {
        signal_coverage_init(&side->signals, list);
    }
}

static void clear_side(struct side *side)
{
    matcher_clear(&side->matcher);
    signal_coverage_clear(&side->signals);
}

static void free_check(void *element)
{
    struct rule_check *check = element;
    verdict_free(check->findings.verdict);
    clear_side(&check->first);
    clear_side(&check->second);
    g_clear_pointer(&check->requirement, requirement_free);
    g_clear_pointer(&check->load, bus_load_free);
    triggers_clear(&check->triggers);
    cp_waiting_free(check->deadlines);
    g_free(check);
}

static void add_check(struct rule_checks *checks, const struct rule *rule, struct findings findings)
{
    struct rule_check *check = g_new(struct rule_check, 1);
    *check = (struct rule_check){
        .rule = rule,
        .index = checks->each->len,
        .findings = findings,
        .triggers = {.limit = rule->limit, .findings = &check->findings},
    };
    check->findings.verdict->is_rule = true;
    g_ptr_array_add(checks->each, check);
    coverage_init(&check->coverage, rule);
    init_side(&check->first, &rule->first);
    init_side(&check->second, &rule->second);
    if (check->coverage.names_id) {
        g_ptr_array_add(checks->naming_ids, check);
    }
    if (rule->type == RULE_REQUIRE) {
        check->requirement = requirement_new(rule, &check->findings);
    } else if (rule->type == RULE_MAX_LOAD) {
        check->load = bus_load_new(rule, &check->findings);
        g_ptr_array_add(checks->on_load, check);
    }
}

struct rule_checks *rule_checks_new(const GPtrArray *files, const struct capture_span *span, unsigned shown)
{
    struct rule_checks *checks = g_new0(struct rule_checks, 1);
    checks->sink = (struct cp_sample_sink){.put = see_sample, .wants_signal = wants_signal, .wants_void = true};
    facts_init(&checks->facts, &span->start);
    checks->each = g_ptr_array_new_with_free_func(free_check);
    checks->naming_ids = g_ptr_array_new();
    checks->on_load = g_ptr_array_new();
    for (guint f = 0; f < files->len; f++) {
        const struct rule_file *file = files->pdata[f];
        for (guint r = 0; r < file->rules->len; r++) {
            const struct rule *rule = file->rules->pdata[r];
            g_autofree char *place = g_strdup_printf("%s:%" PRIu64, file->path, rule->line);
            add_check(checks, rule,
                      (struct findings){.verdict = verdict_new(rule->text, place), .span = span, .shown = shown});
        }
    }
    if (checks->on_load->len > 0) {
        cp_wire_tables_init(&checks->wire);
    }
    const size_t set_size = (checks->each->len / 64 + 1) * sizeof(uint64_t);
    checks->questions = cp_waiting_new(sizeof(struct question) + set_size, give_up_on_question, checks);
    return checks;
}

void rule_checks_free(struct rule_checks *checks)
{
    cp_waiting_free(checks->questions);
    for (size_t proto = 0; proto < G_N_ELEMENTS(checks->routes); proto++) {
        for (size_t kind = 0; kind < G_N_ELEMENTS(checks->routes[proto]); kind++) {
            g_clear_pointer(&checks->routes[proto][kind], free_route);
        }
    }
    g_ptr_array_unref(checks->naming_ids);
    g_ptr_array_unref(checks->on_load);
    g_ptr_array_unref(checks->each);
    cp_sample_sink_clear(&checks->sink);
    facts_clear(&checks->facts);
    g_free(checks);
}

guint rule_checks_count(const struct rule_checks *checks)
{
    return checks->each->len;
}
