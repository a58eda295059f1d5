/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each job from start to end: whether it is needed, its conversion, and its commit. */
#include "decoder/batch/batch.h"

#include "core/util/error.h"
#include "decoder/batch/per_file.h"
#include "decoder/batch/resume.h"
#include "decoder/batch/summary.h"
#include "os/interrupt.h"

struct batch {
    const struct batch_settings *settings;
    struct plan plan;
    struct summary *summary;
    int next_job; /* atomic */
};

struct job_run {
    const struct batch_settings *settings;
    const struct job *job;
    struct summary *summary;
    struct conversion conversion;
    void *state;               /* the converter's; NULL while the inputs are read only for their proofs */
    struct pipeline *pipeline; /* of the recording being read */
    struct reread *rereads;    /* one for each recording; NULL if the inputs are read only once */
    unsigned endings[INPUT_ENDING_COUNT];
    char *first_problem;
    bool has_finished; /* the converter has written its last bytes */
    cp_time earliest_time;
    char *inputs; /* for the record of --resume */
};

static void count_all(const struct job_run *run, enum ending ending)
{
    summary_count_inputs(run->summary, ending, run->job->inputs->len);
}

static bool may_write(const struct job_run *run, GError **error)
{
    const struct job *job = run->job;
    /* --resume must not take an input for its own finished output. */
    for (guint i = 0; i < job->inputs->len && !run->settings->split; i++) {
        if (is_same_file(job_input(job, i), job->output)) {
            return plan_allows(run->conversion.files.plan, job->output, error);
        }
    }
    return plan_reserve(run->conversion.files.plan, job->output, job, error);
}

/* If --resume passes over the job, counts it and returns true. */
static bool skip_if_done(struct job_run *run)
{
    const struct batch_settings *settings = run->settings;
    const struct job *job = run->job;
    g_autofree char *problem = NULL;
    const enum earlier_output earlier = resume_examine(job, settings, &problem);
    run->conversion.files.replaces |= earlier == EARLIER_PARTIAL;
    const bool is_done = earlier == EARLIER_DONE || earlier == EARLIER_UNVERIFIED;
    if (earlier == EARLIER_NONE || (!is_done && earlier != EARLIER_IRREPLACEABLE && run->conversion.files.replaces)) {
        run->inputs = resume_describe_inputs(job, settings);
        return false;
    }
    if (earlier == EARLIER_UNVERIFIED) {
        summary_count_unverified(run->summary);
    } else if (!is_done) {
        summary_say(run->summary, "%s", problem);
    }
    count_all(run, is_done ? INPUT_DONE_BEFORE : INPUT_FAILED);
    return true;
}

static bool has_not_failed(const struct job_run *run, GError **error)
{
    if (run->conversion.files.error != NULL) {
        g_propagate_error(error, g_error_copy(run->conversion.files.error));
    }
    return run->conversion.files.error == NULL;
}

static void take_problem(void *user, const char *message)
{
    struct job_run *run = user;
    if (run->first_problem == NULL) {
        run->first_problem = g_strdup(message);
    }
    summary_say(run->summary, "%s", message);
}

static void stop_if_failed(const struct job_run *run)
{
    if (run->conversion.files.error != NULL) {
        pipeline_stop(run->pipeline);
    }
}

static void take_progress(void *user, uint64_t packets)
{
    const struct job_run *run = user;
    summary_advance(run->summary, packets);
    stop_if_failed(run);
}

/* Whether the command's one input is a live source or a pipe. To be stopped is its proper end. */
static bool is_listening(const struct job_run *run)
{
    return run->conversion.files.plan->input_count == 1 && recording_has_pipe(run->job->recordings->pdata[0]);
}

static bool is_abandoned(const struct job_run *run)
{
    return interrupt_requested() && !is_listening(run);
}

static enum ending ending_of(const struct job_run *run, const struct file_reading *file)
{
    if (file->outcome == READ_COMPLETE || (file->outcome == READ_STOPPED && is_listening(run))) {
        return INPUT_CONVERTED;
    }
    if (file->outcome == READ_STOPPED && interrupt_requested()) {
        /* A live pipe has no other end. */
        return file_is_stream(file->path, FILE_STDIN) ? INPUT_CONVERTED : INPUT_INTERRUPTED;
    }
    return file->had_packets ? INPUT_DAMAGED : INPUT_FAILED;
}

