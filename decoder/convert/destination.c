/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/destination.h"

#include <errno.h>

#include "core/util/error.h"
#include "decoder/common/output.h"
#include "decoder/common/record_csv.h"
#include "decoder/common/record_json.h"
#include "os/atomic_file.h"
#include "os/file.h"

enum {
    NEW_FOLDER_MODE = 0777
};

/* One file. */
struct out_file {
    struct output output;
    struct frame_writer writer;
    struct atomic_file *file; /* NULL for standard output */
    char *path;
    bool has_begun;
    bool is_kept; /* it exists, from a run that ended between the files of a split; it gets nothing */
};

struct destination {
    struct destination_setup setup;
    const struct frame_format *frames;
    GPtrArray *out_files;
    GPtrArray *buses_with_drops;
    GError *error;
    cp_time earliest_time;
    cp_time origin;
    bool has_origin;
    bool names_inputs;
    struct record_json json;
    struct record_csv *csv;
};

bool destination_is_stream(const char *output)
{
    const enum file_kind kind = file_status(output, -1).kind;
    return is_standard_stream(output) || kind == FILE_STREAM || kind == FILE_DISK;
}

static void out_file_free(void *item)
{
    struct out_file *out_file = item;
    atomic_file_discard(out_file->file);
    cp_text_free(&out_file->output.text);
    g_free(out_file->path);
    g_free(out_file);
}

static bool make_folder_of(const char *path, GError **error)
{
    g_autofree char *folder = g_path_get_dirname(path);
    return g_mkdir_with_parents(folder, NEW_FOLDER_MODE) == 0 ||
           cp_fail(error, "cannot make the folder %s: %s", folder, g_strerror(errno));
}

static bool open_file(const struct destination_setup *setup, struct out_file *out_file, GError **error)
{
    const struct convert_settings *settings = setup->settings;
    if (settings->out_dir != NULL && !make_folder_of(out_file->path, error)) {
        return false;
    }
    g_autoptr(GError) cause = NULL;
    out_file->file = atomic_file_open(out_file->path, setup->replaces ? ATOMIC_FILE_REPLACE : 0, &cause);
    if (out_file->file != NULL) {
        out_file->output.fd = atomic_file_fd(out_file->file);
        return true;
    }
    if (!g_error_matches(cause, G_FILE_ERROR, G_FILE_ERROR_EXIST)) {
        return cp_fail(error, "%s", cause->message);
    }
    out_file->is_kept = settings->resume;
    return out_file->is_kept || cp_fail(error, "%s exists; --force replaces it, --resume skips it", out_file->path);
}

/* Takes `path`. */
static struct out_file *add_out_file(struct destination *destination, char *path, GError **error)
{
    const struct destination_setup *setup = &destination->setup;
    struct out_file *out_file = g_new0(struct out_file, 1);
    out_file->path = path;
    out_file->output.fd = FILE_STDOUT;
    out_file->writer = (struct frame_writer){.text = &out_file->output.text, .losses = setup->tally->losses};
    if (!guard_allows(setup->guard, path, error) ||
        !guard_reserve(setup->guard, path, job_input(setup->job, 0), error) ||
        !(is_standard_stream(path) || open_file(setup, out_file, error))) {
        out_file_free(out_file);
        return NULL;
    }
    g_ptr_array_add(destination->out_files, out_file);
    return out_file;
}

static struct out_file *add_split_out_file(struct destination *destination, const struct mapped_bus *bus)
{
    const char *pattern = destination->setup.job->output;
    if (destination->out_files->len == DESTINATION_MAX_FILES) {
        cp_fail(&destination->error, "%s: --split writes at most %d files for it; narrow them with --bus",
                job_input(destination->setup.job, 0), DESTINATION_MAX_FILES);
        return NULL;
    }
    const size_t stem_len = output_format_stem_len(destination->setup.settings->format, pattern);
    char *path = g_strdup_printf("%.*s-%s%s", (int)stem_len, pattern, bus->file_label, pattern + stem_len);
    return add_out_file(destination, path, &destination->error);
}

static void set_origin(struct destination *destination, cp_time time)
{
    const cp_time fraction = (time % CP_SECOND + CP_SECOND) % CP_SECOND;
    destination->origin = time - fraction;
    destination->has_origin = true;
}

struct destination *destination_open(const struct destination_setup *setup, GError **error)
{
    const struct convert_settings *settings = setup->settings;
    struct destination *destination = g_new0(struct destination, 1);
    destination->setup = *setup;
    destination->frames = settings->format->frames;
    destination->out_files = g_ptr_array_new_with_free_func(out_file_free);
    destination->buses_with_drops = g_ptr_array_new();
    destination->earliest_time = CP_TIME_MAX;
    destination->names_inputs = setup->job->inputs->len > 1 && !settings->join;
    if (setup->earliest_time != NULL) {
        set_origin(destination, *setup->earliest_time);
    }
    if (settings->format->is_table) {
        destination->csv = record_csv_new(destination->names_inputs);
    }
    if (!settings->split && add_out_file(destination, g_strdup(setup->job->output), error) == NULL) {
        destination_free(destination);
        return NULL;
    }
    return destination;
}

void destination_free(struct destination *destination)
{
    g_ptr_array_unref(destination->out_files);
    g_ptr_array_unref(destination->buses_with_drops);
    g_clear_error(&destination->error);
    record_json_clear(&destination->json);
    record_csv_free(destination->csv);
    g_free(destination);
}

