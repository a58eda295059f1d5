/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What --resume goes by. An output that exists is whole, so most need nothing more. Two hidden files beside the output
 * NAME tell the rest:
 *
 *   .NAME.damaged  the first problem of an input that could be converted only in part
 *   .NAME.split    the names of all the files of a --split, a line each */
#ifndef CANPEEL_DECODER_CONVERT_RESUME_H
#define CANPEEL_DECODER_CONVERT_RESUME_H

#include "decoder/convert/plan.h"

enum earlier_output {
    EARLIER_NONE,
    EARLIER_DONE,
    EARLIER_STALE, /* an input has changed since */
    EARLIER_DAMAGED,
};

/* For EARLIER_DAMAGED, sets *problem, for g_free(). */
enum earlier_output resume_examine(const struct job *job, bool is_split, char **problem);

/* Before the commit, so that a kill cannot leave the output unmarked. */
bool resume_mark_damaged(const struct job *job, const char *problem, GError **error);
/* After the commit. */
void resume_unmark_damaged(const struct job *job);
bool resume_list_split(const struct job *job, const GPtrArray *paths, GError **error);
void resume_forget_split(const struct job *job);

#endif
