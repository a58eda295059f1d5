/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the feeders of a pipeline share: sources.c reads files, live.c an interface, and gateway.c a gateway. */
#ifndef CANPEEL_DECODER_COMMON_SOURCES_H
#define CANPEEL_DECODER_COMMON_SOURCES_H

#include "decoder/common/pipeline.h"
#include "os/interrupt.h"

enum {
    PROGRESS_PACKETS = 4096,
    LIVE_TICK_MS = 20, /* between calls of the `idle` hook */
};

/* `source` is NULL if the cause names it. */
void report_problem(struct pipeline *pipeline, const char *source, const char *cause);
void read_live(struct pipeline *pipeline, const char *source);
enum read_outcome read_gateway(struct pipeline *pipeline, const char *source);

/* The clock of a live source, in microseconds. */
struct live_run {
    struct pipeline *pipeline;
    int64_t deadline;  /* monotonic */
    int64_t next_idle; /* likewise */
    int64_t ended_at;  /* real time; INT64_MAX until then */
};

struct live_run live_run_start(struct pipeline *pipeline, const char *source);
bool live_run_has_ended(struct live_run *run);
/* Calls the `idle` hook. All packets from before `now` have been fed. */
void live_run_idle(struct live_run *run, int64_t now);
/* The same, but only if a tick has passed. */
void live_run_busy(struct live_run *run, int64_t now);

static inline bool is_stopped(const struct pipeline *pipeline)
{
    return pipeline->is_stopped || interrupt_requested();
}

static inline void go_idle(const struct pipeline *pipeline)
{
    if (pipeline->setup.idle != NULL) {
        pipeline->setup.idle(pipeline->setup.user);
    }
}

static inline void stop_at_deadline(struct pipeline *pipeline)
{
    pipeline->is_stopped |= pipeline->deadline_us != 0 && g_get_monotonic_time() >= pipeline->deadline_us;
}

static inline void report_progress(const struct pipeline *pipeline, uint64_t packets)
{
    if (pipeline->setup.progress != NULL) {
        pipeline->setup.progress(pipeline->setup.user, packets);
    }
}

static inline void feed(struct pipeline *pipeline, const struct cp_input *input)
{
    if (G_UNLIKELY(!pipeline->has_packets)) {
        pipeline->has_packets = true;
        pipeline->first_time = pipeline->last_time = input->time;
    }
    pipeline->last_time = MAX(pipeline->last_time, input->time);
    cp_core_feed(pipeline->core, input);
    if (G_UNLIKELY(cp_core_totals(pipeline->core)->packets % PROGRESS_PACKETS == 0)) {
        report_progress(pipeline, PROGRESS_PACKETS);
        stop_at_deadline(pipeline);
    }
}

static inline void add_file(struct pipeline *pipeline, struct file_reading file)
{
    g_array_append_val(pipeline->files, file);
    pipeline->outcome = MAX(pipeline->outcome, file.outcome);
}

#endif
