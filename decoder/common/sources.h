/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the two feeders of a pipeline share: sources.c reads files, and live.c a live source. */
#ifndef CANPEEL_DECODER_COMMON_SOURCES_H
#define CANPEEL_DECODER_COMMON_SOURCES_H

#include "decoder/common/pipeline.h"
#include "os/interrupt.h"

enum {
    PROGRESS_PACKETS = 4096,
};

void report_problem(struct pipeline *pipeline, const char *source, const char *cause);
void read_live(struct pipeline *pipeline, const char *interface);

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
    }
}

static inline void add_file(struct pipeline *pipeline, struct file_reading file)
{
    g_array_append_val(pipeline->files, file);
    pipeline->outcome = MAX(pipeline->outcome, file.outcome);
}

#endif
