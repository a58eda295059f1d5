/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which inputs go to which output, and the guard that keeps outputs off the inputs and off each other. */
#ifndef CANPEEL_DECODER_BATCH_PLAN_H
#define CANPEEL_DECODER_BATCH_PLAN_H

#include "decoder/batch/settings.h"

/* The making of one output. */
struct job {
    GPtrArray *inputs;     /* at least one path */
    GPtrArray *recordings; /* which those make up */
    char *output;          /* with --split, the pattern of the names */
    GPtrArray *parts;      /* with --per-file, the jobs that take its place: one for each input; else NULL */
};

/* Once it is made, any thread may use it. */
struct plan {
    struct recordings recordings;
    GPtrArray *jobs;
    unsigned input_count;
    bool has_trouble;        /* it has been reported; the jobs are still good */
    GHashTable *input_files; /* their identities, and where case is ignored their path_key() too */
    GHashTable *reserved;    /* by an output's absolute path: the input that it is for */
    GMutex reserved_lock;
};

void plan_make(struct plan *plan, const struct batch_settings *settings, char **operands);
void plan_clear(struct plan *plan);

static inline const char *job_input(const struct job *job, guint index)
{
    return job->inputs->pdata[index];
}

/* Reserves an output's name for a job. False if another has it. */
bool plan_reserve(struct plan *plan, const char *output, const struct job *job, GError **error);

/* False if writing there would change an input. "-" is standard output. */
bool plan_allows(const struct plan *plan, const char *output, GError **error);

/* Whether an input and an output are one file or folder. */
bool is_same_file(const char *input, const char *output);

#endif
