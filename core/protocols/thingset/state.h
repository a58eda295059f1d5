/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What ThingSet remembers between frames, as thingset.c, recognition.c and learning.c share it. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_STATE_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_STATE_H

#include "core/kit/claim.h"
#include "core/kit/noise.h"
#include "core/kit/proof.h"
#include "core/kit/timing.h"
#include "core/kit/transfer.h"
#include "core/protocols/thingset/record.h"
#include "core/util/table.h"

enum {

    CP_TS_ITEMS_FOR_PROOF = 8,
};

struct cp_ts_learner {
    struct cp_ts_names *names;
    struct cp_table *devices;
    uint32_t last_device; /* the number given out last; 0 until something is learned */
    /* For a hint: the last subset whose members were paired by their count alone, and whether it was reported. */
    uint16_t guessed_subset; /* or CP_TS_ROOT */
    bool has_used_guess;
};

struct cp_ts_state {
    struct cp_context *context;
    bool shows_secrets;
    struct cp_table *nodes;    /* struct cp_ts_node */
    struct cp_table *channels; /* struct cp_ts_channel, by CAN ID */
    struct cp_table *reports;  /* struct report_stream */
    struct cp_table *claims;   /* struct last_claim, by CAN ID */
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
    uint64_t report_starts; /* frames whose ID is that of a report's first */
    bool has_long_value;
    uint8_t address_claims; /* counts them, and wraps */
    uint8_t address;
    bool is_legacy;
    bool has_reports;
    bool has_odd_address_claim; /* it followed a discovery, but on a route that few nodes would use */
};

/* The reassembly of one channel, or of one sender's reports in pieces. All zeros is a new stream. */
struct cp_ts_stream {
    struct cp_transfer transfer;
    uint32_t last_len;    /* of the fragment taken last */
    uint32_t last_digest; /* of that fragment, if it ended a message */
    cp_time last_end;     /* when it did */
    bool is_suspect;      /* of the message that is open, or was completed last */
    struct cp_noise noise;
    cp_time last_sign_of_life;
    struct cp_timing timing;
};

/* One direction between two nodes: one CAN ID. */
struct cp_ts_channel {
    struct cp_ts_stream stream;
    const struct cp_bus *bus;
    struct cp_ts_id id;
    struct cp_proof *proof;
    struct cp_ts_request *waiting;   /* sent on this channel, and not yet answered */
    struct cp_ts_request *answering; /* the request that the open message of this channel answers */
    enum cp_ts_kind kind;            /* of the message begun last */
    bool has_proven_sender;
    uint64_t starts; /* frames that continue no message */
    uint64_t strict_messages;
    bool has_unusual_message; /* one with a route or padding, as noise has them */
    bool has_short_message;   /* one that was strict, but that noise could have made */
};

/* thingset.c */

/* On the bus of the frame being offered. The first may return NULL; the others make what is missing. */
struct cp_ts_node *cp_ts_find_node(struct cp_ts_state *state, unsigned address, bool is_legacy);
struct cp_ts_node *cp_ts_get_node(struct cp_ts_state *state, unsigned address, bool is_legacy);
struct cp_ts_channel *cp_ts_get_channel(struct cp_ts_state *state, struct cp_ts_id id);

/* Whether the record is the last of its claim, which it is unless a fault follows it. */
static inline bool cp_ts_is_faultless(const struct cp_ts_record *record)
{
    return record->record.next == NULL;
}

/* recognition.c */

/* The bytes behind a message in its last frame. */
struct cp_ts_padding {
    const struct cp_frame *frame;
    uint32_t len;
};

/* Each of these counts what was just sent as evidence, and proves its sender and its channel once there is enough. */
void cp_ts_weigh_channel_message(struct cp_ts_state *state, struct cp_ts_channel *channel,
                                 const struct cp_ts_record *record, struct cp_ts_padding padding);
void cp_ts_weigh_report(struct cp_ts_state *state, struct cp_ts_node *node, const struct cp_ts_record *record);
void cp_ts_weigh_item(struct cp_ts_state *state, struct cp_ts_node *node, const struct cp_ts_record *record);
void cp_ts_weigh_address_claim(struct cp_ts_state *state, struct cp_ts_node *node, struct cp_ts_id id);

/* Remembers the first frame on the route of UDS that looks like a ThingSet response, for a hint. */
void cp_ts_weigh_foreign_route(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame);

void cp_ts_hint(void *state, struct cp_text *text);

/* learning.c */

void cp_ts_learner_init(struct cp_ts_learner *learner, const struct cp_ts_name_file *file);
void cp_ts_learner_clear(struct cp_ts_learner *learner);

/* The number of the device whose objects the record speaks of, or 0 if none of its names are known. */
uint32_t cp_ts_device_of(struct cp_ts_learner *learner, const struct cp_ts_record *record);

/* Sets the names of a record that is otherwise complete. */
static inline void cp_ts_set_names(struct cp_ts_learner *learner, struct cp_ts_record *record)
{
    record->names = (struct cp_ts_scope){
        .names = learner->names,
        .as_of = record->record.serial,
        .is_legacy = record->id.is_legacy,
    };
    if (learner->last_device != 0) {
        record->names.device = cp_ts_device_of(learner, record);
    }
}

/* Learns names from a response, which must have its request and its names set. False if a limit left some out. */
bool cp_ts_learn(struct cp_ts_learner *learner, struct cp_ts_record *response, uint64_t packet);

/* Forgets what was learned at the address of an address claim, because another device has taken it. */
void cp_ts_forget_device(struct cp_ts_learner *learner, const struct cp_ts_record *claim);

#endif
