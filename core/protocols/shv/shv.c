/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Silicon Heaven RPC over CAN FD, in the layout of September 2025: its tables of node pairs and buses, and what the
 * core knows of it. See docs/shv.md. */
#include "core/kit/proof.h"
#include "core/protocols/shv/record.h"
#include "core/protocols/shv/state.h"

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

static const char *const kinds[CP_SHV_KIND_COUNT] = {
    [CP_SHV_KIND_MESSAGE] = "message", [CP_SHV_KIND_RESET] = "reset",       [CP_SHV_KIND_TERMINATE] = "terminate",
    [CP_SHV_KIND_ACQUIRE] = "acquire", [CP_SHV_KIND_ANNOUNCE] = "announce", [CP_SHV_KIND_DISCOVER] = "discover",
};

static const struct cp_fault_type *const faults[] = {
    &cp_fault_incomplete_message, &cp_fault_missing_start,
    &cp_fault_sequence_gap,       &cp_fault_timeout,
    &cp_fault_too_long,           &cp_fault_evicted,
    &cp_shv_fault_unknown_format, &cp_shv_fault_bad_chainpack,
    &cp_shv_fault_bad_rpc,        &cp_shv_fault_trailing_bytes,
};

static void *create(struct cp_context *context)
{
    struct cp_shv_state *state = g_new0(struct cp_shv_state, 1);
    state->context = context;
    state->pairs = cp_table_new(1, sizeof(struct cp_shv_pair), CP_SHV_MAX_PAIRS, release_pair, context);
    state->buses = cp_table_new(1, sizeof(struct cp_shv_bus), MAX_BUSES, release_bus, context);
    state->calls = cp_shv_calls_new();
    return state;
}

static void destroy(void *shv)
{
    struct cp_shv_state *state = shv;
    cp_table_free(state->pairs);
    cp_table_free(state->buses);
    cp_table_free(state->calls);
    g_free(state);
}

static void take_frame(void *shv, struct cp_context *context G_GNUC_UNUSED, const struct cp_frame *frame)
{
    struct cp_shv_state *state = shv;
    state->remote_frames += (frame->flags & CP_FRAME_RTR) != 0;
    if (cp_shv_id_fits(frame)) {
        cp_shv_take_frame(state, frame);
    }
}

static const struct cp_option options[] = {
    CP_MODE_OPTION("shv", CP_PROTO_SHV, "every frame whose ID and type fit"),
    [CP_SHV_OPTION_SHOW_SECRETS] = {"shv.show_secrets", CP_PROTO_SHV, CP_OPTION_BOOL, "Show passwords and tokens",
                                    "Show the passwords and tokens of a login, which are masked otherwise",
                                    .default_value = "false"},
};

const struct cp_protocol cp_shv = {
    .name = "shv",
    .title = "SHV",
    .stall_time = CP_SHV_STALL_TIME,
    .options = options,
    .option_count = G_N_ELEMENTS(options),
    .kinds = kinds,
    .kind_count = G_N_ELEMENTS(kinds),
    .keys = cp_shv_keys,
    .key_count = G_N_ELEMENTS(cp_shv_keys),
    .faults = faults,
    .fault_count = G_N_ELEMENTS(faults),
    .create = create,
    .destroy = destroy,
    .take_frame = take_frame,
    .hint = cp_shv_hint,
    .describe = cp_shv_describe,
    .summarize = cp_shv_summarize,
    .topic = cp_shv_topic,
    .walk_value = cp_shv_walk_value,
    .each_secret = cp_shv_each_secret,
    .samples = cp_shv_samples,
    .describe_claim = cp_shv_describe_claim,
    .summarize_claim = cp_shv_summarize_claim,
};
