/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/batch.h"

#include "decoder/batch/job.h"
#include "os/interrupt.h"

struct batch {
    const struct batch_settings *settings;
    struct plan plan;
    struct summary *summary;
    int next_job;
};

static void *work(void *user)
{
    struct batch *batch = user;
    const GPtrArray *jobs = batch->plan.jobs;
    for (guint i = 0; (i = (guint)g_atomic_int_add(&batch->next_job, 1)) < jobs->len;) {
        job_run(jobs->pdata[i], batch->settings, batch->plan.guard, batch->summary);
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
    const bool ok = summary_finish(batch.summary) && !batch.plan.has_trouble;
    summary_free(batch.summary);
    plan_clear(&batch.plan);
    return ok;
}
