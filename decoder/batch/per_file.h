/* SPDX-License-Identifier: GPL-2.0-or-later */
/* --per-file: an output for each of a logger's splits, with the results of that split's packets. */
#ifndef CANPEEL_DECODER_BATCH_PER_FILE_H
#define CANPEEL_DECODER_BATCH_PER_FILE_H

#include "decoder/batch/summary.h"

/* Runs a job that has `parts`, and tells the summary what came of each. */
void per_file_run(const struct batch_settings *settings, struct plan *plan, const struct job *job,
                  struct summary *summary);

#endif
