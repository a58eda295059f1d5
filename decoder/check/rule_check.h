/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Holds the records of one capture against its rules, as they come. */
#ifndef CANPEEL_DECODER_CHECK_RULE_CHECK_H
#define CANPEEL_DECODER_CHECK_RULE_CHECK_H

#include "decoder/check/rule_file.h"
#include "decoder/check/verdict.h"

struct rule_checks;

struct capture_span {
    uint64_t packets;
    cp_time start;
    cp_time end;
};

/* `files` holds struct rule_file. They and `span`, whose start must be set by the first record, must outlive the
 * result. At most `shown` offences of a rule are spelt out. */
struct rule_checks *rule_checks_new(const GPtrArray *files, const struct capture_span *span, unsigned shown);
void rule_checks_free(struct rule_checks *checks);
guint rule_checks_count(const struct rule_checks *checks);

/* For a cp_visitor, whose `user` is the checks. */
void rule_checks_see_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner);
void rule_checks_see_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record);

/* For a record that is to count only as the answer to one that was seen. */
void rule_checks_see_answer(struct rule_checks *checks, const struct cp_pdu *pdu, const struct cp_record *record);

/* Call once, when the span is complete. Adds a verdict for each rule. */
void rule_checks_finish(struct rule_checks *checks, GPtrArray *verdicts);

#endif
