/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/destination.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/util/error.h"
#include "decoder/write/atomic_file.h"
#include "decoder/write/output.h"
#include "decoder/write/record_csv.h"
#include "decoder/write/record_json.h"

enum {
    NEW_FOLDER_MODE = 0777
};

/* One file. */
struct outlet {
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
    GPtrArray *outlets;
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
    struct stat status;
    return is_standard_stream(output) ||
           (stat(output, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode));
}

static void outlet_free(void *item)
{
    struct outlet *outlet = item;
    atomic_file_discard(outlet->file);
    cp_text_free(&outlet->output.text);
    g_free(outlet->path);
    g_free(outlet);
}

static bool make_folder_of(const char *path, GError **error)
{
    g_autofree char *folder = g_path_get_dirname(path);
    return g_mkdir_with_parents(folder, NEW_FOLDER_MODE) == 0 ||
           cp_fail(error, "cannot make the folder %s: %s", folder, g_strerror(errno));
}

static bool open_file(const struct destination_setup *setup, struct outlet *outlet, GError **error)
{
    const struct convert_settings *settings = setup->settings;
    if (settings->out_dir != NULL && !make_folder_of(outlet->path, error)) {
        return false;
    }
    g_autoptr(GError) cause = NULL;
    outlet->file = atomic_file_open(outlet->path, setup->replaces ? ATOMIC_FILE_REPLACE : 0, &cause);
    if (outlet->file != NULL) {
        outlet->output.fd = atomic_file_fd(outlet->file);
        return true;
    }
    if (!g_error_matches(cause, G_FILE_ERROR, G_FILE_ERROR_EXIST)) {
        return cp_fail(error, "%s", cause->message);
    }
    outlet->is_kept = settings->resume;
    return outlet->is_kept || cp_fail(error, "%s exists; --force replaces it, --resume skips it", outlet->path);
}

/* Takes `path`. */
static struct outlet *add_outlet(struct destination *destination, char *path, GError **error)
{
    const struct destination_setup *setup = &destination->setup;
    struct outlet *outlet = g_new0(struct outlet, 1);
    outlet->path = path;
    outlet->output.fd = STDOUT_FILENO;
    outlet->writer = (struct frame_writer){.text = &outlet->output.text, .losses = setup->tally->losses};
    if (!guard_allows(setup->guard, path, error) ||
        !guard_reserve(setup->guard, path, job_input(setup->job, 0), error) ||
        !(is_standard_stream(path) || open_file(setup, outlet, error))) {
        outlet_free(outlet);
        return NULL;
    }
    g_ptr_array_add(destination->outlets, outlet);
    return outlet;
}

static struct outlet *add_split_outlet(struct destination *destination, const struct mapped_bus *bus)
{
    const char *pattern = destination->setup.job->output;
    if (destination->outlets->len == DESTINATION_MAX_FILES) {
        cp_fail(&destination->error, "%s: --split writes at most %d files for it; narrow them with --bus",
                job_input(destination->setup.job, 0), DESTINATION_MAX_FILES);
        return NULL;
    }
    const size_t stem_len = output_format_stem_len(destination->setup.settings->format, pattern);
    char *path = g_strdup_printf("%.*s-%s%s", (int)stem_len, pattern, bus->file_label, pattern + stem_len);
    return add_outlet(destination, path, &destination->error);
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
    destination->outlets = g_ptr_array_new_with_free_func(outlet_free);
    destination->buses_with_drops = g_ptr_array_new();
    destination->earliest_time = CP_TIME_MAX;
    destination->names_inputs = setup->job->inputs->len > 1 && !settings->join;
    if (setup->earliest_time != NULL) {
        set_origin(destination, *setup->earliest_time);
    }
    if (settings->format->is_table) {
        destination->csv = record_csv_new(destination->names_inputs);
    }
    if (!settings->split && add_outlet(destination, g_strdup(setup->job->output), error) == NULL) {
        destination_free(destination);
        return NULL;
    }
    return destination;
}

void destination_free(struct destination *destination)
{
    g_ptr_array_unref(destination->outlets);
    g_ptr_array_unref(destination->buses_with_drops);
    g_clear_error(&destination->error);
    record_json_clear(&destination->json);
    record_csv_free(destination->csv);
    g_free(destination);
}

