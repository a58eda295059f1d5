/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/plan.h"

#include "core/util/error.h"
#include "decoder/common/messages.h"
#include "formats/read/capture.h"
#include "os/paths.h"

struct planner {
    struct plan *plan;
    const struct batch_settings *settings;
    GHashTable *jobs;   /* by recording */
    const char *prefix; /* of the outputs of the folder being walked */
};

/* What a file is under any name. NULL if there is no such file, or if it is a pipe or a terminal,
 * which has no content to lose. */
static char *identity(const char *path, int standard_fd)
{
    const struct file_status status = file_status(path, standard_fd);
    return status.kind == FILE_MISSING || status.kind == FILE_STREAM ? NULL : file_identity(status);
}

bool plan_reserve(struct plan *plan, const char *output, const struct job *job, GError **error)
{
    const char *owner = job_input(job, 0);
    g_autofree char *key = path_key(output);
    g_mutex_lock(&plan->reserved_lock);
    const char *holder = g_hash_table_lookup(plan->reserved, key);
    if (holder == NULL) {
        g_hash_table_insert(plan->reserved, g_steal_pointer(&key), (void *)owner);
    }
    g_mutex_unlock(&plan->reserved_lock);
    return holder == NULL || holder == owner ||
           cp_fail(error, "%s: not converted, as %s is already the output of %s", owner, output, holder);
}

/* Where case is ignored, some drivers give each spelling of a name its own identity. So the name counts there too. */
static char *folded_name(const char *path)
{
    return !is_standard_stream(path) && file_ignores_case(path) ? path_key(path) : NULL;
}

static bool is_input(const struct plan *plan, const char *output)
{
    g_autofree char *file = identity(output, FILE_STDOUT);
    if (file == NULL) {
        return false;
    }
    g_autofree char *name = folded_name(output);
    return g_hash_table_contains(plan->input_files, file) ||
           (name != NULL && g_hash_table_contains(plan->input_files, name));
}

bool plan_allows(const struct plan *plan, const char *output, GError **error)
{
    return !is_input(plan, output) || cp_fail(error, "%s is an input, and an input is never overwritten",
                                              is_standard_stream(output) ? "standard output" : output);
}

bool is_same_file(const char *input, const char *output)
{
    g_autofree char *first = identity(input, FILE_STDIN);
    g_autofree char *second = identity(output, FILE_STDOUT);
    return first != NULL && g_strcmp0(first, second) == 0;
}

static void job_free(void *item)
{
    struct job *job = item;
    g_ptr_array_unref(job->inputs);
    g_ptr_array_unref(job->recordings);
    g_clear_pointer(&job->parts, g_ptr_array_unref);
    g_free(job->output);
    g_free(job);
}

static struct job *add_job(GPtrArray *jobs, char *output)
{
    struct job *job = g_new(struct job, 1);
    *job = (struct job){
        .inputs = g_ptr_array_new_with_free_func(g_free), .recordings = g_ptr_array_new(), .output = output};
    g_ptr_array_add(jobs, job);
    return job;
}

static char *own_name(const char *path)
{
    g_autofree char *absolute = g_canonicalize_filename(path, NULL);
    return g_path_get_basename(absolute);
}

static char *mirrored_path(const struct planner *planner, const char *path, const char *relative)
{
    const struct batch_settings *settings = planner->settings;
    g_autofree char *input = relative != NULL ? g_build_filename(planner->prefix, relative, NULL) : own_name(path);
    g_autofree char *name = g_strdup_printf("%.*s%s", (int)capture_stem_len(input), input, settings->format->extension);
    return g_build_filename(settings->out_dir, name, NULL);
}

static struct job *job_for_new_recording(struct planner *planner, const char *path, const char *relative)
{
    struct plan *plan = planner->plan;
    const struct batch_settings *settings = planner->settings;
    if (settings->write_path != NULL) {
        return plan->jobs->len > 0 ? plan->jobs->pdata[0] : add_job(plan->jobs, g_strdup(settings->write_path));
    }
    return add_job(plan->jobs, mirrored_path(planner, path, relative));
}

static void add_part(const struct planner *planner, struct job *job, const char *path, const char *relative)
{
    if (job->parts == NULL) {
        job->parts = g_ptr_array_new_with_free_func(job_free);
    }
    struct job *part = add_job(job->parts, mirrored_path(planner, path, relative));
    g_ptr_array_add(part->inputs, g_strdup(path));
    g_ptr_array_add(part->recordings, job->recordings->pdata[0]);
}

