/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/state.h"

#include "core/kit/proof.h"

enum {
    MAX_BUSES = CP_MAX_INTERFACES + CP_MAX_TUNNEL_BUSES + CP_MAX_UNPROVEN_BUSES,
};

static void release_pair(void *context, void *entry, bool evicted)
{
    struct cp_shv_pair *pair = entry;
    for (size_t way = 0; way < G_N_ELEMENTS(pair->directions); way++) {
        cp_transfer_release(context, &pair->directions[way].transfer, evicted);
    }
    cp_proof_release(context, pair->proof);
}

static void release_bus(void *context, void *entry, bool evicted G_GNUC_UNUSED)
{
    const struct cp_shv_bus *bus = entry;
    cp_proof_release(context, bus->proof);
}

void cp_shv_state_init(struct cp_shv_state *state, struct cp_context *context)
{
    *state = (struct cp_shv_state){
        .context = context,
        .pairs = cp_table_new(1, sizeof(struct cp_shv_pair), CP_SHV_MAX_PAIRS, release_pair, context),
        .buses = cp_table_new(1, sizeof(struct cp_shv_bus), MAX_BUSES, release_bus, context),
    };
}

void cp_shv_state_clear(struct cp_shv_state *state)
{
    cp_table_free(state->pairs);
    cp_table_free(state->buses);
    cp_table_free(state->calls);
}

static uint64_t pair_key(const struct cp_shv_state *state, const struct cp_shv_frame *frame)
{
    return cp_bus_key(state->context->bus, (uint32_t)MIN(frame->src, frame->dst) << 8 | MAX(frame->src, frame->dst));
}

struct cp_shv_pair *cp_shv_pair_find(struct cp_shv_state *state, const struct cp_shv_frame *frame)
{
    const uint64_t key = pair_key(state, frame);
    return cp_table_find(state->pairs, &key);
}

struct cp_shv_pair *cp_shv_pair_add(struct cp_shv_state *state, const struct cp_shv_frame *frame)
{
    const uint64_t key = pair_key(state, frame);
    struct cp_shv_pair *pair = cp_table_add(state->pairs, &key);
    pair->proof = cp_proof_new(state->context);
    pair->bus = state->context->bus;
    pair->addresses[0] = MIN(frame->src, frame->dst);
    pair->addresses[1] = MAX(frame->src, frame->dst);
    cp_shv_forget_requests(state, pair);
    return pair;
}

struct cp_shv_bus *cp_shv_bus_get(struct cp_shv_state *state)
{
    const uint64_t key = cp_bus_key(state->context->bus, 0);
    struct cp_shv_bus *bus = cp_table_find(state->buses, &key);
    if (bus == NULL) {
        bus = cp_table_add(state->buses, &key);
        bus->proof = cp_proof_new(state->context);
        bus->bus = state->context->bus;
    }
    return bus;
}
