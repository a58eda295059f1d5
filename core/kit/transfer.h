/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one reassembler. A protocol parses its header into a cp_fragment; buffers, counters, limits, time-outs,
 * eviction, the claim's role and the faults of loss are all here. */
#ifndef CANPEEL_CORE_KIT_TRANSFER_H
#define CANPEEL_CORE_KIT_TRANSFER_H

#include "core/kit/packet_list.h"

struct cp_transfer_rules {
    uint32_t counter_mask; /* the counter wraps after this */
    uint32_t max_len;
    cp_time timeout; /* between two fragments; 0 for none */
};

struct cp_fragment {
    bool first;
    bool last;           /* for a format that marks its end */
    uint32_t total_len;  /* on a first fragment of a format that states its length; bytes beyond it are padding */
    uint32_t counter;    /* one above the previous fragment's; any value on a first */
    uint32_t tag;        /* the same in all fragments of a message */
    struct cp_span span; /* the message's bytes in the frame's data */
};

enum cp_transfer_state {
    CP_TRANSFER_NEW, /* no start seen yet: a continuation is no fault */
    CP_TRANSFER_IDLE,
    CP_TRANSFER_OPEN,
    CP_TRANSFER_SKIPPING, /* damage was reported: wait for a start */
};

/* One stream. All zeros is a new one. It must not move while it is open. Protocols read it, and set only
 * `is_quiet`. */
struct cp_transfer {
    enum cp_transfer_state state;
    uint32_t len;
    uint32_t total_len;
    uint32_t fragment_count;
    uint32_t counter; /* of the last fragment taken */
    uint32_t tag;
    uint32_t capacity;
    uint8_t proto;
    bool is_quiet; /* its message is of no concern: damage drops it, with no fault */
    bool cut_by_start;
    bool has_suspect_frame;
    bool is_reported_stalled; /* by cp_core_finish(), since its last fragment */
    uint8_t *bytes;
    cp_time last_seen;         /* by the steady clock */
    cp_time last_sign_of_life; /* the same, or the time of a later cp_transfer_keep_alive() */
    int16_t src;
    int16_t dst;
    uint64_t serial; /* of the message now or last open */
    struct cp_packet_list packets;
    const struct cp_bus *bus;
    const struct cp_proof *proof;
    struct cp_transfer *older; /* among the open ones */
    struct cp_transfer *newer;
};

static inline bool cp_transfer_is_open(const struct cp_transfer *transfer)
{
    return transfer->state == CP_TRANSFER_OPEN;
}

/* The receiver has asked the sender to wait or to go on, so the message has not stalled. */
static inline void cp_transfer_keep_alive(const struct cp_context *context, struct cp_transfer *transfer)
{
    transfer->last_sign_of_life = context->now;
}

/* The same where the receiver's word also starts the time-out anew. */
static inline void cp_transfer_restart_timeout(const struct cp_context *context, struct cp_transfer *transfer)
{
    transfer->last_seen = transfer->last_sign_of_life = context->now;
}

static inline bool cp_transfer_is_late(const struct cp_context *context, const struct cp_transfer *transfer,
                                       const struct cp_transfer_rules *rules)
{
    return rules->timeout != 0 && context->now - transfer->last_seen > rules->timeout;
}

/* Takes a fragment of the frame being offered. Returns the message if that completes one, and also leaves it in
 * claim->message, where the protocol may shorten it. Sets the claim's role, and adds these faults to it:
 *
 *   a first fragment while a message is open     incomplete-message; the new one is taken
 *   a continuation with nothing open             missing-start, unless the stream is new or skipping
 *   a continuation after the time-out            timeout
 *   a continuation with the wrong counter or tag sequence-gap
 *   more than max_len bytes, stated or sent      too-long
 *
 * After any but the first, continuations are skipped until the next first fragment. */
struct cp_message *cp_transfer_take(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                                    const struct cp_transfer_rules *rules, const struct cp_fragment *fragment);

/* Whether cp_transfer_take() would append this continuation, so that the protocol can apply rules of its own first. */
bool cp_transfer_expects(const struct cp_context *context, const struct cp_transfer *transfer,
                         const struct cp_transfer_rules *rules, const struct cp_fragment *fragment);

/* In place of cp_transfer_take(), for a format whose receiver can ask for fragments again: puts a continuation at
 * `offset` in the open message, which has stated its length. The protocol knows which fragments it has had, and checks
 * the time-out. A repeat replaces the earlier bytes, and makes the message suspect if they differ. The message is
 * complete at a fragment that is marked `last` when no byte is missing. */
struct cp_message *cp_transfer_place(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                                     const struct cp_fragment *fragment, uint32_t offset, bool is_repeat);

/* These four add a fault, unless the stream is quiet, and then do as cp_transfer_drop(). */
void cp_transfer_fail(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                      const struct cp_fault_type *type, const char *detail, uint64_t first, uint64_t second);
/* bad-frame; `problem` is static, and completes "the frame ...". */
void cp_transfer_reject(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                        const char *problem);
/* incomplete-message, as another has begun. Does nothing if no message is open. */
void cp_transfer_cut_short(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer);
/* timeout. Does nothing if no message is open. */
void cp_transfer_time_out(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer);

/* Drops the open message, if there is one, and skips until the next first fragment. The caller adds the fault, or
 * sets CP_CLAIM_ABORTS. */
void cp_transfer_drop(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer);

/* Frees what the stream holds, and leaves it new. If it is `evicted` while open, that is counted and reported. Call
 * this before releasing the proof that its claims had. */
void cp_transfer_release(struct cp_context *context, struct cp_transfer *transfer, bool evicted);

extern const struct cp_fault_type cp_fault_incomplete_message;
extern const struct cp_fault_type cp_fault_missing_start;
extern const struct cp_fault_type cp_fault_timeout;
extern const struct cp_fault_type cp_fault_sequence_gap;
extern const struct cp_fault_type cp_fault_too_long;
extern const struct cp_fault_type cp_fault_evicted;
/* For the protocol to report: a frame that its transport does not allow. */
extern const struct cp_fault_type cp_fault_bad_frame;

#endif
