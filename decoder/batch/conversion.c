/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/conversion.h"

#include <errno.h>
#include <inttypes.h>

#include "core/util/error.h"
#include "os/atomic_file.h"
#include "os/interrupt.h"

enum {
    NEW_FOLDER_MODE = 0777,
    COMPARED_AT_ONCE = 16 << 10,
};

struct fault_count {
    const char *name;
    uint64_t count;
};

void tally_init(struct tally *tally)
{
    *tally = (struct tally){
        .faults = g_array_new(FALSE, FALSE, sizeof(struct fault_count)),
        .notes = g_ptr_array_new_with_free_func(g_free),
        .warnings = g_ptr_array_new_with_free_func(g_free),
        .earliest_time = CP_TIME_MAX,
    };
}

void tally_clear(struct tally *tally)
{
    g_array_unref(tally->faults);
    g_ptr_array_unref(tally->notes);
    g_ptr_array_unref(tally->warnings);
}

void tally_fault(struct tally *tally, const char *name)
{
    tally->counts[TALLY_FAULTS]++;
    for (guint i = 0; i < tally->faults->len; i++) {
        struct fault_count *fault = &g_array_index(tally->faults, struct fault_count, i);
        if (strcmp(fault->name, name) == 0) {
            fault->count++;
            return;
        }
    }
    const struct fault_count first = {.name = name, .count = 1};
    g_array_append_val(tally->faults, first);
}

void tally_describe_faults(const struct tally *tally, struct cp_text *text)
{
    cp_text_printf(text, "%" PRIu64 " fault%s", tally->counts[TALLY_FAULTS], cp_plural(tally->counts[TALLY_FAULTS]));
    for (guint i = 0; i < tally->faults->len; i++) {
        const struct fault_count *fault = &g_array_index(tally->faults, struct fault_count, i);
        cp_text_printf(text, "%s %" PRIu64 " %s", i == 0 ? ":" : ",", fault->count, fault->name);
    }
}

static void out_file_free(void *item)
{
    struct out_file *file = item;
    atomic_file_discard(file->file);
    cp_text_free(&file->output.text);
    g_free(file->path);
    g_free(file);
}

static bool make_folder_of(const char *path, GError **error)
{
    g_autofree char *folder = g_path_get_dirname(path);
    return g_mkdir_with_parents(folder, NEW_FOLDER_MODE) == 0 ||
           cp_fail(error, "cannot make the folder %s: %s", folder, g_strerror(errno));
}

static bool open_file(const struct out_files *files, struct out_file *file, GError **error)
{
    if (files->settings->out_dir != NULL && !make_folder_of(file->path, error)) {
        return false;
    }
    g_autoptr(GError) cause = NULL;
    file->file = atomic_file_open(file->path, files->replaces ? ATOMIC_FILE_REPLACE : 0, &cause);
    if (file->file != NULL) {
        file->output.fd = atomic_file_fd(file->file);
        return true;
    }
    if (!g_error_matches(cause, G_FILE_ERROR, G_FILE_ERROR_EXIST)) {
        return cp_fail(error, "%s", cause->message);
    }
    if (files->settings->resume && files->settings->redacts) {
        return cp_fail(error, "%s exists, and no record shows that it was redacted; --force replaces it", file->path);
    }
    if (files->settings->inputs->interface != NULL) {
        return cp_fail(error, "%s exists; --force replaces it", file->path);
    }
    file->is_kept = files->settings->resume;
    return file->is_kept || cp_fail(error, "%s exists; --force replaces it, --resume skips it", file->path);
}

struct out_file *out_files_add(struct out_files *files, const char *path)
{
    struct out_file *file = g_new(struct out_file, 1);
    *file = (struct out_file){.output.fd = FILE_STDOUT, .path = g_strdup(path)};
    if (!plan_allows(files->plan, path, &files->error) || !plan_reserve(files->plan, path, files->job, &files->error) ||
        !(is_standard_stream(path) || open_file(files, file, &files->error))) {
        out_file_free(file);
        return NULL;
    }
    if (files->all == NULL) {
        files->all = g_ptr_array_new_with_free_func(out_file_free);
    }
    g_ptr_array_add(files->all, file);
    return file;
}

void out_files_clear(struct out_files *files)
{
    g_clear_pointer(&files->all, g_ptr_array_unref);
    g_clear_error(&files->error);
}

void out_files_fail_write(struct out_files *files, const struct out_file *file)
{
    if (files->error == NULL && !interrupt_reader_has_left()) {
        atomic_file_fail(file->file != NULL ? file->path : "to standard output", file->output.error, &files->error);
    }
}

void out_files_flush(struct out_files *files)
{
    for (guint i = 0; files->all != NULL && i < files->all->len; i++) {
        struct out_file *file = files->all->pdata[i];
        if (!file->is_kept && !output_flush(&file->output)) {
            out_files_fail_write(files, file);
        }
    }
}

GPtrArray *out_files_paths(const struct out_files *files)
{
    GPtrArray *paths = g_ptr_array_new_with_free_func(g_free);
    for (guint i = 0; files->all != NULL && i < files->all->len; i++) {
        const struct out_file *file = files->all->pdata[i];
        g_ptr_array_add(paths, g_strdup(file->path));
    }
    return paths;
}

void out_files_avoid_taken_names(struct out_files *files)
{
    for (guint i = 0; !files->replaces && files->all != NULL && i < files->all->len; i++) {
        struct out_file *file = files->all->pdata[i];
        if (file->file == NULL || file_status(file->path, -1).kind == FILE_MISSING || file_is_stream(file->path, -1)) {
            continue;
        }
        g_autofree char *taken = file->path;
        const int stem_len = (int)output_format_stem_len(files->settings->format, taken);
        file->path = g_strdup_printf("%.*s-%08x%s", stem_len, taken, g_random_int(), taken + stem_len);
        atomic_file_rename(file->file, file->path);
        if (files->error == NULL) {
            cp_fail(&files->error, "%s was made by another program during the recording", taken);
        }
    }
}

bool out_files_commit(struct out_files *files, unsigned *kept, GError **error)
{
    for (guint i = 0; files->all != NULL && i < files->all->len; i++) {
        struct out_file *file = files->all->pdata[i];
        if (file->file != NULL && !atomic_file_commit(g_steal_pointer(&file->file), error)) {
            return false;
        }
        *kept += file->is_kept;
    }
    return true;
}

bool out_file_is_unchanged(const struct out_file *file)
{
    const struct file_status status = file_status(file->path, -1);
    if (status.kind != FILE_REGULAR || status.size != file_status_of(file->output.fd).size) {
        return false;
    }
    const int fd = file_open(file->path);
    if (fd < 0) {
        return false;
    }
    char before[COMPARED_AT_ONCE];
    char after[COMPARED_AT_ONCE];
    uint64_t offset = 0;
    for (int64_t len = 0; (len = file_read(fd, before, COMPARED_AT_ONCE)) > 0; offset += (uint64_t)len) {
        if (file_read_at(file->output.fd, after, (size_t)len, offset) != len ||
            memcmp(before, after, (size_t)len) != 0) {
            break;
        }
    }
    file_close(fd);
    return offset == status.size;
}
