/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/job.h"

#include "decoder/common/interrupt.h"
#include "decoder/convert/pass.h"
#include "decoder/convert/resume.h"

struct job_run {
    struct destination_setup setup;
    struct summary *summary;
    struct tally tally;
    struct pass pass;
    cp_time earliest_time;
};

static void count_all(const struct job_run *run, enum fate fate)
{
    summary_count_inputs(run->summary, fate, run->setup.job->inputs->len);
}

static bool may_write(const struct job_run *run, GError **error)
{
    const struct job *job = run->setup.job;
    /* --resume must not take an input for its own finished output. */
    for (guint i = 0; i < job->inputs->len && !run->setup.settings->split; i++) {
        if (guard_is_same_file(job_input(job, i), job->output)) {
            return guard_allows(run->setup.guard, job->output, error);
        }
    }
    return guard_reserve(run->setup.guard, job->output, job_input(job, 0), error);
}

/* If --resume passes over the job, counts it and returns true. */
static bool skip_if_done(const struct job_run *run)
{
    const struct convert_settings *settings = run->setup.settings;
    const struct job *job = run->setup.job;
    g_autofree char *problem = NULL;
    const enum earlier_output earlier = resume_examine(job, settings->split, &problem);
    if (earlier == EARLIER_NONE || (earlier != EARLIER_DONE && settings->force)) {
        return false;
    }
    if (earlier == EARLIER_DAMAGED) {
        summary_say(run->summary, "%s was made from a damaged input (%s); --resume --force converts it again",
                    job->output, problem);
    } else if (earlier == EARLIER_STALE) {
        summary_say(run->summary, "%s is older than its input; --resume --force converts it again", job->output);
    }
    count_all(run, earlier == EARLIER_DAMAGED ? FATE_FAILED : FATE_DONE_BEFORE);
    return true;
}

static void begin_pass(struct job_run *run, bool is_repeat)
{
    tally_init(&run->tally);
    run->pass = (struct pass){.setup = &run->setup, .summary = run->summary, .is_repeat = is_repeat};
}

static void end_pass(struct job_run *run)
{
    g_clear_pointer(&run->pass.destination, destination_free);
    g_free(run->pass.first_problem);
    tally_clear(&run->tally);
}

static bool read_inputs(struct job_run *run, GError **error)
{
    run->pass.destination = destination_open(&run->setup, error);
    return run->pass.destination != NULL && pass_run(&run->pass, error);
}

/* An ASC log is dated by its first frame, and some readers skip a frame from before that date. So a capture whose
 * times step back that far is converted again, with the date of its earliest frame. */
static bool needs_earlier_date(const struct job_run *run)
{
    return run->tally.losses[LOSS_BEFORE_DATE] > 0 && !interrupt_requested() &&
           !destination_has_failed(run->pass.destination) && !destination_is_stream(run->setup.job->output) &&
           pass_can_repeat(run->setup.job);
}

static bool convert(struct job_run *run, GError **error)
{
    if (!read_inputs(run, error)) {
        return false;
    }
    if (!needs_earlier_date(run)) {
        return true;
    }
    run->earliest_time = destination_earliest_time(run->pass.destination);
    run->setup.earliest_time = &run->earliest_time;
    end_pass(run);
    begin_pass(run, true);
    return read_inputs(run, error);
}

/* Sets *was_done if --resume found every file of a split in place. */
static bool commit(struct job_run *run, bool *was_done, GError **error)
{
    const struct convert_settings *settings = run->setup.settings;
    const struct job *job = run->setup.job;
    const bool is_whole = run->pass.inputs[FATE_CONVERTED] == job->inputs->len;
    const char *problem = run->pass.first_problem != NULL ? run->pass.first_problem : job_input(job, 0);
    if (settings->split) {
        resume_forget_split(job);
    }
    /* A --split that wrote nothing may not even have a folder. */
    const bool has_files = !settings->split || run->tally.counts[TALLY_WRITTEN] > 0;
    if (!is_whole && has_files && !resume_mark_damaged(job, problem, error)) {
        return false;
    }
    g_autoptr(GPtrArray) paths = g_ptr_array_new_with_free_func(g_free);
    unsigned kept = 0;
    if (!destination_commit(run->pass.destination, paths, &kept, error)) {
        return false;
    }
    *was_done = is_whole && kept > 0 && kept == paths->len;
    if (!is_whole) {
        return true;
    }
    resume_unmark_damaged(job);
    return !(settings->split && settings->resume && paths->len > 0) || resume_list_split(job, paths, error);
}

static void count_converted(struct job_run *run)
{
    summary_add(run->summary, run->setup.job, &run->tally);
    for (enum fate fate = 0; fate < FATE_COUNT; fate++) {
        summary_count_inputs(run->summary, fate, run->pass.inputs[fate]);
    }
}

/* Counts the inputs, unless it fails. */
static bool conclude(struct job_run *run, GError **error)
{
    const struct job *job = run->setup.job;
    const bool is_stream = destination_is_stream(job->output);
    if (interrupt_requested() && !is_stream) {
        count_all(run, FATE_INTERRUPTED);
        return true;
    }
    if (run->pass.inputs[FATE_FAILED] == job->inputs->len && !interrupt_requested()) {
        count_all(run, FATE_FAILED);
        return true;
    }
    bool was_done = false;
    if (!destination_finish(run->pass.destination, error) || !(is_stream || commit(run, &was_done, error))) {
        return false;
    }
    if (was_done) {
        count_all(run, FATE_DONE_BEFORE);
    } else {
        count_converted(run);
    }
    return true;
}

void job_run(const struct job *job, const struct convert_settings *settings, struct guard *guard,
             struct summary *summary)
{
    struct job_run run = {.setup = {.settings = settings, .guard = guard, .job = job}, .summary = summary};
    run.setup.tally = &run.tally;
    if (interrupt_requested()) {
        count_all(&run, FATE_INTERRUPTED);
        return;
    }
    g_autoptr(GError) error = NULL;
    bool ok = may_write(&run, &error);
    if (ok && !(settings->resume && skip_if_done(&run))) {
        begin_pass(&run, false);
        ok = convert(&run, &error) && conclude(&run, &error);
        end_pass(&run);
    }
    if (!ok) {
        /* A reader that has seen enough, such as head, needs no telling. */
        if (!g_error_matches(error, G_FILE_ERROR, G_FILE_ERROR_PIPE)) {
            summary_say(summary, "%s", error->message);
        }
        count_all(&run, FATE_FAILED);
    }
}
