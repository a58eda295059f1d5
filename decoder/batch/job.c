/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/job.h"

#include "decoder/batch/pass.h"
#include "decoder/batch/resume.h"
#include "os/interrupt.h"

struct job_run {
    const struct batch_settings *settings;
    const struct job *job;
    struct conversion conversion;
    struct summary *summary;
    struct pass pass;
    struct problem_count problems;
    cp_time earliest_time;
    GPtrArray *late_proofs;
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
        if (guard_is_same_file(job_input(job, i), job->output)) {
            return guard_allows(run->conversion.files.guard, job->output, error);
        }
    }
    return guard_reserve(run->conversion.files.guard, job->output, job_input(job, 0), error);
}

/* If --resume passes over the job, counts it and returns true. */
static bool skip_if_done(struct job_run *run)
{
    const struct batch_settings *settings = run->settings;
    const struct job *job = run->job;
    g_autofree char *problem = NULL;
    const enum earlier_output earlier = resume_examine(job, settings, &problem);
    run->conversion.files.replaces |= earlier == EARLIER_PARTIAL;
    if (earlier == EARLIER_NONE || (earlier != EARLIER_DONE && run->conversion.files.replaces)) {
        run->inputs = resume_describe_inputs(job, settings);
        return false;
    }
    if (earlier == EARLIER_DAMAGED) {
        summary_say(run->summary, "%s was made from a damaged input (%s); --resume --force converts it again",
                    job->output, problem);
    } else if (earlier == EARLIER_STALE) {
        summary_say(run->summary, "%s is out of date, as %s; --resume --force converts it again", job->output, problem);
    }
    count_all(run, earlier == EARLIER_DONE ? INPUT_DONE_BEFORE : INPUT_FAILED);
    return true;
}

static void end_pass(struct job_run *run)
{
    if (run->pass.state != NULL) {
        run->settings->converter->close(run->pass.state);
    }
    out_files_clear(&run->conversion.files);
    g_free(run->pass.first_problem);
    tally_clear(&run->conversion.tally);
}

static bool has_not_failed(const struct job_run *run, GError **error)
{
    if (run->conversion.files.error != NULL) {
        g_propagate_error(error, g_error_copy(run->conversion.files.error));
    }
    return run->conversion.files.error == NULL;
}

/* Call end_pass() either way. */
static bool read_inputs(struct job_run *run, bool can_repeat, GError **error)
{
    struct conversion *conversion = &run->conversion;
    tally_init(&conversion->tally);
    run->pass =
        (struct pass){conversion, NULL, run->summary, &run->problems, can_repeat, .late_proofs = run->late_proofs};
    conversion->file = run->settings->split ? NULL : out_files_add(&conversion->files, run->job->output);
    if (conversion->files.error == NULL) {
        run->pass.state = run->settings->converter->open(conversion);
        pass_run(&run->pass);
    }
    return has_not_failed(run, error);
}

static bool read_again_if(bool is_needed, struct job_run *run, GError **error)
{
    if (!is_needed || interrupt_requested()) {
        return true;
    }
    end_pass(run);
    return read_inputs(run, false, error);
}

static bool convert(struct job_run *run, GError **error)
{
    if (!pass_can_repeat(run->job)) {
        return read_inputs(run, false, error);
    }
    /* What has gone down a pipe cannot be taken back, so there the late proofs are looked for first. */
    if (!run->settings->writes_at_end && is_stream_output(run->job->output)) {
        if (!run->settings->needs_no_proof) {
            pass_find_late_proofs(run->settings, run->job, run->late_proofs);
        }
        return read_inputs(run, false, error);
    }
    if (!read_inputs(run, true, error) || !read_again_if(run->pass.must_repeat, run, error) ||
        !read_again_if(run->pass.has_late_proofs, run, error)) {
        return false;
    }
    /* An output is dated by its first frame, and has no room for an earlier one. */
    const bool starts_too_late = run->conversion.tally.losses[LOSS_BEFORE_ORIGIN] > 0;
    run->earliest_time = run->conversion.tally.earliest_time;
    run->conversion.earliest_time = starts_too_late ? &run->earliest_time : NULL;
    return read_again_if(starts_too_late, run, error);
}

