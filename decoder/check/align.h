/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Lines up two runs of records, so that each is paired with its counterpart or left over. */
#ifndef CANPEEL_DECODER_CHECK_ALIGN_H
#define CANPEEL_DECODER_CHECK_ALIGN_H

#include "decoder/check/flat_record.h"

enum {
    ALIGN_MAX_RECORDS = 2048,
    ALIGN_SURE_RUN = 4, /* so many sure pairs in a row are no accident */
};

enum align_step {
    STEP_MISSING,    /* an expected record alone */
    STEP_UNEXPECTED, /* an actual record alone */
    STEP_PAIR,       /* of the same type; its content or place may differ */
    STEP_SURE_PAIR,  /* the same content, and in step with the pair before */
};

/* How far actual records lie from their counterparts, modulo 2^64. */
struct shift {
    uint64_t frames;
    uint64_t time;
};

struct record_run {
    struct flat_record *const *records;
    size_t count; /* at most ALIGN_MAX_RECORDS */
    bool goes_on; /* more records follow these */
};

static inline bool align_step_is_single(enum align_step step)
{
    return step == STEP_MISSING || step == STEP_UNEXPECTED;
}

static inline bool shift_equal(struct shift a, struct shift b)
{
    return a.frames == b.frames && a.time == b.time;
}

/* Where a pair cannot tell, because a key is absent or ignored, the shift stays as it was `before`. */
struct shift align_shift(const struct flat_record *expected, const struct flat_record *actual, struct shift before);

/* How many keys of content differ, going by their hashes. It stops counting at `enough`. */
unsigned align_distance(const struct flat_record *expected, const struct flat_record *actual, unsigned enough);

/* How many records at the start of one run stand alone, if the two then agree in content and time; or 0. This is
 * quick, and is not misled by traffic that repeats itself. */
size_t align_by_time(struct record_run expected, struct record_run actual, struct shift shift, enum align_step *step);

/* The best way through the runs, as bytes of enum align_step. `shift` is the one in force before them. */
GByteArray *align(struct record_run expected, struct record_run actual, struct shift shift);

#endif
