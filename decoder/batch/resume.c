/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/resume.h"

#include "decoder/batch/record.h"
#include "formats/read/capture.h"
#include "os/paths.h"

#define FORCE_ADVICE "--resume --force converts it again"
#define ANY_FOLDER ""

/* How a record differs from a job. Each name is that of the first such input, or NULL. */
struct differences {
    const char *changed;
    const char *cleared;  /* it is nowhere any more */
    const char *left_out; /* it exists, and is not among the job's */
    const char *added;    /* to the job, and not in the record */
    bool shares_inputs;
    bool has_output;
    bool lacks_output;
    bool has_altered_output;
};

/* The name that an input gives to an output. */
static char *output_name_for(const char *input, const struct batch_settings *settings)
{
    const char *name = path_last_step(input);
    return g_strdup_printf("%.*s%s", (int)capture_stem_len(name), name, settings->format->extension);
}

static bool exists(const char *path)
{
    return file_status(path, -1).kind != FILE_MISSING;
}

/* Whether the job has that input, with whatever content. By name, a log that was compressed meanwhile is the same. */
static bool has_input(const struct job *job, const struct batch_settings *settings, const char *path, bool by_path)
{
    g_autofree char *name = output_name_for(path, settings);
    for (guint i = 0; i < job->inputs->len; i++) {
        const char *input = job_input(job, i);
        g_autofree char *other = output_name_for(input, settings);
        g_autofree char *output = path_beside(job->output, other);
        if (path_has_name_of(output, name) && (!by_path || strcmp(input, path) == 0 || is_same_file(input, path))) {
            return true;
        }
    }
    return false;
}

static bool is_that_input(const struct recorded_file *input, const char *path)
{
    return path_has_name_of(path, input->path) && recorded_file_matches(input, path);
}

static void keep_first(const char **first, const char *name)
{
    if (*first == NULL) {
        *first = name;
    }
}

static char *folder_of(const char *path)
{
    g_autofree char *absolute = g_canonicalize_filename(path, NULL);
    return g_path_get_dirname(absolute);
}

static bool share_folder(const char *first, const char *second)
{
    g_autofree char *first_folder = folder_of(first);
    g_autofree char *second_folder = folder_of(second);
    g_autofree char *first_key = path_key(first_folder);
    g_autofree char *second_key = path_key(second_folder);
    return strcmp(first_key, second_key) == 0;
}

static bool spans_folders(const struct record *record)
{
    const struct recorded_file *first = record->inputs->pdata[0];
    for (guint i = 1; i < record->inputs->len; i++) {
        if (!share_folder(first->path, ((const struct recorded_file *)record->inputs->pdata[i])->path)) {
            return true;
        }
    }
    return false;
}

/* The files of several sessions share their names, so where an output may span folders, the paths count. */
static bool paths_count(const struct job *job, const struct batch_settings *settings, const struct record *record)
{
    const struct recorded_file *output = record->outputs->pdata[0];
    if (record->version == RECORD_FIRST_VERSION) {
        return false;
    }
    return ((settings->out_dir == NULL || settings->inputs->merge) && MAX(record->inputs->len, job->inputs->len) > 1) ||
           spans_folders(record) || !share_folder(output->path, job->output);
}

static void compare_inputs(const struct job *job, const struct batch_settings *settings, const struct record *record,
                           struct differences *found)
{
    const bool by_path = paths_count(job, settings, record);
    guint next = 0;
    for (guint i = 0; i < record->inputs->len; i++) {
        const struct recorded_file *input = record->inputs->pdata[i];
        guint at = next;
        while (at < job->inputs->len && !is_that_input(input, job_input(job, at))) {
            at++;
        }
        if (at < job->inputs->len) {
            keep_first(&found->added, at > next ? job_input(job, next) : NULL);
            found->shares_inputs = true;
            next = at + 1;
        } else if (has_input(job, settings, input->path, by_path)) {
            keep_first(&found->changed, input->path);
            found->shares_inputs = true;
        } else {
            g_autofree char *beside = path_beside(job_input(job, 0), input->path);
            const bool is_beside = !by_path && exists(beside);
            keep_first(exists(input->path) || is_beside ? &found->left_out : &found->cleared, input->path);
        }
    }
    keep_first(&found->added, next < job->inputs->len ? job_input(job, next) : NULL);
}

