/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/pipeline.h"

#include "decoder/common/merge.h"
#include "decoder/common/messages.h"
#include "formats/read/capture.h"
#include "os/interrupt.h"

struct pipeline *pipeline_new(const struct cp_setup *setup, const struct inputs *inputs,
                              const struct pipeline_hooks *hooks)
{
    struct pipeline *pipeline = g_new0(struct pipeline, 1);
    pipeline->core = cp_core_new(setup);
    pipeline->inputs = inputs;
    pipeline->gaps = g_ptr_array_new_with_free_func(g_free);
    if (inputs->selection != NULL && selection_narrows(inputs->selection)) {
        pipeline->selected_buses = g_byte_array_new();
    }
    if (hooks != NULL) {
        pipeline->hooks = *hooks;
    }
    return pipeline;
}

void pipeline_free(struct pipeline *pipeline)
{
    if (pipeline != NULL) {
        cp_core_free(pipeline->core);
        g_clear_pointer(&pipeline->selected_buses, g_byte_array_unref);
        g_ptr_array_unref(pipeline->gaps);
        g_free(pipeline);
    }
}

static void report_problem(void *user, const char *message)
{
    const struct pipeline_hooks *hooks = &((struct pipeline *)user)->hooks;
    if (hooks->problem != NULL) {
        hooks->problem(hooks->user, message);
    } else {
        report_error("%s", message);
    }
}

static const struct cp_bus *find_interface(void *user, const char *name, const char *former_name)
{
    const struct cp_bus *bus = cp_core_interface(((struct pipeline *)user)->core, name);
    if (bus != NULL && former_name != NULL) {
        cp_core_set_former_name(bus, former_name);
    }
    return bus;
}

void pipeline_note(struct pipeline *pipeline, enum capture_note note, uint64_t count)
{
    pipeline->notes[note] += MIN(count, INT64_MAX - pipeline->notes[note]);
}

static void take_note(void *user, enum capture_note note, const struct cp_bus *bus, uint64_t count)
{
    struct pipeline *pipeline = user;
    pipeline_note(pipeline, note, count);
    if (note == NOTE_DROPPED && pipeline->hooks.dropped != NULL) {
        pipeline->hooks.dropped(pipeline->hooks.user, bus, count);
    }
}

static bool before_waiting(void *user)
{
    struct pipeline *pipeline = user;
    if (pipeline->hooks.idle != NULL) {
        pipeline->hooks.idle(pipeline->hooks.user);
    }
    return !pipeline_is_stopped(pipeline);
}

void pipeline_feed(struct pipeline *pipeline, const struct cp_input *input)
{
    if (G_UNLIKELY(!pipeline->has_packets)) {
        pipeline->has_packets = true;
        pipeline->first_time = pipeline->last_time = input->time;
    }
    pipeline->last_time = MAX(pipeline->last_time, input->time);
    cp_core_feed(pipeline->core, input);
}

static bool is_stopped(void *pipeline)
{
    return pipeline_is_stopped(pipeline);
}

static void take_gap(void *user, const GPtrArray *interfaces, const char *remark)
{
    struct pipeline *pipeline = user;
    for (guint i = 0; i < interfaces->len; i++) {
        cp_core_note_gap(pipeline->core, interfaces->pdata[i]);
    }
    if (remark != NULL) {
        g_ptr_array_add(pipeline->gaps, g_strdup(remark));
    }
}

static void end_file(void *user, const struct file_reading *file)
{
    struct pipeline *pipeline = user;
    pipeline->outcome = MAX(pipeline->outcome, file->outcome);
    if (file->format_name != NULL) {
        const bool differs = pipeline->format_name != NULL && strcmp(pipeline->format_name, file->format_name) != 0;
        pipeline->format_name = differs ? "several formats" : file->format_name;
    }
    if (pipeline->hooks.file_ended != NULL) {
        pipeline->hooks.file_ended(pipeline->hooks.user, file);
    }
}

