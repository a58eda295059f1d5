/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Holds the records of one capture against one rule, as they come. */
#ifndef CANPEEL_DECODER_CHECK_JUDGE_H
#define CANPEEL_DECODER_CHECK_JUDGE_H

#include "decoder/check/rule_file.h"
#include "decoder/check/verdict.h"

struct judge;

struct capture_span {
    uint64_t packets;
    cp_time start;
    cp_time end;
};

/* The rule must outlive the judge. At most `shown` offences are spelt out. */
struct judge *judge_new(const struct rule_file *file, const struct rule *rule, unsigned shown);
void judge_free(struct judge *judge);

/* Call with every record, in order. */
void judge_see(struct judge *judge, const struct cp_carrier *carrier, const struct cp_record *record);

/* Call once. The verdict is the caller's. */
struct verdict *judge_finish(struct judge *judge, const struct capture_span *span);

#endif
