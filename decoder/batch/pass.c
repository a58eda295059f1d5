/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/pass.h"

#include "os/interrupt.h"

enum {
    PROGRESS_PACKETS = 1 << 16
};

/* Of one recording. */
struct reading {
    struct pass *pass;
    struct out_files *files;
    const struct converter *converter;
    struct pipeline *pipeline;
    uint64_t packets_shown;
};

static void show_progress(struct reading *reading, uint64_t packets)
{
    summary_advance(reading->pass->summary, packets - reading->packets_shown);
    reading->packets_shown = packets;
}

static void take_result(void *user, const struct cp_result *result)
{
    struct reading *reading = user;
    reading->converter->take(reading->pass->state, result);
    if (G_UNLIKELY(reading->files->error != NULL)) {
        pipeline_stop(reading->pipeline);
    }
    if (G_UNLIKELY(result->position.packet >= reading->packets_shown + PROGRESS_PACKETS)) {
        show_progress(reading, result->position.packet);
    }
}

static void take_problem(void *user, const char *message)
{
    struct pass *pass = ((struct reading *)user)->pass;
    if (pass->first_problem == NULL) {
        pass->first_problem = g_strdup(message);
    }
    if (problem_is_new(pass->problems)) {
        summary_say(pass->summary, "%s", message);
    }
}

static void flush_while_idle(void *user)
{
    struct reading *reading = user;
    out_files_flush(reading->files);
    if (reading->files->error != NULL) {
        pipeline_stop(reading->pipeline);
    }
}

static void take_drops(void *user, const struct cp_bus *bus, uint64_t count)
{
    const struct reading *reading = user;
    if (reading->converter->take_drops != NULL) {
        reading->converter->take_drops(reading->pass->state, bus, count);
    }
}

static void count_file(void *user, const struct file_reading *file)
{
    enum ending ending = file->outcome == READ_COMPLETE ? INPUT_CONVERTED
                         : file->had_packets            ? INPUT_DAMAGED
                                                        : INPUT_FAILED;
    if (file->outcome == READ_STOPPED && interrupt_requested()) {
        /* A live pipe has no other end. */
        ending = file_is_stream(file->path, FILE_STDIN) ? INPUT_CONVERTED : INPUT_INTERRUPTED;
    }
    ((struct reading *)user)->pass->inputs[ending]++;
}

bool pass_can_repeat(const struct job *job)
{
    for (guint i = 0; i < job->recordings->len; i++) {
        if (!recording_can_repeat(job->recordings->pdata[i])) {
            return false;
        }
    }
    return true;
}

static void read_recording(struct pass *pass, guint index)
{
    struct out_files *files = &pass->conversion->files;
    const struct batch_settings *settings = files->settings;
    const struct recording *recording = files->job->recordings->pdata[index];
    struct reading reading = {.pass = pass, .files = files, .converter = settings->converter};
    /* A file shows nothing before the end, so on the way to one, proofs may reach back in a pipe too. */
    const bool is_live =
        !settings->writes_at_end && is_stream_output(files->job->output) && recording_has_pipe(recording);
    const struct cp_setup setup = {
        .options = settings->options,
        .delivery = is_live && !settings->waits_for_proofs ? CP_DELIVER_AT_ONCE : CP_DELIVER_SETTLED,
        .wants_plain_frames = settings->wants_plain_frames,
        .late_proofs = pass->late_proofs->pdata[index],
        .deliver = take_result,
        .user = &reading,
        .can_repeat = pass->can_repeat,
    };
    const struct pipeline_hooks hooks = {take_problem, is_live ? flush_while_idle : NULL, take_drops, count_file,
                                         &reading};
    reading.pipeline = pipeline_new(&setup, settings->inputs, &hooks);
    reading.converter->begin_recording(pass->state, reading.pipeline, recording);
    pipeline_read(reading.pipeline, recording);
    reading.converter->end_recording(pass->state);

    g_autofree char *name = recording_name(recording);
    g_auto(GStrv) remarks = pipeline_remarks(reading.pipeline, REMARK_ANY);
    for (char **remark = remarks; *remark != NULL; remark++) {
        tally_warn(&pass->conversion->tally, "%s: %s", name, *remark);
    }
    pass->must_repeat = cp_core_totals(reading.pipeline->core)->must_repeat;
    if (pass->late_proofs->pdata[index] == NULL && !pass->must_repeat) {
        pass->late_proofs->pdata[index] = cp_core_late_proofs(reading.pipeline->core);
        pass->has_late_proofs |= pass->late_proofs->pdata[index] != NULL;
    }
    show_progress(&reading, MAX(cp_core_totals(reading.pipeline->core)->packets, reading.packets_shown));
    pipeline_free(reading.pipeline);
}

static void ignore_result(void *user G_GNUC_UNUSED, const struct cp_result *result G_GNUC_UNUSED)
{
}

static void ignore_problem(void *user G_GNUC_UNUSED, const char *message G_GNUC_UNUSED)
{
}

void pass_find_late_proofs(const struct batch_settings *settings, const struct job *job, GPtrArray *late_proofs)
{
    const struct cp_setup setup = {.options = settings->options, .deliver = ignore_result};
    for (guint i = 0; i < job->recordings->len; i++) {
        struct pipeline *pipeline =
            pipeline_new(&setup, settings->inputs, &(struct pipeline_hooks){.problem = ignore_problem});
        pipeline_read(pipeline, job->recordings->pdata[i]);
        late_proofs->pdata[i] = cp_core_late_proofs(pipeline->core);
        pipeline_free(pipeline);
    }
}

void pass_run(struct pass *pass)
{
    const struct out_files *files = &pass->conversion->files;
    pass->problems->met = 0;
    for (guint i = 0;
         i < files->job->recordings->len && !interrupt_requested() && files->error == NULL && !pass->must_repeat; i++) {
        read_recording(pass, i);
    }
}
