/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/message.h"

#include "core/kit/claim.h"
#include "core/protocols/shv/calls.h"

static const uint8_t default_signal[] = {'c', 'h', 'n', 'g'};

/* Points the fault at the byte where the trouble starts, if there is one. */
static void place_fault(struct cp_fault_record *fault, uint32_t offset)
{
    if (offset < fault->record.message->len) {
        fault->record.span = CP_SPAN(offset, 1);
    }
}

static void report_problem(struct cp_context *context, struct cp_claim *claim, struct cp_shv_problem *problem)
{
    cp_shv_rpc_diagnose(claim->message->bytes, claim->message->len, problem);
    struct cp_fault_record *fault = problem->error != CP_CHAINPACK_OK
                                        ? cp_add_fault(context, claim, &cp_shv_fault_bad_chainpack,
                                                       "Bad ChainPack at offset {}: {s}", problem->offset, 0)
                                        : cp_add_fault(context, claim, &cp_shv_fault_bad_rpc,
                                                       "Not an RPC message, at offset {}: {s}", problem->offset, 0);
    fault->cause = problem->cause;
    place_fault(fault, problem->offset);
}

static void set_own_target(struct cp_shv_message *message)
{
    const uint8_t *bytes = message->record.message->bytes;
    const struct cp_shv_rpc *rpc = &message->rpc;
    message->target =
        (struct cp_shv_target){bytes + rpc->path.offset, bytes + rpc->method.offset, rpc->path.len, rpc->method.len};
    if (!cp_shv_has(rpc->method)) {
        message->target.method = default_signal;
        message->target.method_len = sizeof default_signal;
    }
}

/* Returns what is secret in the value. */
static enum cp_shv_mask follow_call(struct cp_shv_state *state, const struct cp_shv_pair *pair,
                                    struct cp_shv_message *message)
{
    switch (message->rpc.type) {
    case CP_SHV_REQUEST:
        message->record.flags |= CP_RECORD_REQUEST;
        set_own_target(message);
        cp_shv_calls_add(state, pair, message);
        return cp_shv_mask_of_parameter(message->target.method, message->target.method_len);
    case CP_SHV_RESPONSE:
        message->record.flags |= CP_RECORD_ANSWER;
        return cp_shv_calls_pair(state, pair, message) && message->rpc.value_is_string ? CP_SHV_MASK_ALL
                                                                                       : CP_SHV_MASK_NOTHING;
    case CP_SHV_ERROR:
        message->record.flags |= CP_RECORD_ANSWER | CP_RECORD_FAILURE;
        cp_shv_calls_pair(state, pair, message);
        break;
    case CP_SHV_ABORT:
        set_own_target(message);
        cp_shv_calls_pair(state, pair, message);
        break;
    case CP_SHV_DELAY:
        cp_shv_calls_pair(state, pair, message);
        break;
    default:
        set_own_target(message);
        break;
    }
    return CP_SHV_MASK_NOTHING;
}

static void take_rpc(struct cp_shv_state *state, const struct cp_shv_pair *pair, struct cp_claim *claim,
                     struct cp_shv_message *message)
{
    const struct cp_message *whole = claim->message;
    struct cp_shv_problem problem;
    if (!cp_shv_rpc_parse(whole->bytes, whole->len, &message->rpc, &problem)) {
        message->rpc = (struct cp_shv_rpc){0};
        report_problem(state->context, claim, &problem);
        return;
    }
    message->mask = (uint8_t)follow_call(state, pair, message);
    /* An answer whose request is not known may be a broker's. */
    const struct cp_shv_target *target = &message->target;
    if (message->mask == CP_SHV_MASK_NOTHING &&
        (target->method == NULL || cp_shv_is_broker_path(target->path, target->path_len))) {
        message->mask = CP_SHV_MASK_MEMBERS;
    }
    const uint32_t end = message->rpc.end_offset;
    if (end < whole->len) {
        struct cp_fault_record *fault =
            cp_add_fault(state->context, claim, &cp_shv_fault_trailing_bytes,
                         "The RPC message ends at offset {}, in a message of {} bytes", end, whole->len);
        fault->record.span = CP_SPAN(end, whole->len - end);
    }
}

static bool holds_secret(const struct cp_shv_message *message)
{
    const struct cp_message *whole = message->record.message;
    if (message->mask == CP_SHV_MASK_ALL && cp_shv_has(message->rpc.value)) {
        return true;
    }
    /* Of other messages, only what was not understood is searched. */
    const bool is_login = cp_shv_is_login(message->target.method, message->target.method_len);
    const uint32_t start = message->mask != CP_SHV_MASK_MEMBERS ? message->rpc.end_offset
                           : is_login                           ? 0
                                                                : message->rpc.body_offset;
    return start < whole->len && cp_shv_mentions_secret(whole->bytes + start, whole->len - start);
}

struct cp_shv_message *cp_shv_take_message(struct cp_shv_state *state, struct cp_shv_pair *pair, struct cp_claim *claim)
{
    struct cp_context *context = state->context;
    const uint8_t format = claim->message->bytes[0];
    if (format == CP_SHV_FORMAT_RESET) {
        cp_add_record(context, claim, CP_SHV_KIND_RESET, sizeof(struct cp_record));
        cp_shv_forget_requests(state, pair);
        return NULL;
    }
    struct cp_shv_message *message = cp_add_record(context, claim, CP_SHV_KIND_MESSAGE, sizeof *message);
    if (format == CP_SHV_FORMAT_CHAINPACK) {
        take_rpc(state, pair, claim, message);
    } else if (format > CP_SHV_FORMAT_JSON) {
        place_fault(cp_add_fault(context, claim, &cp_shv_fault_unknown_format,
                                 "The format byte, at offset 0, is none of reset, ChainPack, CPON and JSON", 0, 0),
                    0);
    }
    message->secret = message->mask;
    if (context->options->values[CP_PROTO_SHV][CP_SHV_OPTION_SHOW_SECRETS].choice) {
        message->mask = CP_SHV_MASK_NOTHING;
    } else {
        message->hides_data = holds_secret(message);
    }
    return message;
}
