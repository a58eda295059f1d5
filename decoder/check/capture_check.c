/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/capture_check.h"

#include "core/util/error.h"
#include "decoder/check/comparison.h"
#include "decoder/check/dialogue.h"
#include "decoder/common/cli.h"
#include "decoder/common/pipeline.h"
#include "os/interrupt.h"
#include "os/paths.h"

/* With --fail-fast, how long a stream's results wait for a proof, and how far packets may be out of order. */
#define PATIENCE CP_SECOND
/* How long a packet may take from the wire to this program. */
#define LATENCY (200 * CP_MILLISECOND)
#define CLOCK_STEP (10 * CP_MILLISECOND)

struct checkers {
    struct capture_check *check;
    struct record_comparison *comparison; /* or NULL */
    struct dialogue *dialogue;            /* in its place, or NULL */
    struct rule_checks *rules;
    /* For --fail-fast. */
    cp_time clock;  /* as the rules were last told it */
    cp_time latest; /* of that and all results */
    uint64_t packets_at_idle;
    bool has_stopped;
};

const struct rule_file *check_request_rules(struct check_request *request, const char *path, GError **error)
{
    struct rule_file *file = g_hash_table_lookup(request->rule_files, path);
    if (file == NULL) {
        file = rule_file_load(path, error);
        if (file != NULL) {
            g_hash_table_insert(request->rule_files, file->path, file);
        }
    }
    return file;
}

static bool apply_settings(struct capture_check *check, const GPtrArray *settings, const char *source, GError **error)
{
    g_autofree char *folder = g_path_get_dirname(source);
    for (guint i = 0; i < settings->len; i++) {
        if (!cli_set_option(check->options, settings->pdata[i], folder, error)) {
            g_prefix_error(error, "%s: ", source);
            return false;
        }
    }
    return true;
}

static bool prepare_rules(struct capture_check *check, struct check_request *request, GError **error)
{
    for (guint i = 0; i < check->job->rule_paths->len; i++) {
        const struct rule_file *file = check_request_rules(request, check->job->rule_paths->pdata[i], error);
        if (file == NULL || !apply_settings(check, file->settings, file->path, error)) {
            return false;
        }
        g_ptr_array_add(check->rule_files, (void *)file);
    }
    return true;
}

/* `setting` has passed cli_parse(). */
static void store_setting(struct expected_header *header, const char *setting, const char *folder)
{
    const char *value = strchr(setting, ':') + 1;
    g_autofree char *key = g_strndup(setting, value - 1 - setting);
    const struct cp_option *option = cp_option_find(g_strstrip(key), NULL);
    g_autofree char *stored = map_option_files(option, value, path_relative_to, folder);
    expected_header_set(header, option->key, stored);
}

static bool prepare_header(struct capture_check *check, const struct check_request *request, GError **error)
{
    const struct job *job = check->job;
    if (job->has_expected || (request->expected_path != NULL && !request->update)) {
        check->expected = text_file_open(job->expected_path, error);
        if (check->expected == NULL || !expected_header_read(&check->header, check->expected, request->update, error)) {
            return false;
        }
    }
    const char *source = job->has_expected || request->update ? job->expected_path : job->path;
    g_autofree char *folder = g_path_get_dirname(source);
    for (char **setting = request->settings; *setting != NULL; setting++) {
        store_setting(&check->header, *setting, folder);
    }
    for (char **key = request->ignored; *key != NULL; key++) {
        expected_header_ignore(&check->header, *key);
    }
    check->header.is_dialogue |= request->dialogue;
    check->header.compares_named &= !request->update;
    check->header.all = (check->header.all || request->all) && !check->header.is_dialogue;
    if (request->all && check->header.is_dialogue) {
        return cp_fail(error, "%s: a dialogue holds no plain frames, so --all does not apply", source);
    }
    return apply_settings(check, check->header.settings, source, error);
}

bool capture_check_prepare(struct capture_check *check, struct check_request *request, const struct job *job,
                           GError **error)
{
    *check = (struct capture_check){.job = job,
                                    .inputs = request->inputs,
                                    .fails_fast = request->fails_fast,
                                    .rule_files = g_ptr_array_new(),
                                    .options = cp_options_new()};
    expected_header_init(&check->header);
    if (job->trouble != NULL) {
        return cp_fail(error, "%s", job->trouble);
    }
    if (request->update && request->expected_path == NULL &&
        (job->expected_path == NULL || !g_file_test(job->path, G_FILE_TEST_IS_REGULAR))) {
        return cp_fail(error, "%s: --update needs a capture that is a file, or --expected", job->path);
    }
    const bool ok = prepare_rules(check, request, error) && prepare_header(check, request, error);
    cli_report_options(check->options);
    return ok;
}

void capture_check_clear(struct capture_check *check)
{
    g_ptr_array_unref(check->rule_files);
    text_file_close(check->expected);
    expected_header_clear(&check->header);
    g_clear_pointer(&check->pipeline, pipeline_free);
    cp_options_free(check->options);
    record_json_clear(&check->writer);
    cp_text_free(&check->json);
    g_strfreev(check->warnings);
}

