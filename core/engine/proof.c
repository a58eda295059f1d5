/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/kit/proof.h"

#include "core/engine/engine.h"
#include "core/kit/claim.h"
#include "core/kit/packet_list.h"

enum {
    /* With cp_setup.can_repeat. Most proofs come sooner, and so many results still fit the processor's cache. */
    PATIENCE_PACKETS = 4096
};

struct late_proof {
    uint64_t number;
    struct cp_position at;
};

struct cp_proof *cp_proof_new(struct cp_context *context)
{
    struct cp_core *core = cp_core_of(context);
    struct cp_proof_state *state = g_new0(struct cp_proof_state, 1);
    state->number = ++core->proof_count;
    state->awaited_until = core->setup.can_repeat ? context->packet + PATIENCE_PACKETS : UINT64_MAX;
    const GArray *foreseen = core->setup.late_proofs;
    if (foreseen != NULL && core->next_late_proof < foreseen->len &&
        g_array_index(foreseen, struct late_proof, core->next_late_proof).number == state->number) {
        state->proof.at = g_array_index(foreseen, struct late_proof, core->next_late_proof++).at;
        state->proof.is_foreseen = true;
    }
    return &state->proof;
}

void cp_proof_release(struct cp_context *context, struct cp_proof *proof)
{
    if (proof != NULL) {
        cp_free_later(context, cp_proof_state(proof)->evidence.numbers);
        cp_free_later(context, proof);
    }
}

void cp_proof_add_packets(struct cp_context *context, struct cp_proof *proof, struct cp_packets packets)
{
    if (context->lists_packets && !cp_proof_holds(proof)) {
        struct cp_packet_list *list = &cp_proof_state(proof)->evidence;
        cp_packet_list_add(list, packets);
        proof->evidence = (struct cp_packets){list->numbers, list->count};
    }
}

void cp_proof_add_evidence(struct cp_context *context, struct cp_proof *proof, const struct cp_message *message)
{
    cp_proof_add_packets(context, proof, message != NULL ? message->packets : cp_current_packets(context));
}

void cp_proof_forget_evidence(struct cp_proof *proof)
{
    if (!cp_proof_holds(proof)) {
        cp_proof_state(proof)->evidence.count = 0;
        proof->evidence.count = 0;
    }
}

static void note_if_late(struct cp_core *core, struct cp_proof_state *state)
{
    const struct cp_position *first = &state->first_record;
    state->proof.came_late =
        first->packet != 0 && (core->setup.delivery == CP_DELIVER_AT_ONCE ? first->packet < state->proof.at.packet
                                                                          : !cp_proof_reaches(&state->proof, first));
    if (state->proof.came_late && core->late_proofs == NULL) {
        core->late_proofs = g_array_new(FALSE, FALSE, sizeof(struct late_proof));
    }
    if (state->proof.came_late && core->late_proofs->len < CP_MAX_LATE_PROOFS) {
        g_array_append_vals(core->late_proofs, &(struct late_proof){state->number, state->proof.at}, 1);
    }
}

void cp_prove(struct cp_context *context, struct cp_proof *proof, const char *reason)
{
    if (!cp_proof_holds(proof)) {
        struct cp_core *core = cp_core_of(context);
        cp_proof_add_evidence(context, proof, NULL);
        proof->reason = reason;
        proof->at = core->current->result.position;
        core->has_new_proof = true;
        core->totals.must_repeat |= context->packet > cp_proof_state(proof)->awaited_until && !proof->is_foreseen;
        note_if_late(core, cp_proof_state(proof));
    }
}

static int earlier_made_first(const void *a, const void *b)
{
    return ((const struct late_proof *)a)->number < ((const struct late_proof *)b)->number ? -1 : 1;
}

GArray *cp_core_late_proofs(const struct cp_core *core)
{
    if (core->late_proofs == NULL) {
        return NULL;
    }
    g_array_sort(core->late_proofs, earlier_made_first);
    return g_array_ref(core->late_proofs);
}
