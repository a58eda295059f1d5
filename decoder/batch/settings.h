/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the user asked of a command that writes files. Only read once it is set up, so all threads share it. */
#ifndef CANPEEL_DECODER_BATCH_SETTINGS_H
#define CANPEEL_DECODER_BATCH_SETTINGS_H

#include "core/api/options.h"
#include "decoder/common/inputs.h"
#include "formats/write/frame_writer.h"
#include "os/file.h"

enum output_format_flag {
    FORMAT_BINARY = 1 << 0,
    FORMAT_NEEDS_FILE = 1 << 1, /* and cannot go down a pipe */
    FORMAT_TABLE = 1 << 2,
};

/* Something that a command can write. */
struct output_format {
    const char *name;
    const char *extension;
    const char *other_extension;       /* or NULL */
    const struct frame_format *frames; /* NULL unless it holds frames */
    unsigned flags;
};

/* The length of `path` without the extension that it has as a file of that format. */
size_t output_format_stem_len(const struct output_format *format, const char *path);

struct converter;

/* A command puts this first in a struct of its own. */
struct batch_settings {
    const struct converter *converter;
    const struct cp_options *options;
    const struct inputs *inputs;
    const struct output_format *format;
    char *write_path; /* exactly one of these two is set */
    char *out_dir;
    char *format_name;
    const char *noun;   /* for what is written; NULL if there is to be no summary */
    char *digest;       /* of all that decides what an output holds, but its inputs */
    char *flags_digest; /* the same without the content of the options' files, as the first records have it */
    int64_t option_files_written_ns; /* the date of the newest */
    GHashTable *holders_by_folder;   /* it changes, under the lock of resume.c */
    /* Of int *, each atomic: whether an input has had a bus or a signal that the command line names. Records go by
     * the order. A command adds its own after batch_settings_digest(). */
    GPtrArray *names_met;
    int threads;
    gboolean split;
    gboolean per_file;
    gboolean force;
    gboolean resume;
    gboolean quiet;
    bool redacts;
    bool writes_signals;
    bool wants_plain_frames;
    bool writes_faults;
    bool writes_at_end;    /* nothing is written before the end, so it can start again even on a pipe */
    bool waits_for_proofs; /* even from a pipe to a pipe */
    bool needs_no_proof;   /* every protocol is off */
};

static inline bool is_stream_output(const char *path)
{
    return is_standard_stream(path) || file_is_stream(path, -1);
}

/* -w, --out-dir, --per-file, --to, -j, -f, --resume and -q, which are parsed into `settings`. For g_free(). */
GOptionEntry *batch_flags(struct batch_settings *settings);

/* Checks those flags, and chooses from `formats`: by the value of --to, else by the output's extension, else the first.
 * `formats` ends in zeros, and an extension comes before any that it ends in. */
bool batch_settings_complete(struct batch_settings *settings, char **operands, const struct output_format *formats,
                             GError **error);

/* Sets up what --resume goes by. `own` is what else decides an output's content: a new flag adds to it only when it is
 * given, so that earlier records still match. */
void batch_settings_digest(struct batch_settings *settings, char **option_settings, const char *own);

void batch_settings_clear(struct batch_settings *settings);

#endif
