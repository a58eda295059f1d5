/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ThingSet over CAN: https://thingset.io, specification v0.6, and the legacy layout. See docs/thingset.md. */
#include "core/api/limits.h"
#include "core/protocols/thingset/name_file.h"
#include "core/protocols/thingset/recognition.h"
#include "core/protocols/thingset/samples.h"
#include "core/protocols/thingset/secrets.h"

static const char *const kinds[CP_TS_KIND_COUNT] = {
    [CP_TS_KIND_REQUEST] = "request",     [CP_TS_KIND_RESPONSE] = "response", [CP_TS_KIND_DESIRE] = "desire",
    [CP_TS_KIND_REPORT] = "report",       [CP_TS_KIND_ITEM] = "item",         [CP_TS_KIND_DISCOVERY] = "discovery",
    [CP_TS_KIND_ADDRESS_CLAIM] = "claim",
};

static const struct cp_fault_type *const faults[] = {
    &cp_fault_sequence_gap,
    &cp_fault_incomplete_message,
    &cp_fault_missing_start,
    &cp_fault_timeout,
    &cp_ts_fault_receiver_overflow,
    &cp_fault_bad_frame,
    &cp_ts_fault_unknown_message,
    &cp_ts_fault_bad_payload,
    &cp_ts_fault_address_conflict,
    &cp_fault_too_long,
    &cp_fault_evicted,
    &cp_ts_fault_too_many_names,
};

enum {
    OPTION_MODE,
    OPTION_LAYOUT,
    OPTION_NAMES,
    OPTION_SHOW_SECRETS,
};

static const struct cp_option options[] = {
    [OPTION_MODE] = CP_MODE_OPTION("thingset", CP_PROTO_THINGSET, "every frame whose ID fits"),
    [OPTION_LAYOUT] = {"thingset.layout", CP_PROTO_THINGSET, CP_OPTION_CHOICE, "ID layout",
                       "current, legacy (firmware up to October 2022), or auto for both", "auto",
                       .choices = (const char *const[]){"auto", "current", "legacy", NULL}},
    [OPTION_NAMES] = {"thingset.names", CP_PROTO_THINGSET, CP_OPTION_FILE, "Names file",
                      "A JSON file of data object IDs and names", "", .parse = cp_thingset_name_file_parse,
                      .free = cp_thingset_name_file_free, .max_file_len = 16 << 20},
    [OPTION_SHOW_SECRETS] = {"thingset.show_secrets", CP_PROTO_THINGSET, CP_OPTION_BOOL, "Show passwords",
                             "Show the argument of xAuth in summaries, which mask it otherwise",
                             .default_value = "false"},
};

static void each_named_signal(const struct cp_options *set, cp_signal_fn *visit, void *user)
{
    cp_ts_each_named_signal(set->values[CP_PROTO_THINGSET][OPTION_NAMES].parsed, visit, user);
}

static void *create(struct cp_context *context)
{
    struct cp_ts_state *state = g_new0(struct cp_ts_state, 1);
    state->context = context;
    state->shows_secrets = context->options->values[CP_PROTO_THINGSET][OPTION_SHOW_SECRETS].choice;
    state->nodes = cp_table_new(1, sizeof(struct cp_ts_node), CP_MAX_STREAMS, cp_ts_release_node, state);
    state->channels = cp_table_new(1, sizeof(struct cp_ts_channel), CP_TS_MAX_CHANNELS, cp_ts_release_channel, state);
    state->reports = cp_table_new(1, sizeof(struct cp_ts_report_stream), CP_TS_MAX_REPORT_STREAMS,
                                  cp_ts_release_report_stream, state);
    state->claims = cp_table_new(1, sizeof(struct cp_ts_last_claim), CP_MAX_STREAMS, NULL, NULL);
    cp_ts_learner_init(&state->learner, context, context->options->values[CP_PROTO_THINGSET][OPTION_NAMES].parsed);
    return state;
}

static void destroy(void *opaque)
{
    struct cp_ts_state *state = opaque;
    cp_table_free(state->nodes); /* before the reports, which its entries look into */
    cp_table_free(state->reports);
    cp_table_free(state->channels);
    cp_table_free(state->claims);
    cp_ts_learner_clear(&state->learner);
    g_free(state);
}

static void take_frame(void *state, struct cp_context *context, const struct cp_frame *frame)
{
    const struct cp_ts_id id = cp_ts_id_parse(frame, context->options->values[CP_PROTO_THINGSET][OPTION_LAYOUT].choice);
    switch (id.content) {
    case CP_TS_CHANNEL:
        cp_ts_take_channel_frame(state, id, frame);
        break;
    case CP_TS_PIECE:
        cp_ts_take_piece(state, id, frame);
        break;
    case CP_TS_ITEM:
        cp_ts_take_item(state, id, frame);
        break;
    case CP_TS_DISCOVERY:
        cp_ts_take_discovery(state, id);
        break;
    case CP_TS_ADDRESS_CLAIM:
        cp_ts_take_address_claim(state, id, frame);
        break;
    default:
        break;
    }
}

const struct cp_protocol cp_thingset = {
    .name = "thingset",
    .title = "ThingSet",
    .secret_call = CP_TS_AUTH_NAME,
    .options = options,
    .option_count = G_N_ELEMENTS(options),
    .kinds = kinds,
    .kind_count = G_N_ELEMENTS(kinds),
    .keys = cp_ts_keys,
    .key_count = G_N_ELEMENTS(cp_ts_keys),
    .faults = faults,
    .fault_count = G_N_ELEMENTS(faults),
    .create = create,
    .destroy = destroy,
    .take_frame = take_frame,
    .hint = cp_ts_hint,
    .describe = cp_ts_describe,
    .summarize = cp_ts_summarize,
    .topic = cp_ts_topic,
    .walk_value = cp_ts_walk_value,
    .each_secret = cp_ts_each_secret,
    .each_source = cp_ts_each_source,
    .samples = cp_ts_samples,
    .each_named_signal = each_named_signal,
    .describe_claim = cp_ts_describe_claim,
    .summarize_claim = cp_ts_summarize_claim,
};
