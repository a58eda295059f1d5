/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/describe.h"

#include "core/protocols/shv/frame.h"
#include "core/protocols/shv/record.h"

#define KEY(name) (&cp_shv_keys[CP_SHV_KEY_##name])

static void put_integer(struct cp_sink *sink, const struct cp_key *key, int64_t integer, struct cp_span span)
{
    sink->put(sink, &(struct cp_field){.key = key, .type = key->type, .integer = integer, .span = span});
}

static void put_part(struct cp_sink *sink, const struct cp_key *key, const uint8_t *bytes, struct cp_span span)
{
    cp_put_chars(sink, key, bytes + span.offset, span.len, span);
}

static void put_cpon(struct cp_sink *sink, const struct cp_key *key, struct cp_shv_value value)
{
    cp_cpon_write(&sink->scratch, &value, CP_CPON_WHOLE);
    cp_put_scratch(sink, key, value.span);
}

static void put_error(struct cp_sink *sink, const struct cp_shv_message *message)
{
    const uint8_t *bytes = message->record.message->bytes;
    const struct cp_shv_error error = cp_shv_rpc_error(bytes, &message->rpc);
    if (cp_shv_has(error.code_span)) {
        put_integer(sink, KEY(ERROR_CODE), error.code, error.code_span);
    }
    if (error.name != NULL) {
        cp_put_string(sink, KEY(ERROR_NAME), error.name, error.code_span);
    }
    if (cp_shv_has(error.message)) {
        put_part(sink, KEY(ERROR_MESSAGE), bytes, error.message);
    }
}

static void put_number(struct cp_sink *sink, struct cp_shv_value value)
{
    struct cp_chainpack reader = cp_chainpack_open(value.bytes, value.span);
    struct cp_chainpack_item item;
    struct cp_field field = {.key = KEY(NUMBER), .type = CP_TYPE_REAL, .span = value.span};
    if (cp_chainpack_next_value(&reader, &item) && cp_chainpack_to_real(&item, &field.real)) {
        sink->put(sink, &field);
    }
}

static void put_string_tag(struct cp_sink *sink, const struct cp_key *key, const struct cp_shv_message *message,
                           enum cp_shv_tag tag)
{
    const uint8_t *bytes = message->record.message->bytes;
    struct cp_shv_member member;
    if (cp_shv_rpc_tag(bytes, &message->rpc, tag, &member) && cp_chainpack_is_string(&member.item)) {
        put_part(sink, key, bytes, member.item.content);
    }
}

static void put_tags(struct cp_sink *sink, const struct cp_shv_message *message)
{
    const uint8_t *bytes = message->record.message->bytes;
    const struct cp_shv_rpc *rpc = &message->rpc;
    const enum cp_shv_mask mask = message->hides_data ? CP_SHV_MASK_MEMBERS : CP_SHV_MASK_NOTHING;
    put_cpon(sink, KEY(META), (struct cp_shv_value){bytes, CP_SPAN(1, rpc->body_offset - 1), mask});
    if (cp_shv_has(rpc->caller_ids)) {
        put_cpon(sink, KEY(CALLER_IDS), (struct cp_shv_value){bytes, rpc->caller_ids, mask});
    }
    put_string_tag(sink, KEY(ACCESS), message, CP_SHV_TAG_ACCESS);
    struct cp_shv_member member;
    int64_t level;
    if (cp_shv_rpc_tag(bytes, rpc, CP_SHV_TAG_ACCESS_LEVEL, &member) && cp_chainpack_is_integer(&member.item) &&
        cp_chainpack_to_int64(&member.item.integer, &level) && level >= 0 && level <= UINT8_MAX) {
        cp_put_number(sink, KEY(ACCESS_LEVEL), (uint64_t)level, member.span);
    }
    put_string_tag(sink, KEY(USER_ID), message, CP_SHV_TAG_USER_ID);
    put_string_tag(sink, KEY(SIGNAL_SOURCE), message, CP_SHV_TAG_SOURCE);
}

static void put_rpc(struct cp_sink *sink, const struct cp_shv_message *message)
{
    const struct cp_shv_rpc *rpc = &message->rpc;
    const struct cp_shv_target *target = &message->target;
    cp_put_string(sink, KEY(RPC), cp_shv_rpc_names[rpc->type], CP_SPAN(1, rpc->end_offset - 1));
    if (cp_shv_has(rpc->request_id_span)) {
        put_integer(sink, KEY(REQUEST_ID), rpc->request_id, rpc->request_id_span);
    }
    if (target->method != NULL) {
        const bool is_own = cp_shv_has(rpc->method) || rpc->type == CP_SHV_SIGNAL;
        cp_put_chars(sink, KEY(PATH), target->path, target->path_len, is_own ? rpc->path : CP_NO_SPAN);
        cp_put_chars(sink, KEY(METHOD), target->method, target->method_len, rpc->method);
    }
    if (cp_shv_has(rpc->value)) {
        put_cpon(sink, KEY(VALUE), cp_shv_message_value(message));
        if (rpc->type == CP_SHV_ERROR) {
            put_error(sink, message);
        } else if (sink->wants_extras && (rpc->type == CP_SHV_SIGNAL || rpc->type == CP_SHV_RESPONSE)) {
            put_number(sink, cp_shv_message_value(message));
        }
    }
    if (sink->wants_extras) {
        put_tags(sink, message);
    }
}