static struct differences compare(const struct job *job, const struct batch_settings *settings,
                                  const struct record *record)
{
    struct differences found = {0};
    compare_inputs(job, settings, record, &found);
    for (guint i = 0; i < record->outputs->len; i++) {
        const struct recorded_file *output = record->outputs->pdata[i];
        if (exists(output->path)) {
            found.has_output = true;
            found.has_altered_output |= record->is_pending || !recorded_file_matches(output, output->path);
        } else {
            found.lacks_output = true;
        }
    }
    return found;
}

static bool has_these_settings(const struct record *record, const struct batch_settings *settings)
{
    return strcmp(record->digest,
                  record->version == RECORD_FIRST_VERSION ? settings->flags_digest : settings->digest) == 0;
}

/* Why the output may not be replaced unasked, or NULL. */
static char *why_stale(const struct batch_settings *settings, const struct record *record,
                       const struct differences *found)
{
    const bool is_first_layout = record->version == RECORD_FIRST_VERSION;
    if (!has_these_settings(record, settings)) {
        return g_strdup("it was made with other options, or other DBC or name files");
    }
    const struct recorded_file *output = record->outputs->pdata[0];
    const struct file_status status = file_status(output->path, -1);
    if (is_first_layout && status.kind != FILE_MISSING && settings->option_files_written_ns > status.written_ns) {
        return g_strdup("it is older than a DBC or name file");
    }
    if (found->changed != NULL) {
        return g_strdup_printf("its input %s has changed", found->changed);
    }
    if (found->left_out != NULL && found->cleared == NULL) {
        return g_strdup_printf("it also holds %s", found->left_out);
    }
    return NULL;
}

/* Why the output has to be made again although it is not stale, or NULL. */
static char *why_partial(const struct record *record, const struct differences *found)
{
    if (record->is_pending) {
        return g_strdup("it is from a damaged input or an unfinished run");
    }
    if (found->has_altered_output || found->lacks_output) {
        return g_strdup("it was cut or changed");
    }
    return found->added != NULL ? g_strdup_printf("it lacks %s", found->added) : NULL;
}

static enum earlier_output stale(const char *output, const char *reason, char **problem)
{
    *problem = g_strdup_printf("%s is out of date, as %s; " FORCE_ADVICE, output, reason);
    return EARLIER_STALE;
}

/* An input that is skipped counts as having each name but those that its record says were not met. */
static void take_names_as_met(const struct batch_settings *settings, const char *unmet)
{
    for (guint i = 0; i < settings->names_met->len; i++) {
        if (unmet == NULL || i >= strlen(unmet) || unmet[i] != '1') {
            g_atomic_int_set((int *)settings->names_met->pdata[i], true);
        }
    }
}

static enum earlier_output done_by_dates(const struct batch_settings *settings, bool has_all_inputs)
{
    if (!settings->writes_signals) {
        return EARLIER_DONE;
    }
    return settings->force && has_all_inputs ? EARLIER_PARTIAL : EARLIER_UNVERIFIED;
}

static enum earlier_output judge_record(const struct batch_settings *settings, const char *output,
                                        const struct record *record, const struct differences *found, char **problem)
{
    if (!found->has_output) {
        return EARLIER_NONE;
    }
    g_autofree char *staleness = why_stale(settings, record, found);
    g_autofree char *lack = why_partial(record, found);
    if (found->cleared != NULL && (staleness != NULL || lack != NULL)) {
        *problem = g_strdup_printf("%s is out of date, as %s, but is kept, as its input %s is gone; bring that back, "
                                   "or move away either this output or its other inputs",
                                   output, staleness != NULL ? staleness : lack, found->cleared);
        return EARLIER_IRREPLACEABLE;
    }
    if (staleness != NULL) {
        return stale(output, staleness, problem);
    }
    if (lack != NULL) {
        /* The files of a --split that are in place stay, unless they are to be redacted. */
        const bool lacks_only_files = !found->has_altered_output && found->added == NULL && !settings->redacts;
        return lacks_only_files ? EARLIER_NONE : EARLIER_PARTIAL;
    }
    take_names_as_met(settings, record->unmet);
    return record->version == RECORD_FIRST_VERSION ? done_by_dates(settings, found->cleared == NULL) : EARLIER_DONE;
}