/* Sets *was_done if --resume found every file of a split in place. */
static bool commit(struct job_run *run, bool *was_done, GError **error)
{
    const struct batch_settings *settings = run->settings;
    const struct job *job = run->job;
    const bool is_whole = run->pass.inputs[INPUT_CONVERTED] == job->inputs->len;
    const char *problem = run->pass.first_problem != NULL ? run->pass.first_problem : job_input(job, 0);
    resume_forget(job);
    /* A --split that wrote nothing may not even have a folder. */
    const bool has_files = !settings->split || run->conversion.tally.counts[TALLY_WRITTEN] > 0;
    if (!is_whole && has_files && !resume_mark_damaged(job, problem, error)) {
        return false;
    }
    g_autoptr(GPtrArray) paths = g_ptr_array_new_with_free_func(g_free);
    unsigned kept = 0;
    if (!out_files_commit(&run->conversion.files, paths, &kept, error)) {
        return false;
    }
    *was_done = is_whole && kept > 0 && kept == paths->len;
    if (!is_whole) {
        return true;
    }
    if (settings->inputs->join && settings->out_dir != NULL) {
        g_autoptr(GPtrArray) left = g_ptr_array_new_with_free_func(g_free);
        resume_remove_superseded(job, settings, left);
        for (guint i = 0; i < left->len; i++) {
            tally_warn(&run->conversion.tally, "%s is from an earlier run, and holds frames that are now in %s too",
                       (const char *)left->pdata[i], job->output);
        }
    }
    return resume_mark_whole(job, run->inputs, paths, error);
}

static void count_converted(struct job_run *run)
{
    summary_add(run->summary, run->job, &run->conversion.tally);
    for (enum ending ending = 0; ending < INPUT_ENDING_COUNT; ending++) {
        summary_count_inputs(run->summary, ending, run->pass.inputs[ending]);
    }
}

/* Counts the inputs, unless it fails. */
static bool conclude(struct job_run *run, GError **error)
{
    const struct job *job = run->job;
    const bool is_stream = is_stream_output(job->output);
    if (interrupt_requested() && !is_stream) {
        count_all(run, INPUT_INTERRUPTED);
        return true;
    }
    if (run->pass.inputs[INPUT_FAILED] == job->inputs->len && !interrupt_requested()) {
        count_all(run, INPUT_FAILED);
        return true;
    }
    bool was_done = false;
    run->settings->converter->finish(run->pass.state);
    out_files_flush(&run->conversion.files);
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

static void free_late_proofs(void *proofs)
{
    if (proofs != NULL) {
        g_array_unref(proofs);
    }
}

void job_run(const struct job *job, const struct batch_settings *settings, struct guard *guard, struct summary *summary)
{
    struct job_run run = {
        settings, job, {.files = {settings, guard, job, .replaces = settings->force}}, .summary = summary};
    if (interrupt_requested()) {
        count_all(&run, INPUT_INTERRUPTED);
        return;
    }
    g_autoptr(GError) error = NULL;
    bool ok = may_write(&run, &error);
    if (ok && !(settings->resume && skip_if_done(&run))) {
        run.late_proofs = g_ptr_array_new_with_free_func(free_late_proofs);
        g_ptr_array_set_size(run.late_proofs, (gint)job->recordings->len);
        ok = convert(&run, &error) && conclude(&run, &error);
        end_pass(&run);
        g_ptr_array_unref(run.late_proofs);
        g_free(run.inputs);
    }
    if (!ok) {
        /* A reader that has seen enough, such as head, needs no telling. */
        if (!g_error_matches(error, G_FILE_ERROR, G_FILE_ERROR_PIPE)) {
            summary_say(summary, "%s", error->message);
        }
        count_all(&run, INPUT_FAILED);
    }
}
