/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Response times by what was asked for, up to STATS_MAX_TOPICS in all. */
#ifndef CANPEEL_DECODER_STATS_TOPICS_H
#define CANPEEL_DECODER_STATS_TOPICS_H

#include "decoder/stats/counts.h"

struct topics;

struct topics *topics_new(void);
void topics_free(struct topics *topics);

/* Counts a paired answer under its topic in `proto`, or in proto->unlisted_answers. */
void topics_add(struct topics *topics, struct proto_stats *proto, const struct cp_record *answer, cp_time time,
                uint64_t frame);

/* Gives each protocol its list of topics, which lasts until topics_free(). */
void topics_finish(struct topics *topics);

#endif