static bool all_listed_exist(const char *output)
{
    g_autofree char *list = hidden_read(output, HIDDEN_SPLIT_LIST);
    g_auto(GStrv) lines = g_strsplit(list != NULL ? list : "", "\n", -1);
    for (char **line = lines; *line != NULL && **line != '\0'; line++) {
        g_autofree char *name = g_strcompress(*line);
        g_autofree char *path = path_beside(output, name);
        if (!g_file_test(path, G_FILE_TEST_IS_REGULAR)) {
            return false;
        }
    }
    return true;
}

static enum earlier_output judge_dates(const struct job *job, const struct batch_settings *settings, char **problem)
{
    g_autofree char *path = settings->split ? hidden_path(job->output, HIDDEN_SPLIT_LIST) : g_strdup(job->output);
    const struct file_status output = file_status(path, -1);
    if (output.kind != FILE_REGULAR || (settings->split && !all_listed_exist(job->output))) {
        return EARLIER_NONE;
    }
    if (output.size == 0) {
        return EARLIER_PARTIAL;
    }
    if (settings->redacts) {
        return stale(job->output, "no record shows that it was redacted", problem);
    }
    if (settings->option_files_written_ns > output.written_ns) {
        return stale(job->output, "it is older than a DBC or name file", problem);
    }
    for (guint i = 0; i < job->inputs->len; i++) {
        const struct file_status input = file_status(job_input(job, i), -1);
        if (input.kind == FILE_REGULAR &&
            (input.changed_ns > output.changed_ns || input.written_ns / CP_SECOND > output.written_ns / CP_SECOND)) {
            g_autofree char *reason = g_strdup_printf("it is older than its input %s", job_input(job, i));
            return stale(job->output, reason, problem);
        }
    }
    take_names_as_met(settings, NULL);
    return done_by_dates(settings, true);
}

static bool is_readable(const struct record *record)
{
    return record != NULL && record->version <= RECORD_VERSION && record->digest != NULL && record->inputs->len > 0 &&
           record->outputs->len > 0;
}

static enum earlier_output judge_own_output(const struct job *job, const struct batch_settings *settings,
                                            char **problem)
{
    const bool may_exist = settings->split || g_file_test(job->output, G_FILE_TEST_IS_REGULAR);
    g_autoptr(Record) record = record_load(job->output);
    enum earlier_output earlier = EARLIER_NONE;
    if (is_readable(record)) {
        const struct differences found = compare(job, settings, record);
        earlier = judge_record(settings, job->output, record, &found, problem);
    } else if (record == NULL) {
        earlier = judge_dates(job, settings, problem);
    } else if (may_exist && record->version > RECORD_VERSION) {
        *problem = g_strdup_printf("%s is kept, as its record is from a later version of canpeel; use that, or "
                                   "--force without --resume",
                                   job->output);
        earlier = EARLIER_IRREPLACEABLE;
    } else if (may_exist) {
        earlier = stale(job->output, "its record cannot be read", problem);
    }
    g_autofree char *damage = may_exist ? hidden_read(job->output, HIDDEN_DAMAGE) : NULL;
    if (damage == NULL || earlier == EARLIER_IRREPLACEABLE) {
        return earlier;
    }
    g_free(*problem);
    *problem = g_strdup_printf("%s was made from a damaged input (%s); " FORCE_ADVICE, job->output, g_strchomp(damage));
    return EARLIER_DAMAGED;
}

/* The output that a hidden file in the folder is the record of, or NULL. */
static char *output_of_record(const char *folder, const char *name)
{
    const char *ending = strrchr(name, '.');
    if (*name != '.' || ending == name ||
        (strcmp(ending + 1, HIDDEN_RECORD) != 0 && strcmp(ending + 1, HIDDEN_PENDING) != 0)) {
        return NULL;
    }
    g_autofree char *output = g_strndup(name + 1, (gsize)(ending - name - 1));
    return g_build_filename(folder, output, NULL);
}

