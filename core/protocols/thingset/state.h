/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What ThingSet remembers, and the steps that its kinds of frame share. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_STATE_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_STATE_H

#include "core/kit/claim.h"
#include "core/kit/proof.h"
#include "core/protocols/thingset/learning.h"
#include "core/protocols/thingset/stream.h"

enum {
    CP_TS_MAX_CHANNELS = 8192,
    CP_TS_MAX_REPORT_STREAMS = 4096,
    CP_TS_ITEMS_FOR_PROOF = 8,
};

struct cp_ts_state {
    struct cp_context *context;
    bool shows_secrets;
    struct cp_table *nodes;    /* struct cp_ts_node */
    struct cp_table *channels; /* struct cp_ts_channel, by CAN ID */
    struct cp_table *reports;  /* struct cp_ts_report_stream */
    struct cp_table *claims;   /* struct cp_ts_last_claim, by CAN ID */
    struct cp_ts_learner learner;
    size_t request_bytes; /* of all requests that wait for their responses */
    bool has_reported_name_limit;
    bool uses_foreign_route; /* a proven channel is answered on a route that cannot prove itself */
    /* The first frame on the route of UDS that looked like ThingSet, for a hint. */
    const struct cp_bus *fixed_route_bus;
    uint32_t fixed_route_id;
};

/* One address of one layout. The address CP_TS_ALL_NODES stands for the bus, and is proven when any other is. */
struct cp_ts_node {
    const struct cp_bus *bus;
    struct cp_proof *proof;
    struct cp_ref discovery; /* the last for this address, by the steady clock; its serial is 0 if there was none */
    uint16_t recent_ids[CP_TS_ITEMS_FOR_PROOF]; /* of its run of faultless items: a ring */
    uint8_t recent_long_values;                 /* a bit for each of them */
    uint8_t item_run;
    /* Before the proof: items and reports that a device could have sent, and those that it could not. */
    uint32_t fitting;
    uint32_t unfitting;
    bool has_long_value;
    uint8_t address;
    bool is_legacy;
    bool has_reports;
    bool has_odd_address_claim; /* it followed a discovery, but on a route that few nodes would use */
};

struct cp_ts_channel {
    struct cp_ts_stream stream;
    const struct cp_bus *bus;
    struct cp_ts_id id;
    struct cp_proof *proof;
    struct cp_ts_request *waiting;   /* sent on this channel, and not yet answered */
    struct cp_ts_request *answering; /* by the message that is open on this channel */
    bool has_proven_sender;
    uint64_t starts; /* frames that continue no message */
    uint64_t strict_messages;
    bool has_unusual_message; /* one with a route or padding, as noise has them */
    bool has_short_message;   /* one that was strict, but that noise could have made */
};

struct cp_ts_report_stream {
    struct cp_ts_stream stream;
    struct cp_ts_node *node; /* which takes its streams along when it is evicted */
};

struct cp_ts_last_claim {
    uint64_t eui64;
    uint64_t serial;
};

extern const struct cp_fault_type cp_ts_fault_bad_payload;
extern const struct cp_fault_type cp_ts_fault_unknown_message;
extern const struct cp_fault_type cp_ts_fault_address_conflict;
extern const struct cp_fault_type cp_ts_fault_receiver_overflow;
extern const struct cp_fault_type cp_ts_fault_too_many_names;

/* One for each enum cp_ts_content. */
void cp_ts_take_channel_frame(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame);
void cp_ts_take_piece(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame);
void cp_ts_take_item(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame);
void cp_ts_take_discovery(struct cp_ts_state *state, struct cp_ts_id id);
void cp_ts_take_address_claim(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame);

/* For the tables; `user` is the state. */
cp_table_release_fn cp_ts_release_node;
cp_table_release_fn cp_ts_release_channel;
cp_table_release_fn cp_ts_release_report_stream;

/* On the bus of the frame being offered. The first may return NULL; the others make what is missing. */
struct cp_ts_node *cp_ts_find_node(struct cp_ts_state *state, unsigned address, bool is_legacy);
struct cp_ts_node *cp_ts_get_node(struct cp_ts_state *state, unsigned address, bool is_legacy);
struct cp_ts_channel *cp_ts_get_channel(struct cp_ts_state *state, struct cp_ts_id id);

/* Parses the message that the claim completed, and adds its record, with a fault if it is broken. NULL, with a fault,
 * if it is of no kind that the frame may carry, or plainly spliced. The record's names are left to the caller. */
struct cp_ts_record *cp_ts_add_message(struct cp_ts_state *state, struct cp_ts_claim *claim, struct cp_message *message,
                                       bool is_suspect);

void cp_ts_add_bad_payload(struct cp_ts_state *state, struct cp_ts_claim *claim, const struct cp_ts_problem *problem);
/* `problem` completes "The frame ...". */
void cp_ts_add_bad_frame(struct cp_ts_state *state, struct cp_ts_claim *claim, const char *problem);

/* Whether the record is the last of its claim, which it is unless a fault follows it. */
static inline bool cp_ts_is_faultless(const struct cp_ts_record *record)
{
    return record->record.next == NULL;
}

static inline struct cp_ts_claim *cp_ts_claim(struct cp_ts_state *state, struct cp_ts_id id,
                                              const struct cp_proof *proof)
{
    struct cp_context *context = state->context;
    const bool is_assumed = !cp_proof_holds(proof) && cp_is_on(context, CP_PROTO_THINGSET);
    struct cp_ts_claim *claim = cp_claim(context, CP_PROTO_THINGSET, is_assumed ? NULL : proof, sizeof *claim);
    claim->id = id;
    claim->claim.flags = context->decode_as == CP_PROTO_THINGSET ? CP_CLAIM_DECLARED : 0;
    claim->claim.src = id.content != CP_TS_DISCOVERY ? (int16_t)cp_ts_src(id) : CP_NO_NODE;
    claim->claim.dst =
        id.content == CP_TS_CHANNEL || id.content == CP_TS_DISCOVERY ? (int16_t)cp_ts_dst(id) : CP_NO_NODE;
    return claim;
}

static inline struct cp_ts_record *cp_ts_add_record(struct cp_ts_state *state, struct cp_ts_claim *claim,
                                                    enum cp_ts_kind kind)
{
    struct cp_ts_record *record = cp_add_record(state->context, &claim->claim, (unsigned)kind, sizeof *record);
    record->id = claim->id;
    return record;
}

#endif
