/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Makes the records of a reassembled message: pairs answers with requests, reports what is not RPC, and decides what
 * to mask. */
#include "core/kit/claim.h"
#include "core/protocols/shv/record.h"
#include "core/protocols/shv/state.h"
#include "core/util/hash.h"

const struct cp_fault_type cp_shv_fault_unknown_format = {
    .name = "unknown-format",
    .severity = CP_SEVERITY_PROTOCOL,
    .meaning = "A message starts with a format byte that SHV does not have",
};
const struct cp_fault_type cp_shv_fault_bad_chainpack = {
    .name = "bad-chainpack",
    .severity = CP_SEVERITY_MALFORMED,
    .meaning = "A message is not valid ChainPack, or is nested too deep",
};
const struct cp_fault_type cp_shv_fault_bad_rpc = {
    .name = "bad-rpc",
    .severity = CP_SEVERITY_PROTOCOL,
    .meaning = "A message is valid ChainPack, but has the shape of no RPC message",
};
const struct cp_fault_type cp_shv_fault_trailing_bytes = {
    .name = "trailing-bytes",
    .severity = CP_SEVERITY_PROTOCOL,
    .meaning = "Bytes other than padding follow an RPC message",
};

enum {
    KEY_WORDS = 3,
    INLINE_TARGET = 64,
};

/* A request, kept to pair its answers with. It stays after its answer, as a second one can follow. */
struct call {
    struct cp_ref ref;
    uint8_t *long_target; /* owned; in place of `target` if that is too small */
    uint16_t path_len;
    uint16_t method_len;
    bool has_target;
    bool is_login;
    uint8_t target[INLINE_TARGET]; /* the path, then the method */
};

static void release_call(void *user G_GNUC_UNUSED, void *entry, bool evicted G_GNUC_UNUSED)
{
    const struct call *call = entry;
    if (call->long_target != NULL) {
        g_free(call->long_target);
    }
}

struct cp_table *cp_shv_calls_new(void)
{
    return cp_table_new(KEY_WORDS, sizeof(struct call), CP_SHV_MAX_CALLS, release_call, NULL);
}

/* Caller IDs as one word, equal for equal lists however they are written: none, null and [] agree, as do 5, 5u and
 * [5]. What is not an integer counts by its bytes. */
static uint64_t hash_callers(const uint8_t *bytes, struct cp_span span)
{
    struct cp_chainpack reader = cp_chainpack_open(bytes, span);
    struct cp_chainpack_item item;
    uint64_t hash = 0;
    while (cp_cursor_left(&reader.cursor) > 0 && cp_chainpack_next(&reader, &item)) {
        int64_t id;
        if (cp_chainpack_get_int64(&item, &id)) {
            /* The type is hashed too, or the ID 0 would hash as no ID does. */
            hash = cp_hash_word(cp_hash_word(hash, CP_CHAINPACK_INT), (uint64_t)id);
        } else if (item.type != CP_CHAINPACK_LIST && item.type != CP_CHAINPACK_END && item.type != CP_CHAINPACK_NULL) {
            hash = cp_hash_bytes(hash, bytes + item.offset, reader.cursor.offset - item.offset);
        }
    }
    return hash;
}

static void make_key(uint64_t key[KEY_WORDS], const struct cp_shv_pair *pair, const struct cp_shv_message *message)
{
    const struct cp_record *record = &message->record;
    const struct cp_shv_rpc *rpc = &message->rpc;
    const bool is_from_caller = rpc->type == CP_SHV_REQUEST || rpc->type == CP_SHV_ABORT;
    key[0] = pair->session << 8 | (uint8_t)(is_from_caller ? record->src : record->dst);
    key[1] = (uint64_t)rpc->request_id;
    key[2] = 0;
    if (cp_shv_has(rpc->caller_ids)) {
        key[2] = hash_callers(record->message->bytes, rpc->caller_ids);
    }
}

static void keep_target(struct call *call, const struct cp_shv_target *target)
{
    const size_t len = (size_t)target->path_len + target->method_len;
    call->has_target = len <= CP_SHV_MAX_TARGET;
    if (!call->has_target) {
        return;
    }
    uint8_t *chars = call->target;
    if (len > INLINE_TARGET) {
        call->long_target = g_malloc(len);
        chars = call->long_target;
    }
    memcpy(chars, target->path, target->path_len);
    memcpy(chars + target->path_len, target->method, target->method_len);
    call->path_len = (uint16_t)target->path_len;
    call->method_len = (uint16_t)target->method_len;
}

