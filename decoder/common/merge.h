/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The packets of several loggers, by time. No two loggers share a bus: where both have an interface of one name, each
 * gets its logger's name in front, as in front/can0. */
#ifndef CANPEEL_DECODER_COMMON_MERGE_H
#define CANPEEL_DECODER_COMMON_MERGE_H

#include "decoder/common/recording.h"
#include "decoder/common/splits.h"

enum {
    MERGE_MAX_AT_ONCE = 256 /* loggers whose times overlap */
};

struct merge;

struct merge *merge_open(const struct recording *recording, const struct splits_hooks *hooks);
void merge_close(struct merge *merge);

/* As splits_next(). */
bool merge_next(struct merge *merge, struct cp_input *input);

#endif