/* Adds the outputs that have records, in a folder and in all below it. */
static void find_recorded(const char *folder, GPtrArray *outputs)
{
    g_autoptr(GDir) dir = g_dir_open(folder, 0, NULL);
    for (const char *name = NULL; dir != NULL && (name = g_dir_read_name(dir)) != NULL;) {
        char *output = output_of_record(folder, name);
        g_autofree char *path = g_build_filename(folder, name, NULL);
        if (output != NULL) {
            g_ptr_array_add(outputs, output);
        } else if (*name != '.' && is_folder(path) && !g_file_test(path, G_FILE_TEST_IS_SYMLINK)) {
            find_recorded(path, outputs);
        }
    }
}

/* Whether the output's folder mirrors that of its first input, and so is no --out-dir of its own inside this one. */
static bool is_mirrored(const char *output, const struct record *record, const struct batch_settings *settings)
{
    const struct recorded_file *first = record->inputs->pdata[0];
    g_autofree char *root = g_canonicalize_filename(settings->out_dir, NULL);
    g_autofree char *folder = folder_of(output);
    g_autofree char *input_folder = folder_of(first->path);
    return g_str_has_prefix(folder, root) && g_str_has_suffix(input_folder, folder + strlen(root));
}

/* The same text for two names that would be one output in --out-dir. */
static char *holder_key(const char *name, const struct batch_settings *settings)
{
    g_autofree char *path = g_build_filename(settings->out_dir, name, NULL);
    return path_key(path);
}

static void index_record(GHashTable *holders, const char *output, const struct batch_settings *settings)
{
    g_autoptr(Record) record = record_load(output);
    for (guint i = 0; is_readable(record) && i < record->inputs->len; i++) {
        const struct recorded_file *input = record->inputs->pdata[i];
        g_autofree char *name = output_name_for(input->path, settings);
        if (i == 0 && !path_has_name_of(output, name)) {
            return; /* The output is of another format, or -w named it. */
        }
        g_autofree char *key = holder_key(name, settings);
        GPtrArray *outputs = g_hash_table_lookup(holders, key);
        if (outputs == NULL) {
            outputs = g_ptr_array_new_with_free_func(g_free);
            g_hash_table_insert(holders, g_steal_pointer(&key), outputs);
        }
        g_ptr_array_add(outputs, g_strdup(output));
    }
}

static void index_folder(GHashTable *holders, const char *folder, const struct batch_settings *settings)
{
    g_autoptr(GDir) dir = g_dir_open(folder, 0, NULL);
    for (const char *name = NULL; dir != NULL && (name = g_dir_read_name(dir)) != NULL;) {
        g_autofree char *output = output_of_record(folder, name);
        if (output != NULL) {
            index_record(holders, output, settings);
        }
    }
}

/* With --merge, in this run or in an earlier one, an input's frames may lie in the folder of any other. */
static void index_merged(GHashTable *holders, const struct batch_settings *settings)
{
    g_autoptr(GPtrArray) outputs = g_ptr_array_new_with_free_func(g_free);
    find_recorded(settings->out_dir, outputs);
    for (guint i = 0; i < outputs->len; i++) {
        g_autoptr(Record) record = record_load(outputs->pdata[i]);
        if (is_readable(record) && (settings->inputs->merge || spans_folders(record)) &&
            is_mirrored(outputs->pdata[i], record, settings)) {
            index_record(holders, outputs->pdata[i], settings);
        }
    }
}

/* By an input's holder_key(): the outputs in the folder whose records list it. A folder is read once in a run. */
static GHashTable *holders_in(const char *folder, const struct batch_settings *settings)
{
    static GMutex lock;
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&lock);
    GHashTable *holders = g_hash_table_lookup(settings->holders_by_folder, folder);
    if (holders == NULL) {
        holders = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_ptr_array_unref);
        g_hash_table_insert(settings->holders_by_folder, g_strdup(folder), holders);
        if (strcmp(folder, ANY_FOLDER) == 0) {
            index_merged(holders, settings);
        } else {
            index_folder(holders, folder, settings);
        }
    }
    return holders;
}

/* Adds the outputs in `folder` that may hold inputs of the job, but for its own. ANY_FOLDER leaves out the job's. */
static void add_holders(const struct job *job, const struct batch_settings *settings, const char *folder,
                        GPtrArray *others)
{
    g_autoptr(GHashTable) seen = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; settings->out_dir != NULL && i < job->inputs->len; i++) {
        g_autofree char *name = output_name_for(job_input(job, i), settings);
        g_autofree char *key = holder_key(name, settings);
        const GPtrArray *outputs = g_hash_table_lookup(holders_in(folder, settings), key);
        for (guint j = 0; outputs != NULL && j < outputs->len; j++) {
            char *output = outputs->pdata[j];
            if (g_hash_table_add(seen, output) &&
                (strcmp(folder, ANY_FOLDER) == 0 ? !share_folder(output, job->output)
                                                 : !path_has_name_of(output, job->output))) {
                g_ptr_array_add(others, output);
            }
        }
    }
}

