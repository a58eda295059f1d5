/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The files of one job: one, or with --split several. None appears before the commit. */
#ifndef CANPEEL_DECODER_BATCH_OUT_FILES_H
#define CANPEEL_DECODER_BATCH_OUT_FILES_H

#include "decoder/batch/plan.h"
#include "decoder/common/output.h"

struct out_file {
    struct output output;
    struct atomic_file *file; /* NULL for standard output */
    char *path;
    bool is_kept; /* it exists, from a run that ended between the files of a split; it gets nothing */
};

/* Set the first four members, and zero the rest. */
struct out_files {
    const struct batch_settings *settings;
    struct guard *guard;
    const struct job *job;
    bool replaces;
    GPtrArray *all;
    GError *error; /* the first failure of any kind, which ends the job; a converter may set it too */
};

/* NULL on failure. */
struct out_file *out_files_add(struct out_files *files, const char *path);

/* Discards all that was not committed. */
void out_files_clear(struct out_files *files);

void out_files_fail_write(struct out_files *files, const struct out_file *file);

/* Call it after each thing written. */
static inline void out_files_spill(struct out_files *files, struct out_file *file)
{
    if (G_UNLIKELY(!output_spill(&file->output))) {
        out_files_fail_write(files, file);
    }
}

void out_files_flush(struct out_files *files);

/* Gives each file its name, and adds that to `paths`. Counts in *kept those that --resume left as they were. */
bool out_files_commit(struct out_files *files, GPtrArray *paths, unsigned *kept, GError **error);

#endif
