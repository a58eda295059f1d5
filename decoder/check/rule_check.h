/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Holds the records of one capture against its rules, as they come. */
#ifndef CANPEEL_DECODER_CHECK_RULE_CHECK_H
#define CANPEEL_DECODER_CHECK_RULE_CHECK_H

#include "decoder/check/findings.h"
#include "decoder/check/rule_file.h"

struct rule_checks;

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

/* Tells the rules that no record before that time is still to come, as a live source's clock does in silence. Counts
 * the gaps and the triggers whose time has run out by then, and returns the number of offences so far, of all rules. */
uint64_t rule_checks_advance(struct rule_checks *checks, cp_time now);

/* Call once, when the span is complete. Adds a verdict for each rule. */
void rule_checks_finish(struct rule_checks *checks, GPtrArray *verdicts);

#endif