/* A joined or merged output is named after its first input, which changes with a late upload or when old ones are
 * cleared away. So outputs of other names may hold inputs of the job. */
static GPtrArray *other_holders(const struct job *job, const struct batch_settings *settings)
{
    GPtrArray *others = g_ptr_array_new();
    g_autofree char *folder = g_path_get_dirname(job->output);
    add_holders(job, settings, folder, others);
    add_holders(job, settings, ANY_FOLDER, others);
    return others;
}

static enum earlier_output judge_other_output(const struct job *job, const struct batch_settings *settings,
                                              const char *output, char **problem)
{
    g_autoptr(Record) record = record_load(output);
    if (!is_readable(record)) {
        return EARLIER_NONE;
    }
    const struct differences found = compare(job, settings, record);
    return found.shares_inputs ? judge_record(settings, output, record, &found, problem) : EARLIER_NONE;
}

enum earlier_output resume_examine(const struct job *job, const struct batch_settings *settings, char **problem)
{
    enum earlier_output earlier = judge_own_output(job, settings, problem);
    const char *holder = job->output;
    g_autoptr(GPtrArray) others = other_holders(job, settings);
    for (guint i = 0; i < others->len && earlier != EARLIER_IRREPLACEABLE; i++) {
        const char *output = others->pdata[i];
        g_autofree char *its_problem = NULL;
        enum earlier_output other = judge_other_output(job, settings, output, &its_problem);
        /* Another output is done only if it holds the whole job and inputs that are gone, so it cannot give way. */
        const bool stays = other == EARLIER_DONE || other == EARLIER_UNVERIFIED;
        if (other != EARLIER_NONE && earlier != EARLIER_NONE && (stays || holder != job->output)) {
            g_free(its_problem);
            its_problem =
                g_strdup_printf("%s repeats a part of %s; remove it", stays ? holder : output, stays ? output : holder);
            other = EARLIER_IRREPLACEABLE;
        }
        if (stays) {
            holder = output;
        }
        if (other > earlier) {
            earlier = other;
            g_free(*problem);
            *problem = g_steal_pointer(&its_problem);
        }
    }
    return earlier;
}

char *resume_describe_inputs(const struct job *job, const struct batch_settings *settings)
{
    GString *text = record_text_new(settings->digest, settings->redacts);
    for (guint i = 0; i < job->inputs->len; i++) {
        record_text_add_input(text, job_input(job, i));
    }
    return g_string_free(text, FALSE);
}

static bool is_among(const GPtrArray *paths, const char *path)
{
    for (guint i = 0; i < paths->len; i++) {
        if (path_has_name_of(paths->pdata[i], path) || is_same_file(paths->pdata[i], path)) {
            return true;
        }
    }
    return false;
}

bool resume_mark_pending(const struct job *job, const char *inputs, const GPtrArray *paths, GError **error)
{
    g_autoptr(Record) earlier = inputs != NULL ? record_load(job->output) : NULL;
    if (inputs == NULL || (paths->len == 0 && earlier == NULL)) {
        hidden_remove(job->output, HIDDEN_PENDING);
    } else {
        g_autoptr(GString) text = g_string_new(inputs);
        for (guint i = 0; i < paths->len; i++) {
            record_text_add_output(text, paths->pdata[i], true);
        }
        for (guint i = 0; earlier != NULL && i < earlier->outputs->len; i++) {
            const struct recorded_file *output = earlier->outputs->pdata[i];
            if (!is_among(paths, output->path)) {
                record_text_add_output(text, output->path, true);
            }
        }
        if (!hidden_save(job->output, HIDDEN_PENDING, text->str, error)) {
            return false;
        }
    }
    hidden_remove(job->output, HIDDEN_RECORD);
    hidden_remove(job->output, HIDDEN_SPLIT_LIST);
    return true;
}

