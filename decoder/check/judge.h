/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Holds the records of one capture against its rules, as they come. */
#ifndef CANPEEL_DECODER_CHECK_JUDGE_H
#define CANPEEL_DECODER_CHECK_JUDGE_H

#include "decoder/check/rule_file.h"
#include "decoder/check/verdict.h"

struct judges;

struct capture_span {
    uint64_t packets;
    cp_time start;
    cp_time end;
};

/* `files` holds struct rule_file. They and `span`, whose start must be set by the first record, must outlive the
 * result. At most `shown` offences of a rule are spelt out. */
struct judges *judges_new(const GPtrArray *files, const struct capture_span *span, unsigned shown);
void judges_free(struct judges *judges);
guint judges_count(const struct judges *judges);

/* For a cp_visitor, whose `user` is the judges. */
void judges_see_carrier(void *user, const struct cp_carrier *carrier, const struct cp_claim *owner);
void judges_see_record(void *user, const struct cp_carrier *carrier, const struct cp_record *record);

/* Call once, when the span is complete. Adds a verdict for each rule. */
void judges_finish(struct judges *judges, GPtrArray *verdicts);

#endif
