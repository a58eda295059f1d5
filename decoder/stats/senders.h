/* SPDX-License-Identifier: GPL-2.0-or-later */
/* For --ids: how often each ID comes, and when each node was heard. */
#ifndef CANPEEL_DECODER_STATS_SENDERS_H
#define CANPEEL_DECODER_STATS_SENDERS_H

#include "decoder/common/pipeline.h"

enum {
    SENDERS_MAX_ROWS = 1 << 18, /* of each table */
    SENDERS_MAX_MESSAGES = 32,  /* named for one ID */
};

/* An ID on a bus, or a node of a protocol on a bus. */
struct sender {
    uint64_t key; /* first, as the hash tables take a sender for its key */
    const struct cp_bus *bus;
    uint32_t id; /* a wide ID, or a node's address */
    uint8_t proto;
    uint8_t least_len;
    uint8_t most_len;
    uint64_t count; /* of frames */
    cp_time first;
    cp_time last;
    cp_time longest_gap;
    uint64_t last_packet;
    /* The names of an ID's messages in the DBC files, which own them; NULL if it has none. An ID of J1939's transport
     * may have several. */
    GPtrArray *messages;
};

struct senders {
    const struct pipeline *pipeline;
    GHashTable *by_key[2]; /* of `ids`, and of `nodes` */
    GPtrArray *ids;        /* these two are sorted by senders_finish() */
    GPtrArray *nodes;
    uint64_t unlisted; /* frames, past SENDERS_MAX_ROWS */
    bool has_dbc_files;
};

struct senders *senders_new(const struct pipeline *pipeline);
void senders_take(struct senders *senders, const struct cp_result *result);
void senders_finish(struct senders *senders);
void senders_free(struct senders *senders);

/* The mean time between frames. `count` must be above 1. */
static inline cp_time sender_period(const struct sender *sender)
{
    return (sender->last - sender->first) / (cp_time)(sender->count - 1);
}

#endif
