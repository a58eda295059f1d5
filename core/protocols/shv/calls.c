/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/calls.h"

#include "core/kit/claim.h"

enum {
    KEY_WORDS = 3,
    INLINE_TARGET = 64,
};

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

static uint64_t mix(uint64_t digest, uint64_t word)
{
    const uint64_t golden_ratio = UINT64_C(0x9E3779B97F4A7C15);
    digest = (digest + word + 1) * golden_ratio;
    return digest ^ digest >> 32;
}

/* Caller IDs as one word, equal for equal lists however they are written: none, null and [] agree, as do 5, 5u and
 * [5]. What is not an integer counts by its bytes. */
static uint64_t digest_callers(const uint8_t *bytes, struct cp_span span)
{
    struct cp_chainpack reader = cp_chainpack_open(bytes, span);
    struct cp_chainpack_item item;
    uint64_t digest = 0;
    while (cp_cursor_left(&reader.cursor) > 0 && cp_chainpack_next(&reader, &item)) {
        int64_t id;
        if (cp_chainpack_is_integer(&item) && cp_chainpack_to_int64(&item.integer, &id)) {
            digest = mix(digest + 1, (uint64_t)id);
        } else if (item.type != CP_CHAINPACK_LIST && item.type != CP_CHAINPACK_END && item.type != CP_CHAINPACK_NULL) {
            for (size_t i = item.offset; i < reader.cursor.offset; i++) {
                digest = mix(digest, bytes[i]);
            }
        }
    }
    return digest;
}

static void make_key(uint64_t key[KEY_WORDS], const struct cp_shv_pair *pair, const struct cp_shv_message *message)
{
    const struct cp_record *record = &message->record;
    const struct cp_shv_rpc *rpc = &message->rpc;
    const bool is_from_caller = rpc->type == CP_SHV_REQUEST || rpc->type == CP_SHV_ABORT;
    key[0] = pair->session << 8 | (uint8_t)(is_from_caller ? record->src : record->dst);
    key[1] = (uint64_t)rpc->request_id;
    key[2] = cp_shv_has(rpc->caller_ids) ? digest_callers(record->message->bytes, rpc->caller_ids) : 0;
}

static void keep_target(struct call *call, const struct cp_shv_target *target)
{
    const size_t len = (size_t)target->path_len + target->method_len;
    call->has_target = len <= CP_SHV_MAX_TARGET;
    if (!call->has_target) {
        return;
    }
    call->long_target = len > INLINE_TARGET ? g_malloc(len) : NULL;
    uint8_t *chars = call->long_target != NULL ? call->long_target : call->target;
    memcpy(chars, target->path, target->path_len);
    memcpy(chars + target->path_len, target->method, target->method_len);
    call->path_len = (uint16_t)target->path_len;
    call->method_len = (uint16_t)target->method_len;
}

void cp_shv_calls_add(struct cp_shv_state *state, const struct cp_shv_pair *pair, const struct cp_shv_message *request)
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

bool cp_shv_calls_pair(struct cp_shv_state *state, const struct cp_shv_pair *pair, struct cp_shv_message *message)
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
        message->target = (struct cp_shv_target){chars, chars + call->path_len, call->path_len, call->method_len};
    }
    return call->is_login;
}
