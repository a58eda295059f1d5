/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/destination.h"

#include "core/util/error.h"
#include "decoder/common/record_json.h"
#include "decoder/convert/record_csv.h"
#include "os/file.h"

struct written_file {
    struct out_file *out;
    struct frame_writer writer;
    bool has_begun;
};

struct destination {
    const struct convert_settings *settings;
    struct out_files *out_files;
    struct tally *tally;
    const struct frame_format *frames;
    GPtrArray *files;
    GPtrArray *buses_with_drops;
    GArray *devices;       /* of struct logger_device */
    cp_time earliest_time; /* that an earlier reading found, or CP_TIME_MAX */
    cp_time origin;
    bool has_origin;
    bool names_inputs;
    struct record_json json;
    struct record_csv *csv;
};

static struct written_file *add_file(struct destination *destination, struct out_file *out)
{
    struct written_file *file = g_new(struct written_file, 1);
    *file =
        (struct written_file){.out = out, .writer = {.text = &out->output.text, .losses = destination->tally->losses}};
    file->writer.devices = destination->devices;
    g_ptr_array_add(destination->files, file);
    return file;
}

static struct written_file *add_split_file(struct destination *destination, const struct mapped_bus *bus)
{
    const struct job *job = destination->out_files->job;
    if (destination->files->len == DESTINATION_MAX_FILES) {
        cp_fail(&destination->out_files->error, "%s: --split writes at most %d files for it; narrow them with --bus",
                job_input(job, 0), DESTINATION_MAX_FILES);
        return NULL;
    }
    const size_t stem_len = output_format_stem_len(destination->settings->batch.format, job->output);
    g_autofree char *path =
        g_strdup_printf("%.*s-%s%s", (int)stem_len, job->output, bus->file_label, job->output + stem_len);
    struct out_file *out = out_files_add(destination->out_files, path);
    return out != NULL ? add_file(destination, out) : NULL;
}

static void set_origin(struct destination *destination, cp_time time)
{
    const cp_time fraction = (time % CP_SECOND + CP_SECOND) % CP_SECOND;
    destination->origin = time - fraction;
    destination->has_origin = true;
}

struct destination *destination_open(struct conversion *conversion)
{
    const struct batch_settings *settings = conversion->files.settings;
    struct destination *destination = g_new(struct destination, 1);
    *destination = (struct destination){
        .settings = convert_settings_of(settings),
        .out_files = &conversion->files,
        .tally = &conversion->tally,
        .frames = settings->format->frames,
        .files = g_ptr_array_new_with_free_func(g_free),
        .buses_with_drops = g_ptr_array_new(),
        .devices = g_array_new(FALSE, FALSE, sizeof(struct logger_device)),
        .earliest_time = conversion->earliest_time != NULL ? *conversion->earliest_time : CP_TIME_MAX,
        .names_inputs = conversion->files.job->recordings->len > 1,
    };
    if (settings->format->flags & FORMAT_TABLE) {
        destination->csv = record_csv_new(destination->names_inputs);
    }
    if (conversion->file != NULL) {
        add_file(destination, conversion->file);
    }
    return destination;
}

void destination_free(struct destination *destination)
{
    for (guint i = 0; i < destination->files->len; i++) {
        struct frame_writer *writer = &((struct written_file *)destination->files->pdata[i])->writer;
        if (writer->state != NULL) {
            destination->frames->free_state(writer->state);
        }
        cp_text_free(&writer->head);
    }
    g_ptr_array_unref(destination->files);
    g_ptr_array_unref(destination->buses_with_drops);
    g_array_unref(destination->devices);
    record_json_clear(&destination->json);
    record_csv_free(destination->csv);
    g_free(destination);
}

/* `first` is NULL for a file of records, or of nothing. */
static void begin(struct destination *destination, struct written_file *file, const struct timed_frame *first)
{
    if (first != NULL && !destination->has_origin) {
        set_origin(destination, MIN(first->time, destination->earliest_time));
    }
    file->has_begun = true;
    file->writer.origin = destination->origin;
    file->writer.in_nanoseconds = first != NULL && first->in_nanoseconds;
    if (destination->frames != NULL && destination->frames->begin != NULL) {
        destination->frames->begin(&file->writer);
    } else if (destination->csv != NULL) {
        record_csv_header(destination->csv, &file->out->output.text);
    }
}

