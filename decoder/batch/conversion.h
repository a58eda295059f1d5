/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a command provides to have its files written by a batch, and what it is given for one job: the files, and a
 * tally of what went into them. */
#ifndef CANPEEL_DECODER_BATCH_CONVERSION_H
#define CANPEEL_DECODER_BATCH_CONVERSION_H

#include "decoder/batch/plan.h"
#include "decoder/common/output.h"
#include "decoder/common/pipeline.h"

enum tally_item {
    TALLY_WRITTEN, /* frames, records, samples or rows */
    TALLY_UNWRAPPED,
    TALLY_FAULTS,
    TALLY_SUSPECT,
    TALLY_UNECHOED,
    TALLY_CUT_PAYLOADS,
    TALLY_LOOPED_BACK,
    TALLY_NO_DEVICE_TIME,
    TALLY_GATEWAY_PACKETS, /* that --keep-carriers cannot keep */
    TALLY_NOT_CAN,
    TALLY_NOT_WRAPPED,
    TALLY_SUSPECT_SAMPLES,
    TALLY_NOT_AVAILABLE,
    TALLY_ROUNDED,
    TALLY_STRINGS_AMONG_NUMBERS,
    TALLY_COUNT
};

/* What a conversion wrote, and what it could not. */
struct tally {
    uint64_t counts[TALLY_COUNT];
    uint64_t losses[LOSS_COUNT];
    GArray *faults;        /* the count of each, in order of appearance */
    GPtrArray *notes;      /* on the names and numbers that buses were given */
    GPtrArray *warnings;   /* which even -q prints */
    cp_time earliest_time; /* of the frames written */
};

void tally_init(struct tally *tally);
void tally_clear(struct tally *tally);

/* `name` is static. */
void tally_fault(struct tally *tally, const char *name);
#define tally_note(tally, ...) g_ptr_array_add((tally)->notes, g_strdup_printf(__VA_ARGS__))
#define tally_warn(tally, ...) g_ptr_array_add((tally)->warnings, g_strdup_printf(__VA_ARGS__))

/* 3 faults: 2 missing-frame, 1 bad-length. */
void tally_describe_faults(const struct tally *tally, struct cp_text *text);

struct out_file {
    struct output output;
    struct atomic_file *file; /* NULL for standard output */
    char *path;
    bool is_kept; /* it exists, from a run that ended between the files of a split; it gets nothing */
};

/* The files of one job: one, or with --split several. None appears before the commit. Set the first four members, and
 * zero the rest. */
struct out_files {
    const struct batch_settings *settings;
    struct plan *plan;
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

/* For g_ptr_array_unref(). */
GPtrArray *out_files_paths(const struct out_files *files);

/* Fails for each file whose name has been taken since it was opened, and finds it another. */
void out_files_avoid_taken_names(struct out_files *files);

/* Gives each file its name. Counts in *kept those that --resume left as they were. */
bool out_files_commit(struct out_files *files, unsigned *kept, GError **error);

/* Whether a file that has been flushed holds just what the one that it would replace does. */
bool out_file_is_unchanged(const struct out_file *file);

/* With --per-file, a conversion gets the results of one file from a pipeline that reads many. */
struct file_share {
    /* What earlier outputs have settled, such as names, as strings. A converter adds to it for the later ones. */
    GHashTable *settled;
    /* The rest is set by the time of `end_recording`. */
    GArray *drops; /* of struct bus_drops */
    uint64_t not_frames;
    bool has_next;
};

/* One reading of a job's inputs. A job may be read a second time, and what was written is then discarded. */
struct conversion {
    struct out_files files;
    struct out_file *file; /* the only one; NULL with --split */
    struct tally tally;
    const cp_time *earliest_time;   /* that the reading before found, or NULL */
    const struct file_share *share; /* NULL without --per-file */
};

/* To fail, a function sets conversion->files.error. */
struct converter {
    void *(*open)(struct conversion *conversion);
    void (*begin_recording)(void *state, struct pipeline *pipeline, const struct recording *recording);
    /* The core's `deliver`. */
    void (*take)(void *state, const struct cp_result *result);
    /* The pipeline has finished, and is about to be freed. */
    void (*end_recording)(void *state);
    /* Writes the last bytes. */
    void (*finish)(void *state);
    void (*close)(void *state);
    /* After all jobs: reports each name on the command line that no input had, and then returns false. */
    bool (*has_met_names)(const struct batch_settings *settings);
};

#endif