/* Whether what is written goes out at once, and cannot be taken back. */
static bool writes_as_it_goes(const struct job_run *run)
{
    return !run->settings->writes_at_end && is_stream_output(run->job->output);
}

static void take_idle(void *user)
{
    struct job_run *run = user;
    if (writes_as_it_goes(run)) {
        out_files_flush(&run->conversion.files);
    }
    stop_if_failed(run);
}

static void ignore_result(void *user G_GNUC_UNUSED, const struct cp_result *result G_GNUC_UNUSED)
{
}

static struct pipeline *open_pipeline(struct job_run *run, guint index)
{
    const struct batch_settings *settings = run->settings;
    /* A file shows nothing before the end, so on the way to one, proofs may reach back in a pipe too. */
    const bool is_live = writes_as_it_goes(run) && recording_has_pipe(run->job->recordings->pdata[index]);
    const struct pipeline_setup setup = {
        .core = {.options = settings->options,
                 .delivery = is_live && !settings->waits_for_proofs ? CP_DELIVER_AT_ONCE : CP_DELIVER_SETTLED,
                 .wants_plain_frames = settings->wants_plain_frames && run->state != NULL,
                 .deliver = run->state != NULL ? settings->converter->take : ignore_result,
                 .user = run->state},
        .inputs = settings->inputs,
        .reread = run->rereads != NULL ? &run->rereads[index] : NULL,
        .is_quiet = settings->quiet,
        .problem = take_problem,
        .idle = take_idle,
        .progress = take_progress,
        .user = run,
    };
    return pipeline_new(&setup);
}

static void convert_recording(struct job_run *run, guint index)
{
    const struct converter *converter = run->settings->converter;
    const struct recording *recording = run->job->recordings->pdata[index];
    run->pipeline = open_pipeline(run, index);
    converter->begin_recording(run->state, run->pipeline, recording);
    pipeline_read(run->pipeline, recording);
    converter->end_recording(run->state);

    for (guint i = 0; i < run->pipeline->files->len; i++) {
        run->endings[ending_of(run, &g_array_index(run->pipeline->files, struct file_reading, i))]++;
    }
    g_autofree char *name = recording_name(recording);
    const unsigned left_out = recording->is_live && run->settings->quiet ? REMARK_HINT : 0;
    g_auto(GStrv) remarks = pipeline_remarks(run->pipeline, REMARK_ANY & ~left_out);
    for (char **remark = remarks; *remark != NULL; remark++) {
        tally_warn(&run->conversion.tally, "%s: %s", name, *remark);
    }
    g_clear_pointer(&run->pipeline, pipeline_free);
}

/* Call end_conversion() either way. */
static bool convert_recordings(struct job_run *run, GError **error)
{
    struct conversion *conversion = &run->conversion;
    tally_init(&conversion->tally);
    memset(run->endings, 0, sizeof run->endings);
    if (!run->settings->split) {
        conversion->file = out_files_add(&conversion->files, run->job->output);
    }
    if (conversion->files.error == NULL) {
        run->state = run->settings->converter->open(conversion);
    }
    for (guint i = 0; i < run->job->recordings->len && !is_abandoned(run) && conversion->files.error == NULL; i++) {
        convert_recording(run, i);
    }
    return has_not_failed(run, error);
}

/* Discards all that was not committed. */
static void end_conversion(struct job_run *run)
{
    g_clear_pointer(&run->state, run->settings->converter->close);
    out_files_clear(&run->conversion.files);
    tally_clear(&run->conversion.tally);
}

static void find_late_proofs(struct job_run *run)
{
    for (guint i = 0; i < run->job->recordings->len; i++) {
        run->pipeline = open_pipeline(run, i);
        pipeline_read(run->pipeline, run->job->recordings->pdata[i]);
        g_clear_pointer(&run->pipeline, pipeline_free);
    }
}

static bool has_late_proofs(const struct job_run *run)
{
    bool has_any = false;
    for (guint i = 0; i < run->job->recordings->len; i++) {
        has_any |= run->rereads[i].core.is_needed;
    }
    return has_any;
}