static void remember_request(struct cp_shv_state *state, const struct cp_shv_pair *pair,
                             const struct cp_shv_message *request)
{
    uint64_t key[KEY_WORDS];
    make_key(key, pair, request);
    struct call *call = cp_table_find(state->calls, key);
    if (call != NULL) {
        cp_table_remove(state->calls, call);
    }
    call = cp_table_add(state->calls, key);
    call->ref = cp_ref_to(state->context, &request->record);
    call->is_login = cp_shv_is_login(request->target.method, request->target.method_len);
    keep_target(call, &request->target);
}

/* Pairs an answer, a delay or an abort with its request, if that is known, and gives it the request's target if it has
 * none of its own. Returns whether the request was a login. */
static bool pair_with_request(struct cp_shv_state *state, const struct cp_shv_pair *pair,
                              struct cp_shv_message *message)
{
    uint64_t key[KEY_WORDS];
    make_key(key, pair, message);
    const struct call *call = cp_table_find(state->calls, key);
    if (call == NULL) {
        return false;
    }
    cp_set_request(state->context, &message->record, cp_copy(state->context, &call->ref, sizeof call->ref));
    if (call->has_target && message->target.method == NULL) {
        const uint8_t *kept = call->long_target != NULL ? call->long_target : call->target;
        const uint8_t *chars = cp_copy(state->context, kept, MAX(call->path_len + call->method_len, 1));
        message->target = (struct cp_shv_target){.path = chars,
                                                 .method = chars + call->path_len,
                                                 .path_len = call->path_len,
                                                 .method_len = call->method_len};
    }
    return call->is_login;
}

static const uint8_t default_signal[] = {'c', 'h', 'n', 'g'};

/* Points the fault at the byte where the trouble starts, if there is one. */
static void point_fault_at(struct cp_fault_record *fault, uint32_t offset)
{
    if (offset < fault->record.message->len) {
        fault->record.span = CP_SPAN(offset, 1);
    }
}

static void report_problem(struct cp_context *context, struct cp_claim *claim, struct cp_shv_problem *problem)
{
    cp_shv_rpc_diagnose(claim->message->bytes, claim->message->len, problem);
    const struct cp_fault_type *type = &cp_shv_fault_bad_rpc;
    const char *detail = "Not an RPC message, at offset {}: {s}";
    if (problem->error != CP_CHAINPACK_OK) {
        type = &cp_shv_fault_bad_chainpack;
        detail = "Bad ChainPack at offset {}: {s}";
    }
    struct cp_fault_record *fault = cp_add_fault(context, claim, type, detail, problem->offset, 0);
    fault->cause = problem->cause;
    point_fault_at(fault, problem->offset);
}

static void set_own_target(struct cp_shv_message *message)
{
    const uint8_t *bytes = message->record.message->bytes;
    const struct cp_shv_rpc *rpc = &message->rpc;
    message->target = (struct cp_shv_target){
        .path = bytes + rpc->path.offset,
        .method = bytes + rpc->method.offset,
        .path_len = rpc->path.len,
        .method_len = rpc->method.len,
    };
    if (!cp_shv_has(rpc->method)) {
        message->target.method = default_signal;
        message->target.method_len = sizeof default_signal;
    }
}

/* Gives the message its target, and its request if it has one. Returns what is secret in its value. */
static enum cp_shv_mask follow_call(struct cp_shv_state *state, const struct cp_shv_pair *pair,
                                    struct cp_shv_message *message)
{
    switch (message->rpc.type) {
    case CP_SHV_REQUEST:
        message->record.flags |= CP_RECORD_REQUEST;
        set_own_target(message);
        remember_request(state, pair, message);
        return cp_shv_mask_of_parameter(message->target.method, message->target.method_len);
    case CP_SHV_RESPONSE:
        message->record.flags |= CP_RECORD_ANSWER;
        if (pair_with_request(state, pair, message) && message->rpc.value_is_string) {
            return CP_SHV_MASK_ALL; /* a session token */
        }
        break;
    case CP_SHV_ERROR:
        message->record.flags |= CP_RECORD_ANSWER | CP_RECORD_FAILURE;
        pair_with_request(state, pair, message);
        break;
    case CP_SHV_ABORT:
        set_own_target(message);
        pair_with_request(state, pair, message);
        break;
    case CP_SHV_DELAY:
        pair_with_request(state, pair, message);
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
    /* A broker's own nodes give Maps with passwords, and an answer whose request is not known may come from one. */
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
    /* Bytes after the RPC message are always searched. So is a body whose members are masked, and the tags of a login.
     */
    uint32_t start = message->rpc.end_offset;
    if (message->mask == CP_SHV_MASK_MEMBERS) {
        const bool is_login = cp_shv_is_login(message->target.method, message->target.method_len);
        start = is_login ? 0 : message->rpc.body_offset;
    }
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
        point_fault_at(cp_add_fault(context, claim, &cp_shv_fault_unknown_format,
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
