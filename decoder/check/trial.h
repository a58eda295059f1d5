/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One capture, made ready to decode with the options that its files and the command line give. */
#ifndef CANPEEL_DECODER_CHECK_TRIAL_H
#define CANPEEL_DECODER_CHECK_TRIAL_H

#include "decoder/check/expected_file.h"
#include "decoder/check/judge.h"
#include "decoder/check/plan.h"
#include "decoder/write/record_json.h"

/* What the command line asks of every capture. */
struct check_request {
    char **settings;
    char **ignored;
    bool all;
    bool update;
    unsigned shown;
    GHashTable *rule_files; /* path -> struct rule_file, as far as they have been read */
};

struct trial {
    const struct job *job;
    GPtrArray *rule_files;
    struct text_file *expected;    /* read up to its first record, or NULL */
    struct expected_header header; /* that file's, with what the command line adds */
    struct cp_options *options;
    struct record_json writer;
    struct cp_text json;
    struct capture_span span;
    char **warnings; /* on what was lost or left undecoded, once the capture is decoded */
};

/* Reads the file only once. The result belongs to the request. */
const struct rule_file *check_request_rules(struct check_request *request, const char *path, GError **error);

/* Call trial_clear() whether or not it succeeds. */
bool trial_prepare(struct trial *trial, struct check_request *request, const struct job *job, GError **error);
void trial_clear(struct trial *trial);

/* Passes on every record, plain frames too. Fails unless all of the capture could be read. */
bool trial_decode(struct trial *trial, const struct cp_visitor *visitor, GError **error);

/* Whether the record belongs in the expected file. If so, trial->json now holds its line, with no newline. */
bool trial_format(struct trial *trial, const struct cp_carrier *carrier, const struct cp_record *record);

void trial_add_warnings(const struct trial *trial, struct capture_verdicts *capture);

/* These two add at least one verdict. */
void trial_check(struct trial *trial, unsigned shown, struct capture_verdicts *capture);
void trial_update(struct trial *trial, struct capture_verdicts *capture);

#endif
