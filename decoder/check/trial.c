/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/trial.h"

#include "core/util/error.h"
#include "decoder/check/comparison.h"
#include "decoder/check/paths.h"
#include "decoder/common/cli.h"
#include "decoder/common/pipeline.h"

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

static bool apply_settings(struct trial *trial, const GPtrArray *settings, const char *source, GError **error)
{
    g_autofree char *folder = g_path_get_dirname(source);
    for (guint i = 0; i < settings->len; i++) {
        if (!cli_apply_setting(trial->options, settings->pdata[i], folder, error)) {
            g_prefix_error(error, "%s: ", source);
            return false;
        }
    }
    return true;
}

static bool prepare_rules(struct trial *trial, struct check_request *request, GError **error)
{
    for (guint i = 0; i < trial->job->rule_paths->len; i++) {
        const struct rule_file *file = check_request_rules(request, trial->job->rule_paths->pdata[i], error);
        if (file == NULL || !apply_settings(trial, file->settings, file->path, error)) {
            return false;
        }
        g_ptr_array_add(trial->rule_files, (void *)file);
    }
    return true;
}

/* `setting` has passed cli_parse(). */
static void store_setting(struct expected_header *header, const char *setting, const char *folder)
{
    const char *value = strchr(setting, ':') + 1;
    g_autofree char *key = g_strndup(setting, value - 1 - setting);
    const struct cp_option *option = cp_option_find(g_strstrip(key), NULL);
    const bool names_file = option->type == CP_OPTION_FILE && *value != '\0';
    g_autofree char *stored = names_file ? path_relative_to(folder, value) : g_strdup(value);
    expected_header_set(header, option->key, stored);
}

static bool prepare_header(struct trial *trial, const struct check_request *request, GError **error)
{
    const struct job *job = trial->job;
    if (job->has_expected) {
        trial->expected = text_file_open(job->expected_path, error);
        if (trial->expected == NULL || !expected_header_read(&trial->header, trial->expected, request->update, error)) {
            return false;
        }
    }
    const char *source = job->has_expected || request->update ? job->expected_path : job->path;
    g_autofree char *folder = g_path_get_dirname(source);
    for (char **setting = request->settings; *setting != NULL; setting++) {
        store_setting(&trial->header, *setting, folder);
    }
    for (char **key = request->ignored; *key != NULL; key++) {
        expected_header_ignore(&trial->header, *key);
    }
    trial->header.all |= request->all;
    return apply_settings(trial, trial->header.settings, source, error);
}

bool trial_prepare(struct trial *trial, struct check_request *request, const struct job *job, GError **error)
{
    *trial = (struct trial){.job = job, .rule_files = g_ptr_array_new(), .options = cp_options_new()};
    expected_header_init(&trial->header);
    if (job->trouble != NULL) {
        return cp_fail(error, "%s", job->trouble);
    }
    if (request->update && (job->expected_path == NULL || !g_file_test(job->path, G_FILE_TEST_IS_REGULAR))) {
        return cp_fail(error, "%s: --update needs a capture that is a file", job->path);
    }
    return prepare_rules(trial, request, error) && prepare_header(trial, request, error);
}

void trial_clear(struct trial *trial)
{
    g_ptr_array_unref(trial->rule_files);
    text_file_close(trial->expected);
    expected_header_clear(&trial->header);
    cp_options_free(trial->options);
    record_json_clear(&trial->writer);
    cp_text_free(&trial->json);
    g_strfreev(trial->warnings);
}

struct problems {
    char *first;
    uint64_t count;
};

static void note_problem(void *user, const char *message)
{
    struct problems *problems = user;
    if (problems->count++ == 0) {
        problems->first = g_strdup(message);
    }
}

struct walk {
    const struct cp_visitor *visitor;
    struct pipeline *pipeline;
    struct capture_span *span;
};

static void walk_result(void *user, const struct cp_result *result)
{
    const struct walk *walk = user;
    walk->span->start = pipeline_first_time(walk->pipeline);
    cp_result_walk(result, walk->visitor);
}