struct walk {
    const struct cp_visitor *visitor;
    record_fn *unselected;
    struct pipeline *pipeline;
    struct capture_span *span;
    struct checkers *fast; /* with --fail-fast; else NULL */
    char *first_problem;
    uint64_t problems;
};

static void note_problem(void *user, const char *message)
{
    struct walk *walk = user;
    if (walk->problems++ == 0) {
        walk->first_problem = g_strdup(message);
    }
}

static void walk_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    const struct walk *walk = user;
    if (walk->visitor->pdu != NULL && pipeline_selects_pdu(walk->pipeline, pdu, owner)) {
        walk->visitor->pdu(walk->visitor->user, pdu, owner);
    }
}

static void walk_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const struct walk *walk = user;
    if (pipeline_selects_record(walk->pipeline, pdu, record)) {
        walk->visitor->record(walk->visitor->user, pdu, record);
    } else if (walk->unselected != NULL) {
        walk->unselected(walk->visitor->user, pdu, record);
    }
}

static bool differs_from_expected(const struct checkers *checkers)
{
    return (checkers->comparison != NULL && comparison_differs(checkers->comparison)) ||
           (checkers->dialogue != NULL && dialogue_differs(checkers->dialogue));
}

/* No record from before `now` is still to come. */
static void stop_at_offence(struct walk *walk, cp_time now)
{
    struct checkers *checkers = walk->fast;
    now = MIN(now, walk->span->end);
    if (now >= checkers->clock + CLOCK_STEP) {
        checkers->clock = now;
        checkers->latest = MAX(checkers->latest, now);
        rule_checks_advance(checkers->rules, now);
    }
    if (rule_checks_have_offence(checkers->rules) || differs_from_expected(checkers)) {
        checkers->has_stopped = true;
        pipeline_stop(walk->pipeline);
    }
}

static void walk_result(void *user, const struct cp_result *result)
{
    struct walk *walk = user;
    if (walk->fast != NULL && walk->fast->has_stopped) {
        return;
    }
    pipeline_recorded_span(walk->pipeline, &walk->span->start, &walk->span->end);
    cp_result_walk(result, &(struct cp_visitor){.pdu = walk_pdu, .record = walk_record, .user = walk});
    if (walk->fast != NULL) {
        walk->fast->latest = MAX(walk->fast->latest, result->time);
        stop_at_offence(walk, result->time - PATIENCE);
    }
}

static void judge_while_idle(void *user)
{
    struct walk *walk = user;
    struct pipeline *pipeline = walk->pipeline;
    const uint64_t packets = cp_core_totals(pipeline->core)->packets;
    /* While packets come, more of them may be queued, and the host's clock is ahead of those. */
    const cp_time now = packets == walk->fast->packets_at_idle ? pipeline_end(pipeline) : pipeline->last_time;
    walk->fast->packets_at_idle = packets;
    /* A pipe that has only stalled has no clock of its own, and its proofs may take their time. */
    const bool is_live = pipeline->stop_time != -CP_TIME_MAX;
    const cp_time first_held = cp_core_deliver_before(pipeline->core, is_live ? now - PATIENCE : -CP_TIME_MAX);
    if (!walk->fast->has_stopped && pipeline_recorded_span(pipeline, &walk->span->start, &walk->span->end)) {
        stop_at_offence(walk, MIN(now - LATENCY, first_held));
    }
}

static bool decode(struct capture_check *check, struct walk walk, GError **error)
{
    walk.span = &check->span;
    /* Proofs reach back in a stream too, so that it gets the verdict that a file would. */
    const struct pipeline_setup setup = {
        .core = {.options = check->options,
                 .delivery = CP_DELIVER_SETTLED,
                 .wants_plain_frames = true,
                 .deliver = walk_result,
                 .user = &walk},
        .inputs = check->inputs,
        .times_silence = walk.fast != NULL,
        .problem = note_problem,
        .idle = walk.fast != NULL ? judge_while_idle : NULL,
        .user = &walk,
    };
    struct pipeline *pipeline = pipeline_new(&setup);
    check->pipeline = walk.pipeline = pipeline;
    /* Ctrl-C is the regular end of a stream. On a file it has its usual effect. */
    const bool is_stream = recording_has_pipe(check->job->recording);
    if (is_stream) {
        interrupt_catch();
    }
    const enum read_outcome outcome = pipeline_read(pipeline, check->job->recording);
    check->warnings = pipeline_remarks(pipeline, REMARK_LOSS | REMARK_HINT);
    g_auto(GStrv) remarks = pipeline_remarks(pipeline, REMARK_PASSED_OVER);
    for (char **remark = remarks; *remark != NULL; remark++) {
        report_error("%s: %s", check->job->path, *remark);
    }
    const bool has_span = pipeline_recorded_span(pipeline, &check->span.start, &check->span.end);
    check->span.packets = has_span ? cp_core_totals(pipeline->core)->packets : 0;
    check->span.misses_transmits = check->job->recording->is_live && strstr(check->job->path, "://") != NULL;
    const bool has_failed_fast = walk.fast != NULL && walk.fast->has_stopped;
    if (has_failed_fast) {
        check->span.end = MIN(check->span.end, walk.fast->latest);
    }

    g_autofree char *first = walk.first_problem;
    if (outcome != READ_COMPLETE && !(outcome == READ_STOPPED && (is_stream || has_failed_fast) && first == NULL)) {
        return cp_fail(error, "%s%s", first ? first : "stopped", walk.problems > 1 ? " (and more)" : "");
    }
    return true;
}

