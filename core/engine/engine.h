/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The inside of a core, shared by the files of this folder alone. */
#ifndef CANPEEL_CORE_ENGINE_ENGINE_H
#define CANPEEL_CORE_ENGINE_ENGINE_H

#include "core/api/core.h"
#include "core/engine/arena.h"
#include "core/engine/buses.h"
#include "core/kit/context.h"
#include "core/kit/packet_list.h"

/* A result, with its place in the queue of those that wait for a proof. */
struct cp_held {
    struct cp_result result;
    struct cp_held *next;
    struct cp_mark start;
    uint64_t sequence;
    bool awaits_proof; /* or did, when it was made */
};

/* A proof, with what only the engine needs of it. */
struct cp_proof_state {
    struct cp_proof proof;
    struct cp_packet_list evidence;
    uint64_t number;                 /* in order of making, which is the same in every pass */
    uint64_t awaited_until;          /* the last packet at which results wait for it: see struct cp_reread */
    struct cp_position first_record; /* other than a fault; its packet is 0 until there is one */
    size_t unproven_buses;           /* that a tunnel made while it waited for this proof */
};

/* Proofs are const to all but the engine, which made them. */
static inline struct cp_proof_state *cp_proof_state(const struct cp_proof *proof)
{
    return (struct cp_proof_state *)proof;
}

/* Whether results still wait for the proof at that packet. */
static inline bool cp_proof_is_awaited(const struct cp_proof *proof, uint64_t packet)
{
    return proof != NULL && proof->reason == NULL && proof->foreseen_reason == NULL &&
           packet <= cp_proof_state(proof)->awaited_until;
}

/* The protocols that take frames or packets, in the order of their offers; ends in CP_PROTO_NONE. */
typedef uint8_t cp_offer_order[CP_PROTO_COUNT];

struct cp_core {
    struct cp_context context; /* first, so that a context leads back to its core */
    struct cp_setup setup;
    struct cp_arena arena;
    struct cp_buses buses;
    struct cp_totals totals;
    void *states[CP_PROTO_COUNT];
    cp_offer_order tunnels_first;
    cp_offer_order tunnels_last;
    cp_offer_order packet_takers;
    enum cp_proto observer; /* the one that is shown every frame, or CP_PROTO_NONE */
    cp_time end_time;       /* from cp_core_note_end(), or -CP_TIME_MAX */
    uint8_t least_time_decimals;
    uint64_t last_serial;
    uint64_t proof_count;
    bool is_first_of_two;  /* the setup has a `reread` that was not needed when the core was made */
    guint next_late_proof; /* in a second core: the first of that `reread` that has not been made yet */

    /* The packet being decoded. */
    struct cp_held *current;
    struct cp_pdu **pdus_end;
    struct cp_pdu *pdu;         /* being offered */
    struct cp_claim *new_claim; /* made in that offer */
    uint32_t captured_len;
    uint8_t time_decimals;

    /* Results that wait. */
    struct cp_held *first_held;
    struct cp_held *last_held;
    uint32_t records; /* these two are as in struct cp_position */
    uint32_t bytes;
    bool has_new_proof; /* since first_held was last found unsettled */

    /* The reassembler's open transfers. */
    struct cp_transfer *oldest_open;
    struct cp_transfer *newest_open;
    size_t open_bytes;
};

static inline struct cp_core *cp_core_of(struct cp_context *context)
{
    return (struct cp_core *)context;
}

/* Whether no other claim can take the PDU from this one. */
static inline bool cp_claim_is_beyond_dispute(const struct cp_claim *claim)
{
    return (claim->flags & CP_CLAIM_DECLARED) ||
           (claim->proof != NULL && claim->proof->reason != NULL && !(claim->flags & CP_CLAIM_FALLBACK));
}

struct cp_pdu *cp_pdu_new(struct cp_core *core, enum cp_pdu_type type, const struct cp_bus *bus);

static inline void cp_pdu_append(struct cp_core *core, struct cp_pdu *pdu)
{
    *core->pdus_end = pdu;
    core->pdus_end = &pdu->next;
}

/* transfer.c */
void cp_report_stalled_transfers(struct cp_core *core);

/* proof.c */
void cp_proofs_init(struct cp_core *core);

/* delivery.c: each packet's result is begun, filled in, and ended, which delivers it or holds it back. */
void cp_result_begin(struct cp_core *core);
void cp_result_end(struct cp_core *core);
void cp_deliver_all_held(struct cp_core *core);

#endif
