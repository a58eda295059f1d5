/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The hidden files that lie beside an output NAME:
 *
 *   .NAME.made     the record of a run with --resume: its settings, each input and each file written
 *   .NAME.pending  the record that is to be, from just before the commit until the output is whole
 *   .NAME.damaged  the first problem of an input that could be converted only in part
 *   .NAME.split    the files of a --split, a line each, as version 0.1 wrote them
 *
 * A record has these lines, with names escaped as in C:
 *
 *   version 2
 *   settings DIGEST
 *   redacted 1        only with --redact
 *   input SIZE CHANGED CRC32 PATH
 *   unmet DIGITS      for each name in the settings, 1 if no input had had it so far; only if there is such a name
 *   output SIZE CHANGED CRC32 NAME
 *
 * The first layout has no version, only the last step of an input's path, and `output SIZE NAME`. */
#ifndef CANPEEL_DECODER_BATCH_RECORD_H
#define CANPEEL_DECODER_BATCH_RECORD_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

#define HIDDEN_RECORD "made"
#define HIDDEN_PENDING "pending"
#define HIDDEN_DAMAGE "damaged"
#define HIDDEN_SPLIT_LIST "split"

/* These two are for g_free(). hidden_read() gives NULL if there is no such file. */
char *hidden_path(const char *output, const char *ending);
char *hidden_read(const char *output, const char *ending);
bool hidden_save(const char *output, const char *ending, const char *content, GError **error);
void hidden_remove(const char *output, const char *ending);

/* The file in the folder of `neighbour` that has the last step of `name`. For g_free(). */
char *path_beside(const char *neighbour, const char *name);

enum {
    RECORD_FIRST_VERSION = 1,
    RECORD_VERSION = 2,
};

struct recorded_file {
    char *path;
    uint64_t size;
    uint64_t changed_ns;
    uint64_t crc;
    bool has_crc;
};

/* Of a later version, only `version` is read. */
struct record {
    uint64_t version;
    bool is_pending;
    bool is_redacted;
    char *unmet;        /* NULL if the line is missing */
    char *digest;       /* NULL if the line is missing */
    GPtrArray *inputs;  /* of struct recorded_file */
    GPtrArray *outputs; /* likewise, with paths beside the output */
};

/* The pending record if there is one, else the finished one, else NULL. */
struct record *record_load(const char *output);
void record_free(struct record *record);
typedef struct record Record;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Record, record_free)

/* Whether the file at `path` has the content that was recorded. */
bool recorded_file_matches(const struct recorded_file *file, const char *path);

GString *record_text_new(const char *digest, bool is_redacted);
/* `names_met` is that of struct batch_settings. */
void record_text_add_unmet(GString *text, const GPtrArray *names_met);
void record_text_add_input(GString *text, const char *path);
/* A pending record only names its outputs. */
void record_text_add_output(GString *text, const char *path, bool is_pending);

#endif