/* The inputs are read at most twice. A first reading is discarded if a proof came too late for it, or if a frame was
 * older than the date that the output took from its first frame. */
static bool convert(struct job_run *run, GError **error)
{
    if (run->rereads == NULL) {
        return convert_recordings(run, error);
    }
    if (writes_as_it_goes(run)) {
        if (!run->settings->needs_no_proof) {
            find_late_proofs(run);
        }
        return convert_recordings(run, error);
    }
    if (!convert_recordings(run, error)) {
        return false;
    }
    const bool is_dated_too_late = run->conversion.tally.losses[LOSS_BEFORE_ORIGIN] > 0;
    if (interrupt_requested() || !(is_dated_too_late || has_late_proofs(run))) {
        return true;
    }
    if (is_dated_too_late) {
        run->earliest_time = run->conversion.tally.earliest_time;
        run->conversion.earliest_time = &run->earliest_time;
    }
    end_conversion(run);
    return convert_recordings(run, error);
}

/* Sets *was_done if --resume found every file of a split in place. */
static bool commit(struct job_run *run, bool *was_done, GError **error)
{
    const struct batch_settings *settings = run->settings;
    const struct job *job = run->job;
    const bool is_whole = run->endings[INPUT_CONVERTED] == job->inputs->len;
    const char *problem = run->first_problem != NULL ? run->first_problem : job_input(job, 0);
    g_autoptr(GPtrArray) paths = out_files_paths(&run->conversion.files);
    if (!resume_mark_pending(job, run->inputs, paths, error)) {
        return false;
    }
    /* A --split that wrote nothing may not even have a folder. */
    const bool has_files = !settings->split || run->conversion.tally.counts[TALLY_WRITTEN] > 0;
    if (!is_whole && has_files && !resume_mark_damaged(job, problem, error)) {
        return false;
    }
    unsigned kept = 0;
    if (!out_files_commit(&run->conversion.files, &kept, error)) {
        return false;
    }
    *was_done = is_whole && kept > 0 && kept == paths->len;
    if (!is_whole) {
        return true;
    }
    if ((settings->inputs->join || settings->inputs->merge) && settings->out_dir != NULL) {
        g_autoptr(GPtrArray) left = g_ptr_array_new_with_free_func(g_free);
        resume_remove_superseded(job, settings, left);
        for (guint i = 0; i < left->len; i++) {
            tally_warn(&run->conversion.tally, "%s is from an earlier run, and holds frames that are now in %s too",
                       (const char *)left->pdata[i], job->output);
        }
    }
    return resume_mark_whole(job, settings, run->inputs, paths, error);
}

static void count_converted(struct job_run *run)
{
    summary_add(run->summary, run->job, &run->conversion.tally);
    for (enum ending ending = 0; ending < INPUT_ENDING_COUNT; ending++) {
        summary_count_inputs(run->summary, ending, run->endings[ending]);
    }
}

static void finish(struct job_run *run)
{
    if (!run->has_finished) {
        run->settings->converter->finish(run->state);
    }
    run->has_finished = true;
    out_files_flush(&run->conversion.files);
    if (run->settings->inputs->interface != NULL) {
        out_files_avoid_taken_names(&run->conversion.files);
    }
}

/* A file can be converted again, but what a live source gave is gone. So its outputs outlive an error. */
static void rescue_live_outputs(struct job_run *run, GError **error)
{
    struct out_files *files = &run->conversion.files;
    if (run->settings->inputs->interface == NULL || is_stream_output(run->job->output) ||
        run->conversion.tally.counts[TALLY_WRITTEN] == 0) {
        return;
    }
    g_clear_error(&files->error);
    finish(run);
    unsigned kept = 0;
    if (files->all != NULL && out_files_commit(files, &kept, NULL)) {
        const struct out_file *first = files->all->pdata[0];
        g_autoptr(GError) cause = g_steal_pointer(error);
        cp_fail(error, "%s; what was recorded is kept in %s%s", cause->message, first->path,
                files->all->len > 1 ? " and the files of the other buses" : "");
    }
}

