/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One reading of the recordings of a job into its converter. */
#ifndef CANPEEL_DECODER_BATCH_PASS_H
#define CANPEEL_DECODER_BATCH_PASS_H

#include "decoder/batch/converter.h"
#include "decoder/batch/summary.h"
#include "decoder/common/messages.h"

/* Set the first six members, and zero the rest. */
struct pass {
    struct conversion *conversion;
    void *state; /* the converter's */
    struct summary *summary;
    struct problem_count *problems;
    bool can_repeat;        /* as in struct cp_setup */
    GPtrArray *late_proofs; /* for each recording, as cp_core_late_proofs() gave them in the first pass */
    bool has_late_proofs;
    bool must_repeat; /* it has ended early, for a pass without `can_repeat` to take its place */
    unsigned inputs[INPUT_ENDING_COUNT];
    char *first_problem; /* or NULL; for g_free() */
};

/* Ends early at an interrupt, or if the conversion fails. */
void pass_run(struct pass *pass);

/* Fills in `late_proofs`, and writes and says nothing. */
void pass_find_late_proofs(const struct batch_settings *settings, const struct job *job, GPtrArray *late_proofs);

/* Whether every input can be read again. */
bool pass_can_repeat(const struct job *job);

#endif