static void add_input(void *user, const char *path, const char *relative)
{
    struct planner *planner = user;
    struct recording *recording = recordings_add(&planner->plan->recordings, path, false);
    struct job *job = g_hash_table_lookup(planner->jobs, recording);
    if (job == NULL) {
        job = job_for_new_recording(planner, path, relative);
        g_ptr_array_add(job->recordings, recording);
        g_hash_table_insert(planner->jobs, recording, job);
    }
    g_ptr_array_add(job->inputs, g_strdup(path));
    if (planner->settings->per_file) {
        add_part(planner, job, path, relative);
    }
    char *file = identity(path, FILE_STDIN);
    if (file != NULL) {
        g_hash_table_add(planner->plan->input_files, file);
    }
    char *name = folded_name(path);
    if (name != NULL) {
        g_hash_table_add(planner->plan->input_files, name);
    }
}

static void add_live_job(struct plan *plan, const struct batch_settings *settings)
{
    struct job *job = add_job(plan->jobs, g_strdup(settings->write_path));
    g_ptr_array_add(job->recordings, recordings_add_live(&plan->recordings));
    g_ptr_array_add(job->inputs, g_strdup(settings->inputs->interface));
}

static bool add_operand(struct planner *planner, const char *operand, bool has_several_folders)
{
    const struct batch_settings *settings = planner->settings;
    if ((settings->split || settings->per_file) && settings->out_dir != NULL &&
        is_same_file(operand, settings->out_dir)) {
        report_error("%s: %s needs another --out-dir, or the next run would take its outputs for inputs", operand,
                     settings->split ? "--split" : "--per-file");
        return false;
    }
    /* A logger gives the files of each session's folder the same names. */
    g_autofree char *prefix = has_several_folders ? own_name(operand) : g_strdup("");
    planner->prefix = prefix;
    const struct file_search search = {.file = add_input, .leave_out = settings->out_dir, .user = planner};
    const bool ok = recordings_search(&planner->plan->recordings, operand, &search);
    planner->prefix = NULL;
    return ok;
}

static bool writes_onto_itself(const struct job *job)
{
    return job->inputs->len == 1 && is_same_file(job_input(job, 0), job->output);
}

/* A folder that is converted into itself holds the outputs of earlier runs among its inputs. */
static void drop_earlier_outputs(struct plan *plan)
{
    g_autoptr(GHashTable) outputs = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    for (guint i = 0; i < plan->jobs->len; i++) {
        const struct job *job = plan->jobs->pdata[i];
        if (!writes_onto_itself(job)) {
            g_hash_table_add(outputs, path_key(job->output));
        }
    }
    for (guint i = plan->jobs->len; i-- > 0;) {
        const struct job *job = plan->jobs->pdata[i];
        g_autofree char *key = path_key(job->output);
        if (writes_onto_itself(job) && g_hash_table_contains(outputs, key)) {
            g_ptr_array_remove_index(plan->jobs, i);
            plan->input_count--;
        }
    }
}

void plan_make(struct plan *plan, const struct batch_settings *settings, char **operands)
{
    *plan = (struct plan){
        .jobs = g_ptr_array_new_with_free_func(job_free),
        .input_files = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .reserved = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
    };
    g_mutex_init(&plan->reserved_lock);
    recordings_init(&plan->recordings, settings->inputs);
    plan->recordings.joins_folders = settings->write_path != NULL;
    g_autoptr(GHashTable) jobs = g_hash_table_new(NULL, NULL);
    struct planner planner = {.plan = plan, .settings = settings, .jobs = jobs};
    unsigned folder_count = 0;
    for (char **operand = operands; *operand != NULL; operand++) {
        folder_count += is_folder(*operand);
    }
    for (char **operand = operands; *operand != NULL; operand++) {
        plan->has_trouble |= !add_operand(&planner, *operand, folder_count > 1);
    }
    if (settings->inputs->interface != NULL) {
        add_live_job(plan, settings);
    }
    plan->input_count = plan->recordings.found;
    if (settings->resume) {
        drop_earlier_outputs(plan);
    }
    /* Outputs are reserved in order, so that the first of two rivals wins whichever thread comes first.
     * The other fails when it runs. */
    for (guint i = 0; i < plan->jobs->len; i++) {
        const struct job *job = plan->jobs->pdata[i];
        if (job->parts == NULL) {
            plan_reserve(plan, job->output, job, NULL);
        }
        for (guint j = 0; job->parts != NULL && j < job->parts->len; j++) {
            const struct job *part = job->parts->pdata[j];
            plan_reserve(plan, part->output, part, NULL);
        }
    }
}

void plan_clear(struct plan *plan)
{
    g_hash_table_unref(plan->input_files);
    g_hash_table_unref(plan->reserved);
    g_mutex_clear(&plan->reserved_lock);
    g_ptr_array_unref(plan->jobs);
    recordings_clear(&plan->recordings);
}