/* `first` is NULL for a file of records, or of nothing. */
static void begin(struct destination *destination, struct out_file *out_file, const struct timed_frame *first)
{
    if (first != NULL && !destination->has_origin) {
        set_origin(destination, first->time);
    }
    out_file->has_begun = true;
    out_file->writer.origin = destination->origin;
    out_file->writer.in_nanoseconds = first != NULL && first->in_nanoseconds;
    if (destination->frames != NULL && destination->frames->begin != NULL) {
        destination->frames->begin(&out_file->writer);
    } else if (destination->csv != NULL) {
        record_csv_header(destination->csv, &out_file->output.text);
    }
}

static void connect_bus(struct destination *destination, struct mapped_bus *bus, const struct timed_frame *first)
{
    bus->out_file =
        destination->setup.settings->split ? add_split_out_file(destination, bus) : destination->out_files->pdata[0];
    if (bus->out_file != NULL && !bus->out_file->has_begun) {
        begin(destination, bus->out_file, first);
    }
}

/* NULL if nothing is to be written. */
static inline struct out_file *out_file_of(struct destination *destination, struct mapped_bus *bus,
                                           const struct timed_frame *first)
{
    if (G_UNLIKELY(bus->out_file == NULL) && destination->error == NULL) {
        connect_bus(destination, bus, first);
    }
    return destination->error != NULL || bus->out_file->is_kept ? NULL : bus->out_file;
}

static void fail_write(struct destination *destination, const struct out_file *out_file)
{
    if (destination->error == NULL) {
        atomic_file_fail(out_file->file != NULL ? out_file->path : "to standard output", out_file->output.error,
                         &destination->error);
    }
}

static inline void count_and_spill(struct destination *destination, struct out_file *out_file)
{
    destination->setup.tally->counts[TALLY_WRITTEN]++;
    if (G_UNLIKELY(!output_spill(&out_file->output))) {
        fail_write(destination, out_file);
    }
}

void destination_write_frame(struct destination *destination, struct mapped_bus *bus, const struct timed_frame *timed)
{
    struct out_file *out_file = out_file_of(destination, bus, timed);
    destination->earliest_time = MIN(destination->earliest_time, timed->time);
    if (out_file != NULL) {
        destination->frames->write(&out_file->writer, &bus->written, timed);
        count_and_spill(destination, out_file);
    }
}

void destination_write_record(struct destination *destination, struct mapped_bus *bus, const char *file,
                              const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct out_file *out_file = out_file_of(destination, bus, NULL);
    if (out_file == NULL) {
        return;
    }
    if (destination->csv != NULL) {
        record_csv_write(destination->csv, file, bus->written.name, pdu, record, &out_file->output.text);
    } else {
        destination->json.file = destination->names_inputs ? file : NULL;
        destination->json.bus_name = destination->setup.settings->renames->len > 0 ? bus->written.name : NULL;
        record_json_write(&destination->json, pdu, record, &out_file->output.text);
    }
    count_and_spill(destination, out_file);
}

void destination_note_drops(struct destination *destination, struct mapped_bus *bus, uint64_t count)
{
    /* They are written at the end, as frames from before them may still be held back. */
    if (destination->frames != NULL && destination->frames->note_drops != NULL && bus->drops == 0) {
        g_ptr_array_add(destination->buses_with_drops, bus);
    }
    bus->drops += count;
}

void destination_write_drops(struct destination *destination)
{
    for (guint i = 0; i < destination->buses_with_drops->len; i++) {
        struct mapped_bus *bus = destination->buses_with_drops->pdata[i];
        struct out_file *out_file = out_file_of(destination, bus, NULL);
        if (out_file != NULL) {
            destination->frames->note_drops(&out_file->writer, &bus->written, bus->drops);
        }
    }
}

void destination_flush(struct destination *destination)
{
    for (guint i = 0; i < destination->out_files->len; i++) {
        struct out_file *out_file = destination->out_files->pdata[i];
        if (!out_file->is_kept && !output_flush(&out_file->output)) {
            fail_write(destination, out_file);
        }
    }
}

bool destination_has_failed(const struct destination *destination)
{
    return destination->error != NULL;
}

cp_time destination_earliest_time(const struct destination *destination)
{
    return destination->earliest_time;
}

bool destination_finish(struct destination *destination, GError **error)
{
    for (guint i = 0; i < destination->out_files->len; i++) {
        struct out_file *out_file = destination->out_files->pdata[i];
        if (!out_file->has_begun) {
            begin(destination, out_file, NULL);
        }
        if (destination->frames != NULL && destination->frames->end != NULL) {
            destination->frames->end(&out_file->writer);
        }
    }
    destination_flush(destination);
    if (destination->error != NULL) {
        g_propagate_error(error, g_error_copy(destination->error));
        return false;
    }
    return true;
}

bool destination_commit(struct destination *destination, GPtrArray *paths, unsigned *kept, GError **error)
{
    for (guint i = 0; i < destination->out_files->len; i++) {
        struct out_file *out_file = destination->out_files->pdata[i];
        if (out_file->file != NULL && !atomic_file_commit(g_steal_pointer(&out_file->file), error)) {
            return false;
        }
        g_ptr_array_add(paths, g_strdup(out_file->path));
        *kept += out_file->is_kept;
    }
    return true;
}
