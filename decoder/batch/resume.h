/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What --resume goes by. An output that exists is whole, and a hidden file beside the output NAME tells the rest:
 *
 *   .NAME.made     by a run with --resume: its settings, each input's name, size and checksum, and each file written
 *   .NAME.damaged  the first problem of an input that could be converted only in part
 *
 * An output with no such record counts as done unless an input was changed, or put in its place, after it. */
#ifndef CANPEEL_DECODER_BATCH_RESUME_H
#define CANPEEL_DECODER_BATCH_RESUME_H

#include "decoder/batch/plan.h"

enum earlier_output {
    EARLIER_NONE,
    EARLIER_DONE,
    EARLIER_PARTIAL, /* made from some of the inputs, so replacing it loses nothing */
    EARLIER_STALE,
    EARLIER_DAMAGED,
};

/* For the last two, sets *problem, for g_free(). */
enum earlier_output resume_examine(const struct job *job, const struct batch_settings *settings, char **problem);

/* What the record is to say of the inputs, for g_free(). Take it before they are read, as they may grow meanwhile. */
char *resume_describe_inputs(const struct job *job, const struct batch_settings *settings);

/* These two come before the commit, so that a kill cannot leave a wrong record, or a damaged output unmarked. */
void resume_forget(const struct job *job);
bool resume_mark_damaged(const struct job *job, const char *problem, GError **error);
/* After the commit of a whole output. `inputs` is NULL if no record is to be kept. */
bool resume_mark_whole(const struct job *job, const char *inputs, const GPtrArray *paths, GError **error);

/* A joined output is named after its first input, so one made before that file came has another name. Removes it if
 * its record shows that the job's output holds all that it did; else adds its name to `left`. */
void resume_remove_superseded(const struct job *job, const struct batch_settings *settings, GPtrArray *left);

#endif