enum read_outcome pipeline_read(struct pipeline *pipeline, const struct recording *recording)
{
    const struct splits_hooks hooks = {
        .capture = {.interface = find_interface,
                    .before_waiting = before_waiting,
                    .note = take_note,
                    .user = pipeline,
                    .passwords = pipeline->inputs->passwords,
                    .password_advice = "give the vendor's passwords.json with --password-file",
                    .zone = pipeline->inputs->zone},
        .is_stopped = is_stopped,
        .problem = report_problem,
        .gap = take_gap,
        .file_ended = end_file,
    };
    struct splits splits = {.paths = recording->paths, .hooks = &hooks};
    struct merge *merge = recording->loggers->len > 1 ? merge_open(recording, &hooks) : NULL;
    struct cp_input input = {0};
    while (!pipeline_is_stopped(pipeline) &&
           (G_UNLIKELY(merge != NULL) ? merge_next(merge, &input) : splits_next(&splits, &input))) {
        pipeline_feed(pipeline, &input);
    }
    g_clear_pointer(&merge, merge_close);
    splits_clear(&splits);
    if (pipeline_is_stopped(pipeline)) {
        pipeline->outcome = MAX(pipeline->outcome, READ_STOPPED);
    }
    pipeline_finish(pipeline);
    return pipeline->outcome;
}

void pipeline_finish(struct pipeline *pipeline)
{
    cp_core_finish(pipeline->core);
    if (pipeline_narrows(pipeline)) {
        selection_see_interfaces(pipeline->inputs->selection, cp_core_interfaces(pipeline->core));
    }
}

bool pipeline_span(const struct pipeline *pipeline, cp_time *start, cp_time *end)
{
    *start = pipeline->first_time;
    *end = pipeline->last_time;
    return !pipeline_narrows(pipeline) || selection_cut_span(pipeline->inputs->selection, start, end);
}

uint64_t pipeline_note_count(const struct pipeline *pipeline, enum capture_note note)
{
    return pipeline->notes[note] + (note == NOTE_XL ? cp_core_totals(pipeline->core)->xl_frames : 0);
}

char **pipeline_remarks(struct pipeline *pipeline, unsigned sorts)
{
    GPtrArray *remarks = g_ptr_array_new();
    for (enum capture_note note = 0; note < NOTE_COUNT; note++) {
        const bool is_loss = note == NOTE_DROPPED || note == NOTE_OVERRUN || note == NOTE_UNKNOWN_EVENT;
        if (pipeline_note_count(pipeline, note) > 0 && (sorts & (is_loss ? REMARK_LOSS : REMARK_PASSED_OVER))) {
            g_ptr_array_add(remarks, capture_note_sentence(note, pipeline_note_count(pipeline, note)));
        }
    }
    for (guint i = 0; (sorts & REMARK_LOSS) && i < pipeline->gaps->len; i++) {
        g_ptr_array_add(remarks, g_strdup(pipeline->gaps->pdata[i]));
    }
    cp_time start = 0;
    cp_time end = 0;
    if ((sorts & REMARK_HINT) && pipeline->has_packets && !pipeline_span(pipeline, &start, &end)) {
        g_ptr_array_add(remarks, g_strdup("no packet lies between --from and --until"));
    }
    const uint64_t evicted = cp_core_totals(pipeline->core)->evicted_streams;
    if (evicted > 0 && (sorts & REMARK_LOSS)) {
        g_ptr_array_add(remarks, g_strdup_printf("too many streams at once: %" G_GUINT64_FORMAT
                                                 " unfinished messages were evicted",
                                                 evicted));
    }
    g_autofree char **lines = (sorts & REMARK_HINT) ? cp_core_hints(pipeline->core) : NULL;
    for (char **line = lines; line != NULL && *line != NULL; line++) {
        g_ptr_array_add(remarks, *line);
    }
    g_ptr_array_add(remarks, NULL);
    return (char **)g_ptr_array_free(remarks, FALSE);
}

void pipeline_stop(struct pipeline *pipeline)
{
    pipeline->is_stopped = true;
}

bool pipeline_is_stopped(const struct pipeline *pipeline)
{
    return pipeline->is_stopped || interrupt_requested() || cp_core_totals(pipeline->core)->must_repeat;
}
