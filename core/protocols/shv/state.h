/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is remembered between frames. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_STATE_H
#define CANPEEL_CORE_PROTOCOLS_SHV_STATE_H

#include "core/api/limits.h"
#include "core/kit/transfer.h"
#include "core/protocols/shv/frame.h"
#include "core/protocols/shv/history.h"
#include "core/util/table.h"

enum {
    CP_SHV_MAX_PAIRS = CP_MAX_STREAMS / 4,
    CP_SHV_MAX_MESSAGE = 4 << 20,
    CP_SHV_OPTION_SHOW_SECRETS = 1, /* its place among the options */
};

/* The traffic from one node to another. All zeros is its initial state. */
struct cp_shv_direction {
    struct cp_transfer transfer;
    struct cp_frame_copy last_taken;
    struct cp_ref last_ref;
    struct cp_ref first_ref; /* of the latest first frame; its serial is 0 until there is one */
    struct cp_shv_history history;
    uint8_t first_control;
    bool is_acknowledged;
    bool is_suspect;   /* the open message may be spliced */
    bool follows_loss; /* a message seems to be missing before it */
};

/* How far one direction of a pair has come toward a proof. */
struct cp_shv_progress {
    cp_time evidence_time;
    bool awaits_acknowledgment; /* of a first frame that could be chance */
    uint8_t control;            /* of the latest fragment */
    uint8_t types_seen;         /* a bit for each cp_shv_frame_type */
};

/* Two addresses on one bus. */
struct cp_shv_pair {
    struct cp_proof *proof;
    uint64_t session; /* in the key of its requests: a new one forgets them all */
    struct cp_shv_direction directions[2];
    struct cp_shv_progress progress[2];
    const struct cp_bus *bus;
    uint32_t distinctive_frames; /* before the proof */
    uint8_t addresses[2];        /* the sender of each direction */
};

/* Remote frames name no destination, so they count on a bus that has a proven pair. */
struct cp_shv_bus {
    struct cp_proof *proof;
    const struct cp_bus *bus;
    uint64_t remote_frames;
};

struct cp_shv_state {
    struct cp_context *context;
    struct cp_table *pairs;
    struct cp_table *buses;
    struct cp_table *calls;
    uint64_t sessions;
    uint64_t remote_frames;           /* with any ID */
    const struct cp_bus *classic_bus; /* where a message was seen in a frame not marked as FD */
};

/* An index into the arrays of a pair. */
static inline size_t cp_shv_way(uint8_t from, uint8_t to)
{
    return from > to;
}

void cp_shv_state_init(struct cp_shv_state *state, struct cp_context *context);
void cp_shv_state_clear(struct cp_shv_state *state);

/* These three are about the context's bus. */
struct cp_shv_pair *cp_shv_pair_find(struct cp_shv_state *state, const struct cp_shv_frame *frame);
struct cp_shv_pair *cp_shv_pair_add(struct cp_shv_state *state, const struct cp_shv_frame *frame);
struct cp_shv_bus *cp_shv_bus_get(struct cp_shv_state *state);

static inline void cp_shv_forget_requests(struct cp_shv_state *state, struct cp_shv_pair *pair)
{
    pair->session = ++state->sessions;
}

#endif
