/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One job from start to end: whether it is needed, its conversion, and its commit. */
#ifndef CANPEEL_DECODER_BATCH_JOB_H
#define CANPEEL_DECODER_BATCH_JOB_H

#include "decoder/batch/summary.h"

/* Tells `summary` what came of it. Several may run at once. */
void job_run(const struct job *job, const struct batch_settings *settings, struct guard *guard,
             struct summary *summary);

#endif
