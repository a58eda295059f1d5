/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/pass.h"

#include "core/util/error.h"
#include "decoder/common/pipeline.h"
#include "decoder/convert/unwrap.h"
#include "os/interrupt.h"

enum {
    PROGRESS_PACKETS = 1 << 16
};

/* Inputs that go through one core. */
struct stream {
    struct pass *pass;
    struct pipeline *pipeline;
    struct unwrapper unwrapper;
    uint64_t packets_shown;
};

static void show_progress(struct stream *stream, uint64_t packets)
{
    summary_advance(stream->pass->summary, packets - stream->packets_shown);
    stream->packets_shown = packets;
}

static void take_result(void *user, const struct cp_result *result)
{
    struct stream *stream = user;
    unwrapper_take(&stream->unwrapper, result);
    if (G_UNLIKELY(destination_has_failed(stream->pass->destination))) {
        pipeline_stop(stream->pipeline);
    }
    if (G_UNLIKELY(result->position.packet >= stream->packets_shown + PROGRESS_PACKETS)) {
        show_progress(stream, result->position.packet);
    }
}

static void take_problem(void *user, const char *message)
{
    struct pass *pass = ((struct stream *)user)->pass;
    if (pass->first_problem == NULL) {
        pass->first_problem = g_strdup(message);
    }
    if (!pass->is_repeat) {
        summary_say(pass->summary, "%s", message);
    }
}

static void flush_while_idle(void *user)
{
    struct stream *stream = user;
    destination_flush(stream->pass->destination);
    if (destination_has_failed(stream->pass->destination)) {
        pipeline_stop(stream->pipeline);
    }
}

static void take_drops(void *user, const struct cp_bus *bus, uint64_t count)
{
    struct stream *stream = user;
    struct mapped_bus *mapped = bus != NULL && stream->pass->setup->settings->format->frames != NULL
                                    ? bus_map_find(stream->unwrapper.buses, bus)
                                    : NULL;
    if (mapped != NULL) {
        destination_note_drops(stream->pass->destination, mapped, count);
    }
}

static bool has_pipe(const struct job *job, guint first, guint end)
{
    for (guint i = first; i < end; i++) {
        if (pipeline_delivery_for(job_input(job, i)) == CP_DELIVER_AT_ONCE) {
            return true;
        }
    }
    return false;
}

bool pass_can_repeat(const struct job *job)
{
    return !has_pipe(job, 0, job->inputs->len) &&
           !g_ptr_array_find_with_equal_func(job->inputs, "-", g_str_equal, NULL);
}

static enum ending read_input(struct stream *stream, const char *path)
{
    const struct cp_totals *totals = cp_core_totals(stream->pipeline->core);
    const uint64_t packets_before = totals->packets;
    stream->unwrapper.file = path;
    const enum pipeline_outcome outcome = pipeline_read(stream->pipeline, path);
    if (outcome == PIPELINE_COMPLETE) {
        return INPUT_CONVERTED;
    }
    if (outcome == PIPELINE_STOPPED && interrupt_requested()) {
        /* A live pipe has no other end. */
        return pipeline_delivery_for(path) == CP_DELIVER_AT_ONCE ? INPUT_CONVERTED : INPUT_INTERRUPTED;
    }
    return totals->packets > packets_before ? INPUT_DAMAGED : INPUT_FAILED;
}

static bool goes_on(const struct pass *pass)
{
    return !interrupt_requested() && !destination_has_failed(pass->destination);
}

static void read_stream(struct pass *pass, struct bus_map *buses, guint first, guint end)
{
    const struct convert_settings *settings = pass->setup->settings;
    const struct job *job = pass->setup->job;
    struct stream stream = {
        .pass = pass,
        .unwrapper = {.settings = settings,
                      .destination = pass->destination,
                      .buses = buses,
                      .tally = pass->setup->tally},
    };
    /* A file shows nothing before the end, so on the way to one, proofs may reach back in a pipe too. */
    const bool is_live = destination_is_stream(job->output) && has_pipe(job, first, end);
    const struct cp_setup setup = {
        .options = settings->options,
        .delivery = is_live ? CP_DELIVER_AT_ONCE : CP_DELIVER_SETTLED,
        .wants_plain_frames = settings->format->frames != NULL || settings->all_records,
        .late_proofs = pass->late_proofs->pdata[first],
        .deliver = take_result,
        .user = &stream,
    };
    const struct pipeline_hooks hooks = {
        .problem = take_problem, .idle = is_live ? flush_while_idle : NULL, .user = &stream, .dropped = take_drops};
    stream.pipeline = pipeline_new(&setup, &hooks);
    stream.unwrapper.file = job_input(job, first);
    unwrapper_start(&stream.unwrapper);
    for (guint i = first; i < end && goes_on(pass); i++) {
        pass->inputs[read_input(&stream, job_input(job, i))]++;
    }
    pipeline_finish(stream.pipeline);
    unwrapper_finish(&stream.unwrapper, stream.pipeline->core);
    g_auto(GStrv) remarks = pipeline_remarks(stream.pipeline, REMARK_ANY);
    for (char **remark = remarks; *remark != NULL; remark++) {
        tally_warn(pass->setup->tally, "%s%s: %s", job_input(job, first),
                   end > first + 1 ? " and the files after it" : "", *remark);
    }
    if (pass->late_proofs->pdata[first] == NULL) {
        pass->late_proofs->pdata[first] = cp_core_late_proofs(stream.pipeline->core);
        pass->has_late_proofs |= pass->late_proofs->pdata[first] != NULL;
    }
    show_progress(&stream, MAX(cp_core_totals(stream.pipeline->core)->packets, stream.packets_shown));
    pipeline_free(stream.pipeline);
}

static void ignore_result(void *user G_GNUC_UNUSED, const struct cp_result *result G_GNUC_UNUSED)
{
}

static void ignore_problem(void *user G_GNUC_UNUSED, const char *message G_GNUC_UNUSED)
{
}

void pass_find_late_proofs(struct pass *pass)
{
    const struct job *job = pass->setup->job;
    const guint inputs_to_a_stream = pass->setup->settings->join ? job->inputs->len : 1;
    const struct cp_setup setup = {.options = pass->setup->settings->options, .deliver = ignore_result};
    for (guint first = 0; first < job->inputs->len && !pass->setup->settings->no_unwrap; first += inputs_to_a_stream) {
        struct pipeline *pipeline = pipeline_new(&setup, &(struct pipeline_hooks){.problem = ignore_problem});
        for (guint i = first; i < first + inputs_to_a_stream; i++) {
            pipeline_read(pipeline, job_input(job, i));
        }
        pipeline_finish(pipeline);
        pass->late_proofs->pdata[first] = cp_core_late_proofs(pipeline->core);
        pipeline_free(pipeline);
    }
}

bool pass_run(struct pass *pass, GError **error)
{
    const struct job *job = pass->setup->job;
    const guint inputs_to_a_stream = pass->setup->settings->join ? job->inputs->len : 1;
    struct bus_map buses;
    bus_map_init(&buses, pass->setup->settings, pass->setup->tally);
    for (guint first = 0; first < job->inputs->len && goes_on(pass); first += inputs_to_a_stream) {
        read_stream(pass, &buses, first, first + inputs_to_a_stream);
    }
    destination_write_drops(pass->destination);
    const bool is_overfull = buses.is_overfull;
    bus_map_clear(&buses);
    return !is_overfull ||
           cp_fail(error, "%s: more buses than the limit of %d for one output", job->output, BUS_MAP_MAX_BUSES);
}
