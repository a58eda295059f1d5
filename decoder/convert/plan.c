/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/plan.h"

#include "decoder/common/cli.h"
#include "formats/read/capture.h"
#include "os/folder_walk.h"

struct planner {
    struct plan *plan;
    const struct convert_settings *settings;
    GHashTable *joined; /* the job of each folder, with --join */
    const char *prefix; /* of the outputs of the folder being walked */
};

static void job_free(void *item)
{
    struct job *job = item;
    g_ptr_array_unref(job->inputs);
    g_free(job->output);
    g_free(job);
}

static struct job *add_job(struct plan *plan, char *output)
{
    struct job *job = g_new(struct job, 1);
    *job = (struct job){.inputs = g_ptr_array_new_with_free_func(g_free), .output = output};
    g_ptr_array_add(plan->jobs, job);
    return job;
}

static char *mirrored_path(const struct convert_settings *settings, const char *relative)
{
    g_autofree char *name =
        g_strdup_printf("%.*s%s", (int)capture_stem_len(relative), relative, settings->format->extension);
    return g_build_filename(settings->out_dir, name, NULL);
}

static struct job *job_for(struct planner *planner, const char *path, const char *relative)
{
    struct plan *plan = planner->plan;
    const struct convert_settings *settings = planner->settings;
    if (settings->write_path != NULL) {
        return plan->jobs->len > 0 ? plan->jobs->pdata[0] : add_job(plan, g_strdup(settings->write_path));
    }
    if (!settings->join) {
        return add_job(plan, mirrored_path(settings, relative));
    }
    g_autofree char *folder = g_path_get_dirname(path);
    struct job *job = g_hash_table_lookup(planner->joined, folder);
    if (job == NULL) {
        job = add_job(plan, mirrored_path(settings, relative));
        g_hash_table_insert(planner->joined, g_steal_pointer(&folder), job);
    }
    return job;
}

static void add_input(struct planner *planner, const char *path, const char *relative)
{
    g_ptr_array_add(job_for(planner, path, relative)->inputs, g_strdup(path));
    guard_protect(planner->plan->guard, path);
    planner->plan->input_count++;
}

static void take_found_file(void *user, const char *path, const char *relative)
{
    struct planner *planner = user;
    if (capture_has_usual_name(path)) {
        g_autofree char *prefixed = g_build_filename(planner->prefix, relative, NULL);
        add_input(planner, path, prefixed);
    } else {
        planner->plan->passed_over++;
    }
}

static void report_walk_problem(void *user G_GNUC_UNUSED, const char *message)
{
    report_error("%s", message);
}

static char *own_name(const char *path)
{
    g_autofree char *absolute = g_canonicalize_filename(path, NULL);
    return g_path_get_basename(absolute);
}

static bool add_folder(struct planner *planner, const char *folder, bool is_one_of_several)
{
    const struct convert_settings *settings = planner->settings;
    if (settings->split && settings->out_dir != NULL && guard_is_same_file(folder, settings->out_dir)) {
        report_error("%s: --split needs another --out-dir, or the next run would take its outputs for inputs", folder);
        return false;
    }
    /* A logger gives the files of each session's folder the same names. */
    g_autofree char *prefix = is_one_of_several ? own_name(folder) : g_strdup("");
    const struct folder_walk walk = {
        .file = take_found_file, .problem = report_walk_problem, .leave_out = settings->out_dir, .user = planner};
    const unsigned count_before = planner->plan->input_count;
    planner->prefix = prefix;
    const bool walked = folder_walk(folder, &walk);
    planner->prefix = NULL;
    if (walked && planner->plan->input_count == count_before) {
        report_error("%s: no file in this folder is named like a capture", folder);
        return false;
    }
    return walked;
}

static bool is_folder(const char *operand)
{
    return !is_standard_stream(operand) && g_file_test(operand, G_FILE_TEST_IS_DIR);
}

static bool writes_onto_itself(const struct job *job)
{
    return job->inputs->len == 1 && guard_is_same_file(job_input(job, 0), job->output);
}

/* A folder that is converted into itself holds the outputs of earlier runs among its inputs. */
static void drop_earlier_outputs(struct plan *plan)
{
    g_autoptr(GHashTable) outputs = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; i < plan->jobs->len; i++) {
        const struct job *job = plan->jobs->pdata[i];
        if (!writes_onto_itself(job)) {
            g_hash_table_add(outputs, job->output);
        }
    }
    for (guint i = plan->jobs->len; i-- > 0;) {
        const struct job *job = plan->jobs->pdata[i];
        if (writes_onto_itself(job) && g_hash_table_contains(outputs, job->output)) {
            g_ptr_array_remove_index(plan->jobs, i);
            plan->input_count--;
        }
    }
}

void plan_make(struct plan *plan, const struct convert_settings *settings, char **operands)
{
    *plan = (struct plan){.jobs = g_ptr_array_new_with_free_func(job_free), .guard = guard_new()};
    g_autoptr(GHashTable) joined = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    struct planner planner = {.plan = plan, .settings = settings, .joined = joined};
    unsigned folder_count = 0;
    for (char **operand = operands; *operand != NULL; operand++) {
        folder_count += is_folder(*operand);
    }
    for (char **operand = operands; *operand != NULL; operand++) {
        if (is_folder(*operand)) {
            plan->has_trouble |= !add_folder(&planner, *operand, folder_count > 1);
        } else {
            g_autofree char *name = own_name(*operand);
            add_input(&planner, *operand, name);
        }
    }
    if (settings->resume) {
        drop_earlier_outputs(plan);
    }
    /* In order, so that the first of two rivals wins whichever thread comes first. The other fails when it runs. */
    for (guint i = 0; i < plan->jobs->len; i++) {
        const struct job *job = plan->jobs->pdata[i];
        guard_reserve(plan->guard, job->output, job_input(job, 0), NULL);
    }
}

void plan_clear(struct plan *plan)
{
    guard_free(plan->guard);
    g_ptr_array_unref(plan->jobs);
}