/* `first` is NULL for a file of records, or of nothing. */
static void begin(struct destination *destination, struct outlet *outlet, const struct timed_frame *first)
{
    if (first != NULL && !destination->has_origin) {
        set_origin(destination, first->time);
    }
    outlet->has_begun = true;
    outlet->writer.origin = destination->origin;
    outlet->writer.in_nanoseconds = first != NULL && first->in_nanoseconds;
    if (destination->frames != NULL && destination->frames->begin != NULL) {
        destination->frames->begin(&outlet->writer);
    } else if (destination->csv != NULL) {
        record_csv_header(destination->csv, &outlet->output.text);
    }
}

static void connect_bus(struct destination *destination, struct mapped_bus *bus, const struct timed_frame *first)
{
    bus->outlet =
        destination->setup.settings->split ? add_split_outlet(destination, bus) : destination->outlets->pdata[0];
    if (bus->outlet != NULL && !bus->outlet->has_begun) {
        begin(destination, bus->outlet, first);
    }
}

/* NULL if nothing is to be written. */
static inline struct outlet *outlet_of(struct destination *destination, struct mapped_bus *bus,
                                       const struct timed_frame *first)
{
    if (G_UNLIKELY(bus->outlet == NULL) && destination->error == NULL) {
        connect_bus(destination, bus, first);
    }
    return destination->error != NULL || bus->outlet->is_kept ? NULL : bus->outlet;
}

static void fail_write(struct destination *destination, const struct outlet *outlet)
{
    if (destination->error == NULL) {
        atomic_file_fail(outlet->file != NULL ? outlet->path : "to standard output", outlet->output.error,
                         &destination->error);
    }
}

static inline void count_and_spill(struct destination *destination, struct outlet *outlet)
{
    destination->setup.tally->counts[TALLY_WRITTEN]++;
    if (G_UNLIKELY(!output_spill(&outlet->output))) {
        fail_write(destination, outlet);
    }
}

void destination_write_frame(struct destination *destination, struct mapped_bus *bus, const struct timed_frame *timed)
{
    struct outlet *outlet = outlet_of(destination, bus, timed);
    destination->earliest_time = MIN(destination->earliest_time, timed->time);
    if (outlet != NULL) {
        destination->frames->write(&outlet->writer, &bus->written, timed);
        count_and_spill(destination, outlet);
    }
}

void destination_write_record(struct destination *destination, struct mapped_bus *bus, const char *file,
                              const struct cp_carrier *carrier, const struct cp_record *record)
{
    struct outlet *outlet = outlet_of(destination, bus, NULL);
    if (outlet == NULL) {
        return;
    }
    if (destination->csv != NULL) {
        record_csv_write(destination->csv, file, bus->written.name, carrier, record, &outlet->output.text);
    } else {
        destination->json.file = destination->names_inputs ? file : NULL;
        destination->json.bus_name = destination->setup.settings->renames->len > 0 ? bus->written.name : NULL;
        record_json_write(&destination->json, carrier, record, &outlet->output.text);
    }
    count_and_spill(destination, outlet);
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
        struct outlet *outlet = outlet_of(destination, bus, NULL);
        if (outlet != NULL) {
            destination->frames->note_drops(&outlet->writer, &bus->written, bus->drops);
        }
    }
}

void destination_flush(struct destination *destination)
{
    for (guint i = 0; i < destination->outlets->len; i++) {
        struct outlet *outlet = destination->outlets->pdata[i];
        if (!outlet->is_kept && !output_flush(&outlet->output)) {
            fail_write(destination, outlet);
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
    for (guint i = 0; i < destination->outlets->len; i++) {
        struct outlet *outlet = destination->outlets->pdata[i];
        if (!outlet->has_begun) {
            begin(destination, outlet, NULL);
        }
        if (destination->frames != NULL && destination->frames->end != NULL) {
            destination->frames->end(&outlet->writer);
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
    for (guint i = 0; i < destination->outlets->len; i++) {
        struct outlet *outlet = destination->outlets->pdata[i];
        if (outlet->file != NULL && !atomic_file_commit(g_steal_pointer(&outlet->file), error)) {
            return false;
        }
        g_ptr_array_add(paths, g_strdup(outlet->path));
        *kept += outlet->is_kept;
    }
    return true;
}
