/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Counts what a capture holds, bus by bus, in memory that does not grow with it. */
#ifndef CANPEEL_DECODER_STATS_COUNTING_H
#define CANPEEL_DECODER_STATS_COUNTING_H

#include "core/api/core.h"
#include "core/api/waiting.h"
#include "decoder/common/bitrate.h"
#include "decoder/common/pipeline.h"

enum {
    STATS_MAX_KINDS = 16,
    STATS_NODES = 256,
};

struct named_count {
    const char *name;
    uint64_t count;
    uint64_t first_frame;
};

/* In order of first appearance. The names come from the core's fixed vocabulary, so there are few. */
struct named_counts {
    struct named_count *items;
    size_t len;
};

struct node_stats {
    uint64_t sent; /* messages */
    uint64_t received;
};

/* The response times of one kind of request, such as GET Bat. */
struct topic_stats {
    struct topic_stats *next; /* the slowest first, once the counter is finished */
    struct cp_answer_times times;
    char name[];
};

/* One protocol on the bus where it was recognised. A tunnel's messages count here, and its frames on its channels. */
struct proto_stats {
    uint64_t pdus; /* frames or packets that it owns */
    struct named_counts proofs;
    uint64_t kinds[STATS_MAX_KINDS];
    struct named_counts faults;
    uint64_t suspect;
    uint64_t aborted;
    uint64_t cut_by_start;
    uint64_t cut_by_end;
    uint64_t cut_by_snaplen;

    uint64_t requests;
    uint64_t failures;
    uint64_t unanswered;
    uint64_t first_unanswered_frame;
    uint64_t waiting_at_end; /* without an answer, but too near the end to call unanswered */
    uint64_t unrequested;
    struct cp_answer_times answers; /* of a tunnel: from each transmit to its echo */
    struct topic_stats *topics;
    uint64_t unlisted_answers; /* past the limit on topics */

    struct node_stats *nodes; /* STATS_NODES of them, or NULL */
    bool nodes_unlisted;      /* past the limit on lists of nodes */

    const char *last_reason; /* the latest of `proofs`, so that most claims need no search of them */
};

struct bus_stats {
    const struct cp_bus *bus;
    struct bus_stats *children; /* this and `next` are set, in order of name, once the counter is finished */
    struct bus_stats *next;
    uint64_t frames; /* data and remote */
    uint64_t plain;  /* those that no protocol owns */
    uint64_t extended;
    uint64_t fd;
    uint64_t remote;
    uint64_t data_bytes;
    uint64_t looped_back; /* second copies, which count nowhere else */
    struct named_counts errors;
    const struct bitrate *rate; /* or NULL, and then no bits are counted */
    uint64_t bits;
    uint64_t fast_bits;
    struct proto_stats *protos[CP_PROTO_COUNT];
};

struct capture_stats {
    const struct bus_stats *interfaces; /* the first of the tree of buses, or NULL */
    unsigned time_decimals;
    bool recognised_any; /* whether any protocol but plain CAN was recognised */
};

struct counter;

/* `rates` must outlive the counter. */
struct counter *counter_new(GArray *rates);
void counter_free(struct counter *counter);

/* The pipeline says what is selected. */
void counter_start(struct counter *counter, const struct pipeline *pipeline);

/* The number of packets read; with a selection, of those that hold some of it. */
uint64_t counter_selected_packets(const struct counter *counter);

/* A cp_setup.deliver, whose `user` is the counter. It wants plain frames. */
void counter_take(void *user, const struct cp_result *result);

/* Call once, with the capture's latest time. What it returns lasts until counter_free(). */
struct capture_stats counter_finish(struct counter *counter, cp_time end);

uint64_t named_counts_total(const struct named_counts *counts);
uint64_t proto_stats_records(const struct proto_stats *proto);

#endif