void destination_begin_early(struct destination *destination)
{
    if (destination->frames == &pcapng_frames && destination->files->len > 0) {
        begin(destination, destination->files->pdata[0], NULL);
    }
}

static void connect_bus(struct destination *destination, struct mapped_bus *bus, const struct timed_frame *first)
{
    bus->file = destination->settings->batch.split ? add_split_file(destination, bus) : destination->files->pdata[0];
    if (bus->file != NULL && !bus->file->has_begun) {
        begin(destination, bus->file, first);
    }
}

/* NULL if nothing is to be written. */
static inline struct written_file *file_of(struct destination *destination, struct mapped_bus *bus,
                                           const struct timed_frame *first)
{
    if (G_UNLIKELY(bus->file == NULL) && destination->out_files->error == NULL) {
        connect_bus(destination, bus, first);
    }
    return destination->out_files->error != NULL || bus->file->out->is_kept ? NULL : bus->file;
}

static inline void count_and_spill(struct destination *destination, const struct written_file *file)
{
    destination->tally->counts[TALLY_WRITTEN]++;
    out_files_spill(destination->out_files, file->out);
}

void destination_write_frame(struct destination *destination, struct mapped_bus *bus, const struct timed_frame *timed)
{
    struct written_file *file = file_of(destination, bus, timed);
    destination->tally->earliest_time = MIN(destination->tally->earliest_time, timed->time);
    if (file != NULL) {
        destination->frames->write(&file->writer, &bus->written, timed);
        count_and_spill(destination, file);
    }
}

void destination_write_record(struct destination *destination, struct mapped_bus *bus, const char *input,
                              const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct written_file *file = file_of(destination, bus, NULL);
    if (file == NULL) {
        return;
    }
    if (destination->csv != NULL) {
        record_csv_write(destination->csv, input, bus->written.name, pdu, record, &file->out->output.text);
    } else {
        destination->json.file = destination->names_inputs ? input : NULL;
        destination->json.bus_name = destination->settings->renames->len > 0 ? bus->written.name : NULL;
        record_json_write(&destination->json, pdu, record, &file->out->output.text);
    }
    count_and_spill(destination, file);
}

void destination_note_drops(struct destination *destination, struct mapped_bus *bus, uint64_t count)
{
    /* Drops are written at the end, as frames from before them may still be held back. */
    if (destination->frames != NULL && destination->frames->note_drops != NULL && bus->drops == 0) {
        g_ptr_array_add(destination->buses_with_drops, bus);
    }
    bus->drops += count;
}

void destination_note_devices(struct destination *destination, const GPtrArray *devices)
{
    GArray *known = destination->devices;
    for (guint i = 0; i < devices->len; i++) {
        guint at = 0;
        while (at < known->len && memcmp(&g_array_index(known, struct logger_device, at), devices->pdata[i],
                                         sizeof(struct logger_device)) != 0) {
            at++;
        }
        if (at == known->len) {
            g_array_append_vals(known, devices->pdata[i], 1);
        }
    }
}

static void write_drops(struct destination *destination)
{
    for (guint i = 0; i < destination->buses_with_drops->len; i++) {
        struct mapped_bus *bus = destination->buses_with_drops->pdata[i];
        struct written_file *file = file_of(destination, bus, NULL);
        if (file != NULL) {
            destination->frames->note_drops(&file->writer, &bus->written, bus->drops);
        }
    }
}

void destination_finish(struct destination *destination)
{
    write_drops(destination);
    for (guint i = 0; i < destination->files->len; i++) {
        struct written_file *file = destination->files->pdata[i];
        if (!file->has_begun) {
            begin(destination, file, NULL);
        }
        if (destination->frames != NULL && destination->frames->end != NULL) {
            destination->frames->end(&file->writer);
        }
        struct output *output = &file->out->output;
        if (file->writer.head.len > 0 && !file->out->is_kept && output_flush(output)) {
            output->error = file_write_at_start(output->fd, file->writer.head.chars, file->writer.head.len);
        }
    }
}
