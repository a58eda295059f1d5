/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/plan.h"

#include <errno.h>

#include "decoder/common/cli.h"
#include "formats/read/capture.h"
#include "os/file.h"
#include "os/paths.h"

struct planner {
    char **given_rules;
    const char *given_expected;
    struct recordings *recordings;
    GPtrArray *jobs;
    GHashTable *captures;   /* of key_of() */
    GHashTable *used_rules; /* likewise */
    GPtrArray *met_rules;   /* rule files in the folders, as they were met */
    const char *operand;
    size_t found; /* for that operand */
};

static bool exists_with(const char *path, const char *suffix)
{
    g_autofree char *companion = g_strconcat(path, suffix, NULL);
    return file_name_exists(companion);
}

static char *without(const char *path, const char *suffix)
{
    return g_str_has_suffix(path, suffix) ? g_strndup(path, strlen(path) - strlen(suffix)) : NULL;
}

/* The same text for each spelling of a file's name. A link to the file is another name, with companions of its own. */
static char *key_of(const char *path)
{
    g_autofree char *resolved = path_resolve(path);
    g_autofree char *name = path_key(resolved);
    /* path_key() takes a few names for one that Windows tells apart. */
    g_autofree char *identity = file_identity(file_status(path, -1));
    return g_strconcat(identity, " ", name, NULL);
}

static struct job *add_job(struct planner *planner, const char *path)
{
    struct job *job = g_new0(struct job, 1);
    job->path = g_strdup(path);
    job->rule_paths = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(planner->jobs, job);
    planner->found++;
    return job;
}

static void add_rules(struct planner *planner, struct job *job, const char *path)
{
    char *key = key_of(path);
    bool is_new = true;
    for (guint i = 0; i < job->rule_paths->len; i++) {
        g_autofree char *other = key_of(job->rule_paths->pdata[i]);
        is_new &= strcmp(other, key) != 0;
    }
    if (is_new) {
        g_ptr_array_add(job->rule_paths, g_strdup(path));
    }
    g_hash_table_add(planner->used_rules, key);
}

/* The search ends at the top of a repository, so that a checkout gives the same verdict wherever it lies. */
static void add_folder_rules(struct planner *planner, struct job *job, const char *folder)
{
    g_autofree char *parent = g_path_get_dirname(folder);
    if (strcmp(parent, folder) != 0 && !exists_with(folder, "/.git")) {
        add_folder_rules(planner, job, parent);
    }
    g_autofree char *path = g_build_filename(folder, FOLDER_RULES, NULL);
    if (file_name_exists(path)) {
        g_autofree char *shown = g_path_is_absolute(job->path) ? g_strdup(path) : path_relative_to(".", path);
        add_rules(planner, job, shown);
    }
}

/* Of drive.log: drive.rules and drive.log.rules. */
static void add_own_rules(struct planner *planner, struct job *job, const char *capture)
{
    const char *name = path_last_step(capture);
    const size_t lengths[] = {name - capture + capture_stem_len(name), strlen(capture)};
    for (size_t i = 0; i < G_N_ELEMENTS(lengths); i++) {
        g_autofree char *path = g_strdup_printf("%.*s" RULES_SUFFIX, (int)lengths[i], capture);
        if (!file_name_exists(path)) {
            continue;
        }
        if (job->recording->paths->len == 1) {
            add_rules(planner, job, path);
        } else {
            g_hash_table_add(planner->used_rules, key_of(path));
            job->unused_files++;
        }
    }
}

static void find_companions(struct planner *planner, struct job *job)
{
    const struct recording *recording = job->recording;
    const char *suffix = EXPECTED_SUFFIX;
    if (recording->loggers->len > 1) {
        suffix = MERGED_SUFFIX;
    } else if (recording->paths->len > 1) {
        suffix = JOINED_SUFFIX;
    }
    if (planner->given_expected != NULL) {
        job->expected_path = g_strdup(planner->given_expected);
    } else if (!is_standard_stream(job->path) && !recording->is_live) {
        job->expected_path = g_strconcat(job->path, suffix, NULL);
    }
    job->has_expected = job->expected_path != NULL && file_name_exists(job->expected_path);
    g_autofree char *last_folder = NULL;
    for (guint i = 0; i < recording->paths->len; i++) {
        const char *path = recording_path(recording, i);
        if (is_standard_stream(path) || recording->is_live) {
            continue;
        }
        g_autofree char *resolved = path_resolve(path);
        g_autofree char *folder = g_path_get_dirname(resolved);
        if (g_strcmp0(folder, last_folder) != 0) {
            add_folder_rules(planner, job, folder);
            g_free(last_folder);
            last_folder = g_steal_pointer(&folder);
        }
        add_own_rules(planner, job, path);
        job->unused_files += recording->paths->len > 1 && exists_with(path, EXPECTED_SUFFIX);
    }
    for (char **given = planner->given_rules; given != NULL && *given != NULL; given++) {
        add_rules(planner, job, *given);
    }
}

