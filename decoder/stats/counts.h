/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a capture holds, bus by bus. */
#ifndef CANPEEL_DECODER_STATS_COUNTS_H
#define CANPEEL_DECODER_STATS_COUNTS_H

#include "core/api/core.h"
#include "core/api/waiting.h"
#include "decoder/stats/bitrate.h"

enum {
    STATS_MAX_KINDS = 16,
    STATS_NODES = 256,
    STATS_MAX_NODE_LISTS = 512,
    STATS_MAX_TOPICS = 4096,
    STATS_MAX_TOPIC_LEN = 120,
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
    uint64_t pending; /* unanswered, but too near the end to tell */
    uint64_t unrequested;
    struct cp_answer_times answers; /* of a tunnel: from each transmit to its echo */
    struct topic_stats *topics;
    uint64_t unlisted_answers; /* past STATS_MAX_TOPICS */

    struct node_stats *nodes; /* STATS_NODES of them, or NULL */
    bool nodes_unlisted;      /* past STATS_MAX_NODE_LISTS */

    const char *last_reason;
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
    bool recognised_any; /* protocol but plain CAN */
};

#endif
