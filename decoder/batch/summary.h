/* SPDX-License-Identifier: GPL-2.0-or-later */
/* All that a batch says on standard error: problems as they come, progress on a terminal, and the totals. Any thread
 * may use it. */
#ifndef CANPEEL_DECODER_BATCH_SUMMARY_H
#define CANPEEL_DECODER_BATCH_SUMMARY_H

#include "decoder/batch/conversion.h"

/* What became of an input. */
enum ending {
    INPUT_CONVERTED,
    INPUT_DAMAGED, /* what could be read was converted */
    INPUT_DONE_BEFORE,
    INPUT_FAILED,
    INPUT_INTERRUPTED,
    INPUT_ENDING_COUNT
};

struct summary;

struct summary *summary_new(const struct batch_settings *settings, const struct plan *plan);
void summary_free(struct summary *summary);

/* As report_error(), but clear of the progress line. */
void summary_say(struct summary *summary, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* So many more packets have been read. */
void summary_advance(struct summary *summary, uint64_t packets);
void summary_count_inputs(struct summary *summary, enum ending ending, unsigned count);
/* An output of signals was skipped by its date alone. */
void summary_count_unverified(struct summary *summary);
void summary_add(struct summary *summary, const struct job *job, const struct tally *tally);

/* Prints the totals, and returns whether every input is whole in its output. */
bool summary_finish(struct summary *summary);

#endif