/* Counts the inputs, unless it fails. */
static bool conclude(struct job_run *run, GError **error)
{
    const struct job *job = run->job;
    const bool is_stream = is_stream_output(job->output);
    if (is_abandoned(run) && !is_stream) {
        count_all(run, INPUT_INTERRUPTED);
        return true;
    }
    if (run->endings[INPUT_FAILED] == job->inputs->len && !is_abandoned(run)) {
        count_all(run, INPUT_FAILED);
        return true;
    }
    bool was_done = false;
    finish(run);
    if (!has_not_failed(run, error) || !(is_stream || commit(run, &was_done, error))) {
        return false;
    }
    if (was_done) {
        count_all(run, INPUT_DONE_BEFORE);
    } else {
        count_converted(run);
    }
    return true;
}

static bool can_repeat(const struct job *job)
{
    bool can = true;
    for (guint i = 0; can && i < job->recordings->len; i++) {
        can = recording_can_repeat(job->recordings->pdata[i]);
    }
    return can;
}

static bool convert_and_conclude(struct job_run *run, GError **error)
{
    const guint count = run->job->recordings->len;
    run->rereads = can_repeat(run->job) ? g_new0(struct reread, count) : NULL;
    const bool ok = convert(run, error) && conclude(run, error);
    if (!ok) {
        rescue_live_outputs(run, error);
    }
    end_conversion(run);
    for (guint i = 0; run->rereads != NULL && i < count; i++) {
        reread_clear(&run->rereads[i]);
    }
    g_free(run->rereads);
    g_free(run->first_problem);
    g_free(run->inputs);
    return ok;
}

/* Tells the summary what came of it. Several run at once. */
static void run_job(struct batch *batch, const struct job *job)
{
    const struct batch_settings *settings = batch->settings;
    struct job_run run = {
        .settings = settings,
        .job = job,
        .summary = batch->summary,
        .conversion.files = {.settings = settings, .plan = &batch->plan, .job = job, .replaces = settings->force},
    };
    if (is_abandoned(&run)) {
        count_all(&run, INPUT_INTERRUPTED);
        return;
    }
    if (job->parts != NULL) {
        per_file_run(settings, &batch->plan, job, batch->summary);
        return;
    }
    g_autoptr(GError) error = NULL;
    if (may_write(&run, &error) && ((settings->resume && skip_if_done(&run)) || convert_and_conclude(&run, &error))) {
        return;
    }
    /* A reader that has seen enough, such as head, needs no telling. */
    if (!g_error_matches(error, G_FILE_ERROR, G_FILE_ERROR_PIPE)) {
        summary_say(batch->summary, "%s", error->message);
    }
    count_all(&run, INPUT_FAILED);
}

static void *work(void *user)
{
    struct batch *batch = user;
    const GPtrArray *jobs = batch->plan.jobs;
    for (guint i = 0; (i = (guint)g_atomic_int_add(&batch->next_job, 1)) < jobs->len;) {
        run_job(batch, jobs->pdata[i]);
    }
    return NULL;
}

/* This thread is one of the workers, so the batch gets done even if no other can be started. */
static void work_in_parallel(struct batch *batch)
{
    g_autoptr(GPtrArray) threads = g_ptr_array_new();
    for (guint i = 1; i < MIN((guint)batch->settings->threads, batch->plan.jobs->len); i++) {
        GThread *thread = g_thread_try_new("convert", work, batch, NULL);
        if (thread == NULL) {
            break;
        }
        g_ptr_array_add(threads, thread);
    }
    work(batch);
    for (guint i = 0; i < threads->len; i++) {
        g_thread_join(threads->pdata[i]);
    }
}

bool batch_run(const struct batch_settings *settings, char **operands)
{
    struct batch batch = {.settings = settings};
    interrupt_catch();
    plan_make(&batch.plan, settings, operands);
    batch.summary = summary_new(settings, &batch.plan);
    work_in_parallel(&batch);
    if (settings->redacts && settings->out_dir != NULL) {
        g_autoptr(GPtrArray) left = resume_find_unredacted(settings, &batch.plan);
        for (guint i = 0; i < left->len; i++) {
            summary_say(batch.summary,
                        "%s is from an earlier run, and no record shows that it was redacted; move it away before "
                        "you share the folder",
                        (const char *)left->pdata[i]);
        }
    }
    const bool ok = summary_finish(batch.summary) && !batch.plan.has_trouble;
    summary_free(batch.summary);
    plan_clear(&batch.plan);
    return ok;
}
