/* SPDX-License-Identifier: GPL-2.0-or-later */
/* When a result goes out: at once, or in order when the proofs that it waits for have come or are out of reach. */
#include "core/api/limits.h"
#include "core/engine/engine.h"

enum {
    /* How often the oldest held result is asked whether it still waits, when no proof has come. */
    RECHECK_PACKETS = 256
};

void cp_result_begin(struct cp_core *core)
{
    const struct cp_mark start = core->arena.end;
    core->arena.sequence++;
    core->current = cp_arena_take(&core->arena, sizeof *core->current);
    *core->current = (struct cp_held){
        .result = {.position = {.packet = core->context.packet, .records = core->records, .bytes = core->bytes},
                   .time = core->context.time,
                   .time_decimals = core->time_decimals},
        .start = start,
        .sequence = core->arena.sequence,
    };
    core->pdus_end = &core->current->result.pdus;
    core->pdu = NULL;
}

/* Whether no proof that is still awaited could change what counts of the PDU, or of the frames that it carries. */
static bool is_settled(const struct cp_pdu *pdu, uint64_t packet)
{
    const struct cp_claim *owner = cp_pdu_owner(pdu);
    if (owner == NULL || !cp_claim_is_beyond_dispute(owner)) {
        for (const struct cp_claim *claim = pdu->claims; claim != NULL; claim = claim->next) {
            if (cp_proof_is_awaited(claim->proof, packet)) {
                return false;
            }
        }
    }
    if (owner == NULL) {
        return true;
    }
    for (const struct cp_record *record = owner->records; record != NULL; record = record->next) {
        if (cp_record_inner(record) != NULL && !is_settled(cp_record_inner(record), packet)) {
            return false;
        }
    }
    return true;
}

static bool is_ready(const struct cp_core *core, const struct cp_held *held)
{
    if (!held->awaits_proof) {
        return true;
    }
    for (const struct cp_pdu *pdu = held->result.pdus; pdu != NULL; pdu = pdu->next) {
        if (pdu->claims != NULL && !is_settled(pdu, core->context.packet)) {
            return false;
        }
    }
    return true;
}

/* Whether a proof in the next packet would come too late for the result. */
static bool is_out_of_reach(const struct cp_core *core, const struct cp_result *result)
{
    const struct cp_position next = {
        .packet = core->context.packet + 1, .records = core->records, .bytes = core->bytes};
    return !cp_is_within_reach(&result->position, &next);
}

static void deliver_first_held(struct cp_core *core)
{
    cp_arena_prefetch(core->first_held, core->first_held->next);
    core->setup.deliver(core->setup.user, &core->first_held->result);
    core->first_held = core->first_held->next;
}

static void release_delivered(struct cp_core *core)
{
    if (core->first_held == NULL) {
        cp_arena_release_all(&core->arena);
    } else {
        cp_arena_release_before(&core->arena, core->first_held->start, core->first_held->sequence);
    }
}

static void deliver_what_is_ready(struct cp_core *core)
{
    /* The first in the queue is known to wait, until a proof comes, is given up or falls out of reach. */
    if (!core->has_new_proof && core->context.packet % RECHECK_PACKETS != 0 &&
        !is_out_of_reach(core, &core->first_held->result)) {
        return;
    }
    core->has_new_proof = false;
    while (core->first_held != NULL &&
           (is_out_of_reach(core, &core->first_held->result) || is_ready(core, core->first_held))) {
        deliver_first_held(core);
    }
    release_delivered(core);
}

static void hold(struct cp_core *core, struct cp_held *held)
{
    if (core->first_held != NULL) {
        core->last_held->next = held;
    } else {
        core->first_held = held;
    }
    core->last_held = held;
    cp_arena_prefetch(held, core->arena.end.next);
}

void cp_result_end(struct cp_core *core)
{
    struct cp_held *held = core->current;
    const enum cp_delivery delivery = core->setup.delivery;
    /* Packets with no record do not use up a proof's reach, as Wireshark does not hand all of them over. */
    if (core->records != held->result.position.records) {
        core->bytes += MIN(core->captured_len, UINT16_MAX);
    }

    if (held->result.pdus == NULL) {
        cp_arena_rewind(&core->arena, held->start);
    } else if (core->first_held != NULL || (delivery == CP_DELIVER_SETTLED && !is_ready(core, held))) {
        hold(core, held);
    } else {
        core->setup.deliver(core->setup.user, &held->result);
    }

    if (core->first_held != NULL) {
        deliver_what_is_ready(core);
    } else if (delivery != CP_DELIVER_AND_KEEP) {
        release_delivered(core);
    }
}

cp_time cp_core_deliver_before(struct cp_core *core, cp_time time)
{
    if (core->first_held == NULL) {
        return CP_TIME_MAX;
    }
    while (core->first_held != NULL && (core->first_held->result.time < time || is_ready(core, core->first_held))) {
        deliver_first_held(core);
    }
    release_delivered(core);
    return core->first_held != NULL ? core->first_held->result.time : CP_TIME_MAX;
}

void cp_deliver_all_held(struct cp_core *core)
{
    if (core->first_held != NULL) {
        while (core->first_held != NULL) {
            deliver_first_held(core);
        }
        release_delivered(core);
    }
}