bool resume_mark_damaged(const struct job *job, const char *problem, GError **error)
{
    g_autofree char *line = g_strconcat(problem, "\n", NULL);
    return hidden_save(job->output, HIDDEN_DAMAGE, line, error);
}

/* `kept` may be NULL. */
static void remove_outputs(const struct record *record, const GPtrArray *kept)
{
    for (guint i = 0; i < record->outputs->len; i++) {
        const struct recorded_file *output = record->outputs->pdata[i];
        if (kept == NULL || !is_among(kept, output->path)) {
            file_remove(output->path);
        }
    }
}

bool resume_mark_whole(const struct job *job, const struct batch_settings *settings, const char *inputs,
                       const GPtrArray *paths, GError **error)
{
    hidden_remove(job->output, HIDDEN_DAMAGE);
    g_autoptr(Record) pending = inputs != NULL ? record_load(job->output) : NULL;
    if (pending == NULL) {
        return true;
    }
    remove_outputs(pending, paths);
    g_autoptr(GString) text = g_string_new(inputs);
    record_text_add_unmet(text, settings->names_met);
    for (guint i = 0; i < paths->len; i++) {
        record_text_add_output(text, paths->pdata[i], false);
    }
    if (paths->len > 0 && !hidden_save(job->output, HIDDEN_RECORD, text->str, error)) {
        return false;
    }
    hidden_remove(job->output, HIDDEN_PENDING);
    return true;
}

static bool is_superseded(const struct job *job, const struct batch_settings *settings, const struct record *record)
{
    const struct differences found = compare(job, settings, record);
    g_autofree char *staleness = why_stale(settings, record, &found);
    const bool is_replaceable =
        settings->resume ? staleness == NULL || settings->force : staleness == NULL && !found.has_altered_output;
    return !found.has_output || (found.cleared == NULL && found.left_out == NULL && is_replaceable);
}

static void remove_if_superseded(const struct job *job, const struct batch_settings *settings, const char *output,
                                 GPtrArray *left)
{
    g_autoptr(Record) record = record_load(output);
    if (!share_folder(output, job->output) && !(is_readable(record) && compare(job, settings, record).shares_inputs)) {
        return;
    }
    if (is_readable(record) && is_superseded(job, settings, record)) {
        remove_outputs(record, NULL);
        hidden_remove(output, HIDDEN_DAMAGE);
        hidden_remove(output, HIDDEN_RECORD);
        hidden_remove(output, HIDDEN_PENDING);
    } else if (record != NULL || g_file_test(output, G_FILE_TEST_IS_REGULAR)) {
        g_ptr_array_add(left, g_strdup(output));
    }
}

void resume_remove_superseded(const struct job *job, const struct batch_settings *settings, GPtrArray *left)
{
    for (guint i = 1; i < job->inputs->len; i++) {
        g_autofree char *name = output_name_for(job_input(job, i), settings);
        g_autofree char *output = path_beside(job->output, name);
        if (!path_has_name_of(job->output, name) && !is_same_file(output, job->output) &&
            !is_same_file(job_input(job, i), output)) {
            remove_if_superseded(job, settings, output, left);
        }
    }
    g_autoptr(GPtrArray) others = g_ptr_array_new();
    if (settings->inputs->merge) {
        add_holders(job, settings, ANY_FOLDER, others);
    }
    for (guint i = 0; i < others->len; i++) {
        remove_if_superseded(job, settings, others->pdata[i], left);
    }
}

GPtrArray *resume_find_unredacted(const struct batch_settings *settings, const struct plan *plan)
{
    GPtrArray *found = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GPtrArray) outputs = g_ptr_array_new_with_free_func(g_free);
    find_recorded(settings->out_dir, outputs);
    for (guint i = 0; i < outputs->len; i++) {
        g_autofree char *key = path_key(outputs->pdata[i]);
        g_autoptr(Record) record = g_hash_table_contains(plan->reserved, key) ? NULL : record_load(outputs->pdata[i]);
        if (!is_readable(record) || record->is_redacted || has_these_settings(record, settings)) {
            continue;
        }
        for (guint j = 0; j < record->outputs->len; j++) {
            const struct recorded_file *output = record->outputs->pdata[j];
            if (exists(output->path)) {
                g_ptr_array_add(found, g_strdup(output->path));
            }
        }
    }
    return found;
}
