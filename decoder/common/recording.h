/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A recording is what goes through one core: a file, a logger's run of split files, or several of those merged by
 * time. */
#ifndef CANPEEL_DECODER_COMMON_RECORDING_H
#define CANPEEL_DECODER_COMMON_RECORDING_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

struct recording {
    GPtrArray *paths;   /* all its files: at least one */
    GPtrArray *loggers; /* the same, in an array for each run of files; more than one only in a merge */
};

static inline const char *recording_path(const struct recording *recording, guint index)
{
    return recording->paths->pdata[index];
}

/* For messages, and for g_free(): a.log, standard input, or a.log and 2 more files. */
char *recording_name(const struct recording *recording);

/* Whether a file of it is a pipe or a device, which can be read only once, and as it comes. */
bool recording_has_pipe(const struct recording *recording);
/* Whether it can be read again, which standard input cannot even if it is a file. */
bool recording_can_repeat(const struct recording *recording);

/* Sorts files into recordings. Set the first three members, and zero the rest. */
struct recordings {
    bool joins;  /* the files of a folder, or those named one by one, are one run */
    bool merges; /* all runs are one recording */
    bool joins_folders;
    GPtrArray *all; /* of struct recording; NULL while there is none */
    GHashTable *by_run;
    GHashTable *runs;
};

/* `is_named` is false for a file that was found in a folder. Returns the recording that it is now part of. */
struct recording *recordings_add(struct recordings *recordings, const char *path, bool is_named);

static inline guint recordings_count(const struct recordings *recordings)
{
    return recordings->all != NULL ? recordings->all->len : 0;
}

void recordings_clear(struct recordings *recordings);

/* What the names of two files of a run say of the time between them. */
enum split_order {
    SPLITS_FOLLOW,
    SPLITS_OF_TWO_SESSIONS,
    SPLITS_MISSING, /* *missing of them */
    SPLITS_OUT_OF_ORDER,
};

enum split_order split_order_of(const char *earlier, const char *later, uint32_t *missing);

#endif
