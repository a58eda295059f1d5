/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Silicon Heaven RPC over CAN FD, in the layout of September 2025. See docs/shv.md. */
#include "core/protocols/shv/calls.h"
#include "core/protocols/shv/describe.h"
#include "core/protocols/shv/recognition.h"
#include "core/protocols/shv/record.h"
#include "core/protocols/shv/redaction.h"
#include "core/protocols/shv/samples.h"
#include "core/protocols/shv/summary.h"
#include "core/protocols/shv/transport.h"

static const char *const kinds[CP_SHV_KIND_COUNT] = {
    [CP_SHV_KIND_MESSAGE] = "message", [CP_SHV_KIND_RESET] = "reset",       [CP_SHV_KIND_TERMINATE] = "terminate",
    [CP_SHV_KIND_ACQUIRE] = "acquire", [CP_SHV_KIND_ANNOUNCE] = "announce", [CP_SHV_KIND_DISCOVER] = "discover",
};

static const struct cp_fault_type *const faults[] = {
    &cp_fault_incomplete_message, &cp_fault_missing_start, &cp_fault_sequence_gap,
    &cp_fault_too_long,           &cp_fault_evicted,       &cp_shv_fault_unknown_format,
    &cp_shv_fault_bad_chainpack,  &cp_shv_fault_bad_rpc,   &cp_shv_fault_trailing_bytes,
};

static void *create(struct cp_context *context)
{
    struct cp_shv_state *state = g_new(struct cp_shv_state, 1);
    cp_shv_state_init(state, context);
    state->calls = cp_shv_calls_new();
    return state;
}

static void destroy(void *state)
{
    cp_shv_state_clear(state);
    g_free(state);
}

static void take_frame(void *state, struct cp_context *context G_GNUC_UNUSED, const struct cp_frame *frame)
{
    ((struct cp_shv_state *)state)->remote_frames += (frame->flags & CP_FRAME_RTR) != 0;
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
