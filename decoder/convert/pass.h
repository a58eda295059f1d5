/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One reading of the inputs of a job into its destination. */
#ifndef CANPEEL_DECODER_CONVERT_PASS_H
#define CANPEEL_DECODER_CONVERT_PASS_H

#include "decoder/convert/destination.h"
#include "decoder/convert/summary.h"

/* Set the first five members, and zero the rest. */
struct pass {
    const struct destination_setup *setup;
    struct destination *destination;
    struct summary *summary;
    bool is_repeat;         /* its problems have been reported */
    GPtrArray *late_proofs; /* for each stream, as cp_core_late_proofs() gave them in the first pass */

    bool has_late_proofs;
    unsigned inputs[INPUT_ENDING_COUNT];
    char *first_problem; /* or NULL; for g_free() */
};

/* Ends early at an interrupt, or if the destination fails. False if there were too many buses. */
bool pass_run(struct pass *pass, GError **error);

/* Fills in late_proofs, and writes and says nothing. */
void pass_find_late_proofs(struct pass *pass);

/* Whether every input can be read again. */
bool pass_can_repeat(const struct job *job);

#endif
