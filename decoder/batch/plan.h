/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which inputs go to which output. */
#ifndef CANPEEL_DECODER_BATCH_PLAN_H
#define CANPEEL_DECODER_BATCH_PLAN_H

#include "decoder/batch/guard.h"
#include "decoder/batch/settings.h"

struct job {
    GPtrArray *inputs;     /* at least one path */
    GPtrArray *recordings; /* which those make up */
    char *output;          /* with --split, the pattern of the names */
};

struct plan {
    struct recordings recordings;
    GPtrArray *jobs;
    struct guard *guard;
    unsigned input_count;
    unsigned passed_over; /* files in folders that are not named like captures */
    bool has_trouble;     /* it has been reported; the jobs are still good */
};

void plan_make(struct plan *plan, const struct batch_settings *settings, char **operands);
void plan_clear(struct plan *plan);

static inline const char *job_input(const struct job *job, guint index)
{
    return job->inputs->pdata[index];
}

#endif
