/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The files of one logger, read one after the other as one stream of packets. */
#ifndef CANPEEL_DECODER_COMMON_SPLITS_H
#define CANPEEL_DECODER_COMMON_SPLITS_H

#include "formats/read/capture.h"

/* From best to worst. */
enum read_outcome {
    READ_COMPLETE,
    READ_SKIPPED_LINES, /* to its end, but for bad lines */
    READ_CUT_SHORT,     /* all before the problem was decoded */
    READ_STOPPED,
    READ_FAILED, /* it could not be opened, or is in no known format */
};

struct file_reading {
    const char *path;
    const char *format_name; /* or NULL */
    enum read_outcome outcome;
    bool had_packets;
};

/* All get capture.user. */
struct splits_hooks {
    struct capture_hooks capture;
    bool (*is_stopped)(void *user);
    /* "FILE: line 12: cause" */
    void (*problem)(void *user, const char *message);
    /* Traffic may be missing on these interfaces. `remark` is NULL if that goes without saying. */
    void (*gap)(void *user, const GPtrArray *interfaces, const char *remark);
    void (*file_ended)(void *user, const struct file_reading *file);
};

/* Set the first two members or four, and zero the rest. */
struct splits {
    const GPtrArray *paths;
    const struct splits_hooks *hooks;
    /* Turns an interface's name into another, for g_free(). May be NULL. */
    char *(*rename)(void *context, const char *name);
    void *rename_context;

    guint next_path;
    struct capture_hooks capture_hooks;
    struct capture *capture;
    struct file_reading file;
    uint64_t skips;
    uint64_t packets_before; /* in the files before this one */
    uint64_t last_number;
    GPtrArray *interfaces;
    GError *error;
};

bool splits_go_on(struct splits *splits, enum capture_step step, struct cp_input *input);

/* False after the last file, or at a stop. Packets are counted on from file to file. */
static inline bool splits_next(struct splits *splits, struct cp_input *input)
{
    const enum capture_step step =
        splits->capture != NULL ? capture_next(splits->capture, input, &splits->error) : CAPTURE_END;
    if (G_UNLIKELY(step != CAPTURE_PACKET) && !splits_go_on(splits, step, input)) {
        return false;
    }
    splits->last_number = input->number += splits->packets_before;
    return true;
}

/* A file that is still open ends as READ_STOPPED. */
void splits_clear(struct splits *splits);

#endif
