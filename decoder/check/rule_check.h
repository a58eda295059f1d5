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

/* These three are for --fail-fast. Call the first before any record. */
void rule_checks_watch_deadlines(struct rule_checks *checks);
/* Tells the rules that no record before that time is still to come, as a live source's clock does in silence. */
void rule_checks_advance(struct rule_checks *checks, cp_time now);
/* Whether a rule will fail, whatever comes. */
bool rule_checks_have_offence(const struct rule_checks *checks);

/* Call once, when the span is complete. Adds a verdict for each rule. If the recording was `cut_short`, only an
 * offence decides one. */
void rule_checks_finish(struct rule_checks *checks, bool cut_short, GPtrArray *verdicts);

#endif