bool trial_decode(struct trial *trial, const struct cp_visitor *visitor, GError **error)
{
    struct walk walk = {.visitor = visitor, .span = &trial->span};
    struct problems problems = {0};
    /* A verdict comes only at the end, so proofs may reach back in a pipe too. */
    const struct cp_setup setup = {
        .options = trial->options,
        .delivery = CP_DELIVER_SETTLED,
        .wants_plain_frames = true,
        .deliver = walk_result,
        .user = &walk,
    };
    struct pipeline *pipeline =
        pipeline_new(&setup, &(struct pipeline_hooks){.problem = note_problem, .user = &problems});
    walk.pipeline = pipeline;
    const enum pipeline_outcome outcome = pipeline_read(pipeline, trial->job->path);
    pipeline_finish(pipeline);
    trial->warnings = pipeline_remarks(pipeline, REMARK_LOSS | REMARK_HINT);
    g_auto(GStrv) remarks = pipeline_remarks(pipeline, REMARK_PASSED_OVER);
    for (char **remark = remarks; *remark != NULL; remark++) {
        report_error("%s: %s", trial->job->path, *remark);
    }
    trial->span = (struct capture_span){cp_core_totals(pipeline_core(pipeline))->packets, pipeline_first_time(pipeline),
                                        pipeline_last_time(pipeline)};
    pipeline_free(pipeline);

    g_autofree char *first = problems.first;
    if (outcome != PIPELINE_COMPLETE) {
        return cp_fail(error, "%s%s", first ? first : "stopped", problems.count > 1 ? " (and more)" : "");
    }
    if (first != NULL) {
        report_error("%s", first);
    }
    return true;
}

void trial_add_warnings(const struct trial *trial, struct capture_verdicts *capture)
{
    for (char **warning = trial->warnings; *warning != NULL; warning++) {
        capture_verdicts_add_warning(capture, *warning);
    }
}

bool trial_format(struct trial *trial, const struct cp_carrier *carrier, const struct cp_record *record)
{
    if (record->proto == CP_PROTO_CAN && record->kind != CP_KIND_FAULT && !trial->header.all) {
        return false;
    }
    trial->json.len = 0;
    record_json_write(&trial->writer, carrier, record, &trial->json);
    trial->json.len--;
    return true;
}

struct checks {
    struct trial *trial;
    struct record_comparison *comparison; /* or NULL */
    struct judges *judges;
};

static void check_record(void *user, const struct cp_carrier *carrier, const struct cp_record *record)
{
    const struct checks *checks = user;
    if (checks->comparison != NULL && trial_format(checks->trial, carrier, record)) {
        comparison_see(checks->comparison, checks->trial->json.chars, checks->trial->json.len);
    }
    judges_see_record(checks->judges, carrier, record);
}

static void check_carrier(void *user, const struct cp_carrier *carrier, const struct cp_claim *owner)
{
    judges_see_carrier(((const struct checks *)user)->judges, carrier, owner);
}

static bool run_checks(struct checks *checks, struct capture_verdicts *capture, GError **error)
{
    const char *path = checks->trial->job->path;
    if (checks->comparison == NULL && judges_count(checks->judges) == 0) {
        return cp_fail(error, "%s: no expected file and no rule; write one with --update, or give --rules", path);
    }
    if (!trial_decode(checks->trial, &(struct cp_visitor){check_carrier, check_record, checks}, error)) {
        return false;
    }
    if (checks->comparison != NULL) {
        g_ptr_array_add(capture->verdicts, comparison_finish(checks->comparison));
    }
    judges_finish(checks->judges, capture->verdicts);
    trial_add_warnings(checks->trial, capture);
    return true;
}

void trial_check(struct trial *trial, unsigned shown, struct capture_verdicts *capture)
{
    struct checks checks = {
        .trial = trial,
        .comparison = trial->expected ? comparison_new(trial->expected, &trial->header, shown) : NULL,
        .judges = judges_new(trial->rule_files, &trial->span, shown),
    };
    g_autoptr(GError) error = NULL;
    if (!run_checks(&checks, capture, &error)) {
        capture_verdicts_add_trouble(capture, error->message);
    }
    g_clear_pointer(&checks.comparison, comparison_free);
    judges_free(checks.judges);
}
