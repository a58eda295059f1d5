/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Judges earlier outputs by their records, so that after a --resume that succeeds, the outputs hold what a fresh run
 * would give, and what came from inputs that have been cleared away, each once.
 *
 * An output with no record counts as done unless an input or an option's file is newer, or it is to be redacted. */
#ifndef CANPEEL_DECODER_BATCH_RESUME_H
#define CANPEEL_DECODER_BATCH_RESUME_H

#include "decoder/batch/plan.h"

/* Where several outputs hold a job's inputs, the verdict that comes last here counts. */
enum earlier_output {
    EARLIER_NONE,
    EARLIER_DONE,
    EARLIER_UNVERIFIED,    /* signals that are done as far as dates can tell */
    EARLIER_PARTIAL,       /* it lacks inputs or was altered, and replacing it loses nothing */
    EARLIER_STALE,         /* only --force replaces it */
    EARLIER_DAMAGED,       /* likewise */
    EARLIER_IRREPLACEABLE, /* it is not right, and may hold what no input has any more */
};

/* For the last three, sets *problem to a sentence for the user, for g_free(). Any thread may ask. */
enum earlier_output resume_examine(const struct job *job, const struct batch_settings *settings, char **problem);

/* What the record is to say of the inputs, for g_free(). Take it before they are read, as they may grow meanwhile. */
char *resume_describe_inputs(const struct job *job, const struct batch_settings *settings);

/* These two come before the commit of `paths`, so that a kill cannot leave a wrong record, an output with none, or a
 * damaged output unmarked. `inputs` is NULL if no record is to be kept. */
bool resume_mark_pending(const struct job *job, const char *inputs, const GPtrArray *paths, GError **error);
bool resume_mark_damaged(const struct job *job, const char *problem, GError **error);
/* After the commit of a whole output. Removes those files of the earlier record that are not among `paths`. */
bool resume_mark_whole(const struct job *job, const struct batch_settings *settings, const char *inputs,
                       const GPtrArray *paths, GError **error);

/* A joined output is named after its first input, so one made before that file came has another name. Removes it if
 * its record shows that the job's output takes its place; else adds its name to `left`. */
void resume_remove_superseded(const struct job *job, const struct batch_settings *settings, GPtrArray *left);

/* After all jobs: the files in --out-dir that belong to no job, and whose records do not show them as redacted. */
GPtrArray *resume_find_unredacted(const struct batch_settings *settings, const struct plan *plan);

#endif
