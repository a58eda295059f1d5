/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a command provides to have its files written by a batch. */
#ifndef CANPEEL_DECODER_BATCH_CONVERTER_H
#define CANPEEL_DECODER_BATCH_CONVERTER_H

#include "decoder/batch/out_files.h"
#include "decoder/batch/tally.h"
#include "decoder/common/pipeline.h"

/* One reading of a job's inputs. A job may be read again, and what was written is then discarded. */
struct conversion {
    struct out_files files;
    struct out_file *file; /* the only one; NULL with --split */
    struct tally tally;
    const cp_time *earliest_time; /* that the reading before found, or NULL */
};

/* To fail, a function sets conversion->files.error. */
struct converter {
    void *(*open)(struct conversion *conversion);
    void (*begin_recording)(void *state, struct pipeline *pipeline, const struct recording *recording);
    void (*take)(void *state, const struct cp_result *result);
    /* As in struct pipeline_hooks. May be NULL. */
    void (*take_drops)(void *state, const struct cp_bus *bus, uint64_t count);
    /* The pipeline has finished, and is about to be freed. */
    void (*end_recording)(void *state);
    /* Writes the last bytes. */
    void (*finish)(void *state);
    void (*close)(void *state);
    /* After all jobs: reports each name on the command line that no input had, and then returns false. */
    bool (*has_met_names)(const struct batch_settings *settings);
};

#endif
