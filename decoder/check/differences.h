/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns aligned records into differences for a person. A run of missing or unexpected records is one difference, and
 * so is a shift of all later frame numbers and times. */
#ifndef CANPEEL_DECODER_CHECK_DIFFERENCES_H
#define CANPEEL_DECODER_CHECK_DIFFERENCES_H

#include "decoder/check/align.h"
#include "decoder/check/verdict.h"

struct differences;

/* The first `shown` are explained in `verdict`. */
struct differences *differences_new(struct verdict *verdict, unsigned shown);
void differences_free(struct differences *differences);

/* Call these two in the order of the records. */
void differences_add_pair(struct differences *differences, const struct flat_record *expected,
                          const struct flat_record *actual);
void differences_add_single(struct differences *differences, enum align_step step, const struct flat_record *record);

uint64_t differences_count(const struct differences *differences);
struct shift differences_shift(const struct differences *differences);

/* Ends the explanation. */
void differences_finish(struct differences *differences);

#endif
