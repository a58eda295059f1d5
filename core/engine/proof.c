/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/proof.h"

#include "core/claim.h"
#include "core/engine/engine.h"
#include "core/packet_list.h"

struct growing_proof {
    struct cp_proof proof;
    struct cp_packet_list witnesses;
};

static struct growing_proof *growing(struct cp_proof *proof)
{
    return (struct growing_proof *)proof;
}

struct cp_proof *cp_proof_new(void)
{
    return g_malloc0(sizeof(struct growing_proof));
}

void cp_proof_release(struct cp_context *context, struct cp_proof *proof)
{
    if (proof != NULL) {
        cp_free_later(context, growing(proof)->witnesses.numbers);
        cp_free_later(context, proof);
    }
}

void cp_proof_witness_packets(struct cp_context *context, struct cp_proof *proof, struct cp_packets packets)
{
    if (context->lists_packets && !cp_proof_holds(proof)) {
        struct cp_packet_list *list = &growing(proof)->witnesses;
        cp_packet_list_add(list, packets);
        proof->witnesses = (struct cp_packets){list->numbers, list->count};
    }
}

void cp_proof_witness(struct cp_context *context, struct cp_proof *proof, const struct cp_message *message)
{
    cp_proof_witness_packets(context, proof, message != NULL ? message->packets : cp_current_packets(context));
}

void cp_proof_forget_witnesses(struct cp_proof *proof)
{
    if (!cp_proof_holds(proof)) {
        growing(proof)->witnesses.count = 0;
        proof->witnesses.count = 0;
    }
}

void cp_prove(struct cp_context *context, struct cp_proof *proof, const char *reason)
{
    if (!cp_proof_holds(proof)) {
        struct cp_core *core = cp_core_of(context);
        cp_proof_witness(context, proof, NULL);
        proof->reason = reason;
        proof->at = core->current->result.position;
        core->has_new_proof = true;
    }
}
