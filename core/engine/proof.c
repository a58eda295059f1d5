/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/kit/proof.h"

#include "core/engine/engine.h"
#include "core/kit/claim.h"
#include "core/kit/packet_list.h"

enum {
    /* How long the first of two cores waits for a new stream's proof. Most come sooner, and so many results still fit
     * the processor's cache. */
    PATIENCE_PACKETS = 4096
};

struct late_proof {
    uint64_t number;
    struct cp_position at;
    const char *reason;
};

static int earlier_made_first(const void *a, const void *b)
{
    return ((const struct late_proof *)a)->number < ((const struct late_proof *)b)->number ? -1 : 1;
}

void cp_proofs_init(struct cp_core *core)
{
    const struct cp_reread *reread = core->setup.reread;
    g_assert(reread == NULL || core->setup.delivery == CP_DELIVER_SETTLED);
    core->is_first_of_two = reread != NULL && !reread->is_needed;
    if (reread != NULL && reread->late_proofs != NULL) {
        g_array_sort(reread->late_proofs, earlier_made_first);
    }
}

/* Both cores make the same proofs in the same order, so a proof's number finds it in the first core's list. */
static void foresee_if_late(struct cp_core *core, struct cp_proof_state *state)
{
    const GArray *late_proofs = core->setup.reread->late_proofs;
    if (late_proofs == NULL || core->next_late_proof == late_proofs->len) {
        return;
    }
    const struct late_proof *next = &g_array_index(late_proofs, struct late_proof, core->next_late_proof);
    if (next->number == state->number) {
        core->next_late_proof++;
        state->proof.at = next->at;
        state->proof.foreseen_reason = next->reason;
    }
}

struct cp_proof *cp_proof_new(struct cp_context *context)
{
    struct cp_core *core = cp_core_of(context);
    struct cp_proof_state *state = g_new0(struct cp_proof_state, 1);
    state->number = ++core->proof_count;
    state->awaited_until = UINT64_MAX;
    if (core->is_first_of_two) {
        state->awaited_until = context->packet + PATIENCE_PACKETS;
    } else if (core->setup.reread != NULL) {
        foresee_if_late(core, state);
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

/* Whether a record that needs the proof, which has just come, went out as plain traffic. */
static bool has_come_late(const struct cp_core *core, const struct cp_proof_state *state)
{
    if (state->first_record.packet == 0) {
        return false;
    }
    if (core->setup.delivery == CP_DELIVER_AT_ONCE) {
        return state->first_record.packet < state->proof.at.packet;
    }
    return !cp_proof_reaches(&state->proof, &state->first_record);
}

static void note_for_second_core(struct cp_reread *reread, const struct cp_proof_state *state)
{
    reread->is_needed |= state->proof.came_late || state->proof.at.packet > state->awaited_until;
    if (!state->proof.came_late) {
        return;
    }
    if (reread->late_proofs == NULL) {
        reread->late_proofs = g_array_new(FALSE, FALSE, sizeof(struct late_proof));
    }
    if (reread->late_proofs->len < CP_MAX_LATE_PROOFS) {
        const struct late_proof late = {.number = state->number, .at = state->proof.at, .reason = state->proof.reason};
        g_array_append_val(reread->late_proofs, late);
    }
}

void cp_prove(struct cp_context *context, struct cp_proof *proof, const char *reason)
{
    if (cp_proof_holds(proof)) {
        return;
    }
    struct cp_core *core = cp_core_of(context);
    cp_proof_add_evidence(context, proof, NULL);
    proof->reason = reason;
    proof->at = core->current->result.position;
    proof->came_late = has_come_late(core, cp_proof_state(proof));
    core->has_new_proof = true;
    cp_buses_count_as_proven(&core->buses, cp_proof_state(proof)->unproven_buses);
    if (core->is_first_of_two) {
        note_for_second_core(core->setup.reread, cp_proof_state(proof));
    }
}
