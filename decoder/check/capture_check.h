/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One capture, made ready to decode with the options that its files and the command line give. */
#ifndef CANPEEL_DECODER_CHECK_CAPTURE_CHECK_H
#define CANPEEL_DECODER_CHECK_CAPTURE_CHECK_H

#include "decoder/check/expected_file.h"
#include "decoder/check/plan.h"
#include "decoder/check/rule_check.h"
#include "decoder/common/record_json.h"

/* What the command line asks of every capture. */
struct check_request {
    char **settings;
    char **ignored;
    const char *expected_path; /* in place of the file beside each capture, or NULL */
    bool all;
    bool update;
    bool dialogue;
    bool fails_fast;
    unsigned shown;
    GHashTable *rule_files; /* path -> struct rule_file, as far as they have been read */
    const struct inputs *inputs;
};

struct capture_check {
    const struct job *job;
    const struct inputs *inputs;
    GPtrArray *rule_files;
    struct text_file *expected;    /* read up to its first record, or NULL */
    struct expected_header header; /* that file's, with what the command line adds */
    struct cp_options *options;
    struct pipeline *pipeline; /* kept after decoding, as its buses must outlive the verdicts on waiting requests */
    struct record_json writer;
    struct cp_text json;
    struct capture_span span;
    bool fails_fast;
    char **warnings; /* on what was lost or left undecoded, once the capture is decoded */
};

/* Reads the file only once. The result belongs to the request. */
const struct rule_file *check_request_rules(struct check_request *request, const char *path, GError **error);

/* Call capture_check_clear() whether or not it succeeds. */
bool capture_check_prepare(struct capture_check *check, struct check_request *request, const struct job *job,
                           GError **error);
void capture_check_clear(struct capture_check *check);

typedef void record_fn(void *user, const struct cp_pdu *pdu, const struct cp_record *record);

/* Passes on every record that is selected, plain frames too, and the others to `unselected`, which may be NULL. Fails
 * unless all of the recording could be read. */
bool capture_check_decode(struct capture_check *check, const struct cp_visitor *visitor, record_fn *unselected,
                          GError **error);

/* Whether the record belongs in the expected file. If so, check->json now holds its line, with no newline. */
bool capture_check_format(struct capture_check *check, const struct cp_pdu *pdu, const struct cp_record *record);

void capture_check_add_warnings(const struct capture_check *check, struct capture_verdicts *capture);

/* These two add at least one verdict. */
void capture_check_run(struct capture_check *check, unsigned shown, struct capture_verdicts *capture);
void capture_check_update(struct capture_check *check, struct capture_verdicts *capture);

#endif
