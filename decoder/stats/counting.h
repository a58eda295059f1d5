/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counts what a capture holds, bus by bus, in memory that does not grow with it. */
#ifndef CANPEEL_DECODER_STATS_COUNTING_H
#define CANPEEL_DECODER_STATS_COUNTING_H

#include "decoder/common/pipeline.h"
#include "decoder/stats/counts.h"

struct counter;

/* `rates` must outlive the counter. */
struct counter *counter_new(GArray *rates);
void counter_free(struct counter *counter);

/* The pipeline says what is selected. */
void counter_start(struct counter *counter, const struct pipeline *pipeline);

/* All of them, or with a selection those that hold some of it. */
uint64_t counter_selected_packets(const struct counter *counter);

/* A cp_setup.deliver, whose `user` is the counter. It wants plain frames. */
void counter_take(void *user, const struct cp_result *result);

/* Call once, with the capture's latest time. */
struct capture_stats counter_finish(struct counter *counter, cp_time end);

uint64_t named_counts_total(const struct named_counts *counts);
uint64_t proto_stats_records(const struct proto_stats *proto);

#endif