static void put_message(struct cp_sink *sink, const struct cp_shv_message *message)
{
    const struct cp_message *whole = message->record.message;
    if (message->rpc.type != CP_SHV_NOT_RPC) {
        put_rpc(sink, message);
    }
    if (message->follows_loss) {
        cp_put_number(sink, KEY(FOLLOWS_LOSS), true, CP_NO_SPAN);
    }
    if (message->hides_data) {
        cp_put_number(sink, KEY(MASKED), true, CP_NO_SPAN);
    } else {
        put_part(sink, KEY(DATA), whole->bytes, CP_SPAN(0, whole->len));
    }
}

void cp_shv_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink)
{
    cp_put_number(sink, KEY(SRC), (uint64_t)record->src, CP_NO_SPAN);
    if (record->dst != CP_NO_NODE) {
        /* The spans of a message do not reach the header of its frames. */
        cp_put_number(sink, KEY(DST), (uint64_t)record->dst, record->message == NULL ? record->span : CP_NO_SPAN);
    }
    if (sink->wants_extras && record->message != NULL) {
        cp_put_number(sink, KEY(FORMAT), record->message->bytes[0], CP_SPAN(0, 1));
    }
    if (record->kind == CP_SHV_KIND_MESSAGE) {
        put_message(sink, (const struct cp_shv_message *)record);
    } else if (record->kind == CP_SHV_KIND_ANNOUNCE) {
        cp_put_number(sink, KEY(ACCEPTING), pdu->frame.len == CP_SHV_ANNOUNCE_ACCEPTING, CP_NO_SPAN);
    } else if (record->kind == CP_SHV_KIND_DISCOVER) {
        cp_put_string(sink, KEY(SCOPE), cp_shv_scope_names[pdu->frame.len - CP_SHV_DISCOVER_ACCEPTING], CP_NO_SPAN);
    }
}

static const char *frame_type_name(enum cp_shv_frame_type type)
{
    switch (type) {
    case CP_SHV_FRAME_FRAGMENT:
        return "fragment";
    case CP_SHV_FRAME_ACKNOWLEDGMENT:
        return "acknowledgment";
    case CP_SHV_FRAME_TERMINATE:
        return "terminate";
    default:
        return "remote";
    }
}

void cp_shv_describe_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink)
{
    const struct cp_shv_frame frame = cp_shv_frame_parse(&pdu->frame);
    cp_put_string(sink, KEY(TRANSPORT_TYPE), frame_type_name(frame.type), CP_NO_SPAN);
    cp_put_number(sink, KEY(TRANSPORT_FIRST), frame.first, CP_NO_SPAN);
    cp_put_number(sink, KEY(TRANSPORT_SRC), frame.src, CP_NO_SPAN);
    if (claim->dst == CP_NO_NODE) {
        cp_put_number(sink, KEY(TRANSPORT_COMMAND), pdu->frame.len, CP_NO_SPAN);
        return;
    }
    cp_put_number(sink, KEY(TRANSPORT_DST), frame.dst, CP_SPAN(CP_SHV_DESTINATION_OFFSET, 1));
    if (frame.type != CP_SHV_FRAME_TERMINATE) {
        cp_put_number(sink, KEY(TRANSPORT_LAST), cp_shv_frame_is_last(&frame), CP_SPAN(CP_SHV_CONTROL_OFFSET, 1));
        cp_put_number(sink, KEY(TRANSPORT_COUNTER), cp_shv_frame_counter(&frame), CP_SPAN(CP_SHV_CONTROL_OFFSET, 1));
    }
    if (frame.type == CP_SHV_FRAME_FRAGMENT) {
        const size_t len = cp_shv_frame_payload_len(&frame);
        cp_put_number(sink, KEY(TRANSPORT_LEN), len, CP_SPAN(CP_SHV_HEADER_LEN, len));
    }
}

void cp_shv_walk_value(const struct cp_record *record, struct cp_value_visitor *visitor)
{
    static const struct cp_value_name error_keys[] = {
        {CP_SHV_ERROR_CODE, "code"}, {CP_SHV_ERROR_MESSAGE, "message"}, {CP_SHV_ERROR_DATA, "data"}, {0, NULL}};
    static const struct cp_value_name dir_keys[] = {{1, "name"},   {2, "flags"},   {3, "param"},  {4, "result"},
                                                    {5, "access"}, {6, "signals"}, {63, "extra"}, {0, NULL}};
    const struct cp_shv_message *message = cp_shv_as_message(record);
    if (message != NULL && cp_shv_has(message->rpc.value)) {
        const bool is_dir = message->rpc.type == CP_SHV_RESPONSE && message->target.method_len == strlen("dir") &&
                            memcmp(message->target.method, "dir", strlen("dir")) == 0;
        const struct cp_shv_value value = cp_shv_message_value(message);
        cp_shv_value_walk(&value, message->rpc.type == CP_SHV_ERROR ? error_keys : is_dir ? dir_keys : NULL, visitor);
    }
}
