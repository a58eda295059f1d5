/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Buffered writing to a file descriptor, where no failure goes unseen. */
#ifndef CANPEEL_DECODER_COMMON_OUTPUT_H
#define CANPEEL_DECODER_COMMON_OUTPUT_H

#include "core/util/text.h"

enum {
    OUTPUT_BATCH = 64 << 10
};

/* Set `fd`, and perhaps `is_for_people`, and zero the rest. Append to `text`, and call output_spill() after each
 * record. */
struct output {
    struct cp_text text;
    int fd;
    bool is_for_people; /* and so may end up in the log of a CI job */
    int error;          /* errno of the first failed write; all after it is discarded */
};

/* Writes what is buffered. False if this or any earlier write failed. */
bool output_flush(struct output *output);

static inline bool output_spill(struct output *output)
{
    return output->text.len < OUTPUT_BATCH ? output->error == 0 : output_flush(output);
}

/* Flushes and frees the buffer of standard output, and reports a failure. The descriptor stays open. */
bool output_finish_stdout(struct output *output);

#endif
