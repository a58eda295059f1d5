/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What SHV remembers between frames, and the functions that a frame passes through. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_STATE_H
#define CANPEEL_CORE_PROTOCOLS_SHV_STATE_H

#include "core/api/limits.h"
#include "core/kit/timing.h"
#include "core/kit/transfer.h"
#include "core/protocols/shv/frame.h"
#include "core/util/table.h"

enum {
    CP_SHV_MAX_PAIRS = CP_MAX_STREAMS / 4,
    CP_SHV_MAX_MESSAGE = 4 << 20,
    CP_SHV_MAX_CALLS = 8192,
    CP_SHV_MAX_TARGET = 512,        /* bytes of path and method that are remembered for the answer */
    CP_SHV_OPTION_SHOW_SECRETS = 1, /* its index among the options */
};

/* The longest that a message may make no progress. The libraries resend a first frame after 1 s at most. */
#define CP_SHV_STALL_TIME (2 * CP_SECOND)

/* What the sender of one direction usually does. All zeros knows nothing. */
struct cp_shv_history {
    struct cp_timing timing; /* learns from each pause, as long messages may be rare */
    uint8_t orderly_starts;  /* messages in a row whose counter went on from the one before */
    bool rewinds_counter;    /* it goes on from the previous first frame, so two messages share counters */
    bool saw_stray_acknowledgment;
};

/* The traffic from one node to another. All zeros is its initial state. */
struct cp_shv_direction {
    struct cp_transfer transfer;
    struct cp_frame_copy last_taken; /* to tell a repeat from a new fragment */
    struct cp_ref last_ref;
    struct cp_ref first_ref; /* of the latest first frame; its serial is 0 until there is one */
    struct cp_shv_history history;
    cp_time waiting_since; /* the time of the latest first frame that was not a quick abort */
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
    uint64_t session; /* part of the key of its requests, so a new number forgets them all */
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

/* The index of a direction in a pair's arrays: 0 from the lower address, 1 from the higher. */
static inline size_t cp_shv_way(uint8_t from, uint8_t to)
{
    return from > to;
}

/* shv.c. These three look on the bus of the frame being offered. */
struct cp_shv_pair *cp_shv_pair_find(struct cp_shv_state *state, const struct cp_shv_frame *frame);
struct cp_shv_pair *cp_shv_pair_add(struct cp_shv_state *state, const struct cp_shv_frame *frame);
struct cp_shv_bus *cp_shv_bus_get(struct cp_shv_state *state);

static inline void cp_shv_forget_requests(struct cp_shv_state *state, struct cp_shv_pair *pair)
{
    pair->session = ++state->sessions;
}

/* transport.c: takes a frame whose ID fits. */
void cp_shv_take_frame(struct cp_shv_state *state, const struct cp_frame *can);

/* message.c: makes the table of requests. */
struct cp_table *cp_shv_calls_new(void);
/* Decodes the claim's message, whose padding is gone. Returns its record, or NULL for a reset. */
struct cp_shv_message *cp_shv_take_message(struct cp_shv_state *state, struct cp_shv_pair *pair,
                                           struct cp_claim *claim);

/* recognition.c: weighs a data frame between two nodes that are not proven; `pair` is NULL if they are new. Returns
 * their pair if the frame is worth decoding, and NULL if it is to be left alone. */
struct cp_shv_pair *cp_shv_recognise_frame(struct cp_shv_state *state, struct cp_shv_pair *pair,
                                           const struct cp_shv_frame *frame);

/* Proves the pair by a valid RPC message that was put together from several frames. */
void cp_shv_recognise_message(struct cp_shv_state *state, struct cp_shv_pair *pair, const struct cp_message *message);

/* Looks at a frame that is not SHV, for the hints. */
void cp_shv_notice_foreign(struct cp_shv_state *state, const struct cp_frame *frame);

void cp_shv_hint(void *shv, struct cp_text *text);

#endif