bool capture_check_decode(struct capture_check *check, const struct cp_visitor *visitor, record_fn *unselected,
                          GError **error)
{
    return decode(check, (struct walk){.visitor = visitor, .unselected = unselected}, error);
}

void capture_check_add_warnings(const struct capture_check *check, struct capture_verdicts *capture)
{
    for (char **warning = check->warnings; *warning != NULL; warning++) {
        capture_verdicts_add_warning(capture, *warning);
    }
    if (check->job->unused_files > 0) {
        g_autofree char *warning = g_strdup_printf(
            "%u expected or rule file%s of single files not used: check those without --join and --merge",
            check->job->unused_files, cp_plural(check->job->unused_files));
        capture_verdicts_add_warning(capture, warning);
    }
}

bool capture_check_format(struct capture_check *check, const struct cp_pdu *pdu, const struct cp_record *record)
{
    if (record->proto == CP_PROTO_CAN && record->kind != CP_KIND_FAULT && !check->header.all) {
        return false;
    }
    check->json.len = 0;
    record_json_write(&check->writer, pdu, record, &check->json);
    check->json.len--;
    return true;
}

static void check_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const struct checkers *checkers = user;
    if (checkers->comparison != NULL && capture_check_format(checkers->check, pdu, record)) {
        comparison_see(checkers->comparison, checkers->check->json.chars, checkers->check->json.len);
    }
    if (checkers->dialogue != NULL) {
        dialogue_see(checkers->dialogue, pdu, record, true);
    }
    rule_checks_see_record(checkers->rules, pdu, record);
}

/* An answer counts even if it is not selected. */
static void check_unselected(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const struct checkers *checkers = user;
    if (checkers->dialogue != NULL) {
        dialogue_see(checkers->dialogue, pdu, record, false);
    }
    rule_checks_see_answer(checkers->rules, pdu, record);
}

static void check_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    rule_checks_see_pdu(((const struct checkers *)user)->rules, pdu, owner);
}

static bool run_checks(struct checkers *checkers, unsigned shown, struct capture_verdicts *capture, GError **error)
{
    const char *path = checkers->check->job->path;
    if (checkers->check->expected == NULL && rule_checks_count(checkers->rules) == 0) {
        return cp_fail(error, "%s: no expected file and no rule; write one with --update, or give --rules", path);
    }
    const struct walk walk = {
        .visitor = &(struct cp_visitor){.pdu = check_pdu, .record = check_record, .user = checkers},
        .unselected = check_unselected,
        .fast = checkers->check->fails_fast ? checkers : NULL,
    };
    if (!decode(checkers->check, walk, error)) {
        return false;
    }
    if (checkers->has_stopped && checkers->check->expected != NULL && !differs_from_expected(checkers)) {
        capture_verdicts_add_undecided(capture, EXPECTED_VERDICT);
    } else if (checkers->comparison != NULL) {
        if (checkers->has_stopped) {
            comparison_end_at_first_difference(checkers->comparison);
        }
        g_ptr_array_add(capture->verdicts, comparison_finish(checkers->comparison));
    } else if (checkers->dialogue != NULL) {
        g_ptr_array_add(capture->verdicts, dialogue_compare(checkers->dialogue, checkers->check->expected, shown));
    }
    rule_checks_finish(checkers->rules, checkers->has_stopped, capture->verdicts);
    capture_check_add_warnings(checkers->check, capture);
    return true;
}

void capture_check_run(struct capture_check *check, unsigned shown, struct capture_verdicts *capture)
{
    struct checkers checkers = {
        .check = check,
        .rules = rule_checks_new(check->rule_files, &check->span, shown),
        .clock = -CP_TIME_MAX,
        .latest = -CP_TIME_MAX,
    };
    if (check->header.is_dialogue) {
        checkers.dialogue = dialogue_new(check->job->path, &check->header);
    } else if (check->expected != NULL) {
        checkers.comparison = comparison_new(check->expected, &check->header, shown);
    }
    if (check->fails_fast) {
        rule_checks_watch_deadlines(checkers.rules);
    }
    if (check->fails_fast && checkers.dialogue != NULL) {
        dialogue_watch(checkers.dialogue, check->expected);
    }
    g_autoptr(GError) error = NULL;
    if (!run_checks(&checkers, shown, capture, &error)) {
        capture_verdicts_add_trouble(capture, error->message);
    }
    g_clear_pointer(&checkers.comparison, comparison_free);
    g_clear_pointer(&checkers.dialogue, dialogue_free);
    rule_checks_free(checkers.rules);
}