static void add_capture(struct planner *planner, const char *path)
{
    planner->found++;
    if (!g_hash_table_add(planner->captures, key_of(path))) {
        return;
    }
    const struct recording *recording = recordings_add(planner->recordings, path, !is_folder(planner->operand));
    if (recording->paths->len == 1) {
        add_job(planner, path)->recording = recording;
    }
}

static void add_orphan(struct planner *planner, const char *capture, const char *companion)
{
    add_job(planner, capture)->trouble =
        g_strdup_printf("%s: its capture is gone; restore %s, or delete this file", companion, capture);
}

/* In a folder, these count beside the files that are named like captures. */
static bool is_or_has_companion(const char *path)
{
    return g_str_has_suffix(path, EXPECTED_SUFFIX) || g_str_has_suffix(path, RULES_SUFFIX) ||
           exists_with(path, RULES_SUFFIX);
}

static void meet_file(void *user, const char *path, G_GNUC_UNUSED const char *relative)
{
    struct planner *planner = user;
    g_autofree char *capture = without(path, EXPECTED_SUFFIX);
    if (capture != NULL && g_file_test(capture, G_FILE_TEST_IS_REGULAR)) {
        add_capture(planner, capture);
    } else if (capture != NULL) {
        /* With --expected, the recording that a file was made from need not be kept. */
        if (planner->given_expected == NULL || !is_folder(planner->operand)) {
            add_orphan(planner, capture, path);
        }
    } else if (g_str_has_suffix(path, RULES_SUFFIX)) {
        g_ptr_array_add(planner->met_rules, g_strdup(path));
    } else {
        add_capture(planner, path);
    }
}

static void meet_problem(void *user, const char *message)
{
    struct planner *planner = user;
    add_job(planner, planner->operand)->trouble = g_strdup(message);
}

static void meet_operand(struct planner *planner, const char *path)
{
    planner->operand = path;
    planner->found = 0;
    if (!is_standard_stream(path) && file_status(path, -1).kind == FILE_MISSING) {
        const char *cause = g_strerror(errno);
        add_job(planner, path)->trouble = g_strdup_printf("%s: %s", path, cause);
        return;
    }
    const struct file_search search = {
        .file = meet_file, .wants = is_or_has_companion, .problem = meet_problem, .user = planner};
    recordings_search(planner->recordings, path, &search);
    if (planner->found == 0 && is_folder(path)) {
        add_job(planner, path)->trouble = g_strdup_printf("%s: no capture found", path);
    }
}

/* Rules that apply to nothing must not look as if they had passed. */
static void report_unused_rules(struct planner *planner, char **operands)
{
    for (guint i = 0; i < planner->met_rules->len; i++) {
        const char *path = planner->met_rules->pdata[i];
        g_autofree char *key = key_of(path);
        g_autofree char *capture = without(path, RULES_SUFFIX);
        if (g_hash_table_contains(planner->used_rules, key)) {
            continue;
        }
        if (capture_has_usual_name(capture) && !file_name_exists(capture)) {
            add_orphan(planner, capture, path);
        } else if (g_strv_contains((const char *const *)operands, path)) {
            add_job(planner, path)->trouble = g_strdup_printf("%s: not a capture; give rules with --rules", path);
        } else {
            report_error("%s: not used, as no capture has that name; " FOLDER_RULES " would apply to the folder", path);
        }
    }
}

static void free_job(void *element)
{
    struct job *job = element;
    g_free(job->path);
    g_free(job->trouble);
    g_free(job->expected_path);
    g_ptr_array_unref(job->rule_paths);
    g_free(job);
}

GPtrArray *plan_jobs(char **operands, char **given_rules, const char *given_expected, const struct inputs *inputs,
                     struct recordings *recordings)
{
    recordings_init(recordings, inputs);
    struct planner planner = {
        .given_rules = given_rules,
        .given_expected = given_expected,
        .recordings = recordings,
        .jobs = g_ptr_array_new_with_free_func(free_job),
        .captures = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .used_rules = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .met_rules = g_ptr_array_new_with_free_func(g_free),
    };
    if (inputs->interface != NULL) {
        add_job(&planner, inputs->interface)->recording = recordings_add_live(recordings);
    }
    for (char **operand = operands; *operand != NULL; operand++) {
        meet_operand(&planner, *operand);
    }
    for (guint i = 0; i < planner.jobs->len; i++) {
        struct job *job = planner.jobs->pdata[i];
        if (job->recording != NULL) {
            find_companions(&planner, job);
        }
    }
    report_unused_rules(&planner, operands);
    g_hash_table_unref(planner.captures);
    g_hash_table_unref(planner.used_rules);
    g_ptr_array_unref(planner.met_rules);
    return planner.jobs;
}
