/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/pipeline.h"

#include "decoder/common/cli.h"
#include "formats/read/capture.h"
#include "os/file.h"
#include "os/interrupt.h"

enum {
    MAX_LISTED_SKIPS = 100 /* for each file; the rest are counted */
};

enum cp_delivery pipeline_delivery_for(const char *path)
{
    const enum file_kind kind = file_status(path, FILE_STDIN).kind;
    return kind == FILE_MISSING || kind == FILE_REGULAR ? CP_DELIVER_SETTLED : CP_DELIVER_AT_ONCE;
}

struct pipeline *pipeline_new(const struct cp_setup *setup, const struct pipeline_hooks *hooks)
{
    struct pipeline *pipeline = g_new0(struct pipeline, 1);
    pipeline->core = cp_core_new(setup);
    if (hooks != NULL) {
        pipeline->hooks = *hooks;
    }
    return pipeline;
}

void pipeline_free(struct pipeline *pipeline)
{
    if (pipeline != NULL) {
        cp_core_free(pipeline->core);
        g_free(pipeline->name);
        g_free(pipeline);
    }
}

static void report_problem(struct pipeline *pipeline, const char *cause)
{
    char *message = g_strdup_printf("%s: %s", pipeline->name, cause);
    if (pipeline->hooks.problem != NULL) {
        pipeline->hooks.problem(pipeline->hooks.user, message);
    } else {
        report_error("%s", message);
    }
    g_free(message);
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
    if (G_UNLIKELY(pipeline->last_number == 0)) {
        pipeline->first_time = pipeline->last_time = input->time;
    }
    pipeline->last_number = input->number;
    pipeline->last_time = MAX(pipeline->last_time, input->time);
    cp_core_feed(pipeline->core, input);
}

static enum pipeline_outcome read_packets(struct pipeline *pipeline, struct capture *capture, uint64_t *skips)
{
    const uint64_t numbers_before = pipeline->last_number;
    struct cp_input input = {0};
    GError *error = NULL;
    while (!pipeline_is_stopped(pipeline)) {
        const enum capture_step step = capture_next(capture, &input, &error);
        if (G_LIKELY(step == CAPTURE_PACKET)) {
            input.number += numbers_before;
            pipeline_feed(pipeline, &input);
            continue;
        }
        /* A stop may close a pipe in the middle of a packet, which is no fault of the capture's. */
        const bool is_stopped = pipeline_is_stopped(pipeline);
        if (!is_stopped && (step == CAPTURE_FAILED || (step == CAPTURE_SKIPPED && ++*skips <= MAX_LISTED_SKIPS))) {
            report_problem(pipeline, error->message);
        }
        g_clear_error(&error);
        if (!is_stopped && step != CAPTURE_SKIPPED) {
            return step == CAPTURE_FAILED ? PIPELINE_CUT_SHORT
                   : *skips > 0           ? PIPELINE_SKIPPED_LINES
                                          : PIPELINE_COMPLETE;
        }
    }
    return PIPELINE_STOPPED;
}

enum pipeline_outcome pipeline_read(struct pipeline *pipeline, const char *path)
{
    g_free(pipeline->name);
    pipeline->name = g_strdup(strcmp(path, "-") == 0 ? "standard input" : path);
    const struct capture_hooks hooks = {
        .interface = find_interface, .before_waiting = before_waiting, .note = take_note, .user = pipeline};
    GError *error = NULL;
    struct capture *capture = capture_open(path, &hooks, &error);
    if (capture == NULL) {
        enum pipeline_outcome outcome = PIPELINE_STOPPED;
        if (!pipeline_is_stopped(pipeline)) {
            report_problem(pipeline, error->message);
            outcome = g_error_matches(error, CAPTURE_ERROR, CAPTURE_UNKNOWN_FORMAT) ? PIPELINE_UNKNOWN_FORMAT
                                                                                    : PIPELINE_UNREADABLE;
        }
        g_error_free(error);
        return outcome;
    }

    uint64_t skips = 0;
    const enum pipeline_outcome outcome = read_packets(pipeline, capture, &skips);
    pipeline->format_name = capture_format_name(capture);
    capture_close(capture);
    if (skips > MAX_LISTED_SKIPS) {
        char *summary = g_strdup_printf("%" G_GUINT64_FORMAT " more bad lines were skipped", skips - MAX_LISTED_SKIPS);
        report_problem(pipeline, summary);
        g_free(summary);
    }
    return outcome;
}

void pipeline_finish(struct pipeline *pipeline)
{
    cp_core_finish(pipeline->core);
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
    return pipeline->is_stopped || interrupt_requested();
}
