/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counts a rule's offences, and puts records, samples and times into words for its verdict. */
#ifndef CANPEEL_DECODER_CHECK_FINDINGS_H
#define CANPEEL_DECODER_CHECK_FINDINGS_H

#include "decoder/check/match.h"
#include "decoder/check/verdict.h"

enum {
    DESCRIPTION_SIZE = 160 /* of one that is kept until it may be needed */
};

struct capture_span {
    uint64_t packets;
    cp_time start;
    cp_time end;
    bool misses_transmits; /* it is of a gateway that was only listened to */
};

struct findings {
    struct verdict *verdict;
    const struct capture_span *span;
    unsigned shown; /* the most offences to spell out */
    uint64_t offences;
};

/* Counts an offence, and says whether to spell it out. */
static inline bool findings_offend(struct findings *findings)
{
    return findings->offences++ < findings->shown;
}

/* Such as "frame 12 at 12.300 s (08:53:32.300 UTC)", for g_free(). With frame 0, `place` stands for the frame. */
char *findings_locate(const struct findings *findings, uint64_t frame, cp_time time, const char *place);

struct duration_text {
    char chars[40];
};

struct duration_text duration_text(cp_time duration);

/* The record or sample at hand, with its bus and nodes. The text lasts until `facts` is used again. */
const char *describe_facts(struct facts *facts);
/* The same, shortened to fit. */
void keep_description(struct facts *facts, char kept[DESCRIPTION_SIZE]);

#endif
