/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How the records and frames of SHV are shown: the table of keys, the values of those keys, then the one-line
 * summaries. */
#include "core/protocols/shv/record.h"

#include <math.h>

#include "core/protocols/shv/frame.h"

static const struct cp_value_name formats[] = {
    {CP_SHV_FORMAT_RESET, "Reset session"},
    {CP_SHV_FORMAT_CHAINPACK, "ChainPack"},
    {CP_SHV_FORMAT_CPON, "CPON"},
    {CP_SHV_FORMAT_JSON, "JSON"},
    {0, NULL},
};

static const struct cp_value_name access_levels[] = {
    {1, "Browse"},   {8, "Read"},           {16, "Write"},       {24, "Command"}, {32, "Config"},
    {40, "Service"}, {48, "Super-service"}, {56, "Development"}, {63, "Admin"},   {0, NULL},
};

static const struct cp_value_name commands[] = {
    {CP_SHV_ACQUIRE, "Acquire address"},
    {CP_SHV_ANNOUNCE_ACCEPTING, "Announce, accepting connections"},
    {CP_SHV_ANNOUNCE_NOT_ACCEPTING, "Announce, not accepting connections"},
    {CP_SHV_DISCOVER_ACCEPTING, "Discover nodes that accept connections"},
    {CP_SHV_DISCOVER_NOT_ACCEPTING, "Discover nodes that accept no connections"},
    {CP_SHV_DISCOVER_ALL, "Discover all nodes"},
    {0, NULL},
};

static const char *const rpc_names[] = {
    [CP_SHV_REQUEST] = "request",
    [CP_SHV_RESPONSE] = "response",
    [CP_SHV_ERROR] = "error",
    [CP_SHV_SIGNAL] = "signal",
    [CP_SHV_DELAY] = "delay",
    [CP_SHV_ABORT] = "abort",
    NULL,
};

/* By command, from CP_SHV_DISCOVER_ACCEPTING on. */
static const char *const scope_names[] = {"accepting", "not-accepting", "all", NULL};

#define KIND(name) (1U << CP_SHV_KIND_##name)
#define EXTRA_KEY(...) CP_KEY(__VA_ARGS__, .flags = CP_KEY_EXTRA)

const struct cp_key cp_shv_keys[CP_SHV_KEY_COUNT] = {
    [CP_SHV_KEY_SRC] =
        CP_KEY("src", "Source", CP_TYPE_HEX, 8, .meaning = "Address of the sender", .flags = CP_KEY_FROM_CAN_ID),
    [CP_SHV_KEY_DST] = CP_KEY("dst", "Destination", CP_TYPE_HEX, 8, .meaning = "Address of the receiver",
                              .kinds = KIND(MESSAGE) | KIND(RESET) | KIND(TERMINATE)),
    [CP_SHV_KEY_RPC] = CP_KEY("rpc", "RPC type", CP_TYPE_WORD, 0,
                              .meaning = "One of request, response, error, signal, delay and abort",
                              .words = rpc_names + CP_SHV_REQUEST, .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_REQUEST_ID] =
        CP_KEY("request_id", "Request ID", CP_TYPE_INT, 64,
               .meaning = "The caller's number for a call, repeated in its answers", .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_PATH] = CP_KEY("path", "Path", CP_TYPE_STRING, 0,
                               .meaning = "The node called or signalling; on an answer or a delay, the request's",
                               .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_METHOD] =
        CP_KEY("method", "Method", CP_TYPE_STRING, 0,
               .meaning = "The method or signal; on an answer or a delay, the request's", .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_VALUE] = CP_KEY("value", "Value", CP_TYPE_STRING, 0,
                                .meaning = "The parameter, result, error or progress, as compact CPON",
                                .kinds = KIND(MESSAGE), .flags = CP_KEY_VALUE),
    [CP_SHV_KEY_JSON] = CP_KEY("json", "Value as JSON", CP_TYPE_JSON, 0,
                               .meaning = "The value as JSON, without its meta", .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_ERROR_CODE] = CP_KEY("error_code", "Error code", CP_TYPE_INT, 64,
                                     .meaning = "Why a call failed; from 32 up, the application's own",
                                     .kinds = KIND(MESSAGE), .flags = CP_KEY_OF_ERRORS),
    [CP_SHV_KEY_ERROR_NAME] =
        CP_KEY("error_name", "Error", CP_TYPE_WORD, 0,
               .meaning = "Name of a standard error code, such as MethodNotFound", .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_ERROR_MESSAGE] = CP_KEY("error_message", "Error message", CP_TYPE_STRING, 0,
                                        .meaning = "The text that came with an error", .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_MASKED] = CP_KEY("masked", "Secret masked", CP_TYPE_BOOL, 8,
                                 .meaning = "A password or token is hidden, and data left out; see shv.show_secrets",
                                 .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_FOLLOWS_LOSS] =
        CP_KEY("follows_loss", "Follows a lost message", CP_TYPE_BOOL, 8,
               .meaning = "The sender's counter jumped: a message before this one seems to be missing",
               .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_DATA] =
        CP_KEY("data", "Data", CP_TYPE_BYTES, 0, .meaning = "The whole message, from its format byte, without padding",
               .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_ACCEPTING] =
        CP_KEY("accepting", "Accepting", CP_TYPE_BOOL, 8, .meaning = "Whether the announced node takes new connections",
               .kinds = KIND(ANNOUNCE)),
    [CP_SHV_KEY_SCOPE] = CP_KEY("scope", "Scope", CP_TYPE_WORD, 0,
                                .meaning = "Which nodes are to announce themselves: accepting, not-accepting or all",
                                .kinds = KIND(DISCOVER), .words = scope_names),
    [CP_SHV_KEY_NUMBER] = EXTRA_KEY("number", "Number", CP_TYPE_REAL, 64,
                                    .meaning = "The value of a numeric signal or result, to compare or plot"),
    [CP_SHV_KEY_FORMAT] = EXTRA_KEY("format", "Format", CP_TYPE_UINT, 8,
                                    .meaning = "The first byte of a message: its encoding", .names = formats),
    [CP_SHV_KEY_META] = EXTRA_KEY("meta", "Meta", CP_TYPE_STRING, 0, .meaning = "All tags of a message, as CPON"),
    [CP_SHV_KEY_CALLER_IDS] = EXTRA_KEY("caller_ids", "Caller IDs", CP_TYPE_STRING, 0,
                                        .meaning = "What brokers added to route the answer back, as CPON"),
    [CP_SHV_KEY_ACCESS] =
        EXTRA_KEY("access", "Access", CP_TYPE_STRING, 0, .meaning = "Access rights as text, such as rd or wr"),
    [CP_SHV_KEY_ACCESS_LEVEL] = EXTRA_KEY("access_level", "Access level", CP_TYPE_UINT, 8,
                                          .meaning = "Access rights as a number", .names = access_levels),
    [CP_SHV_KEY_USER_ID] =
        EXTRA_KEY("user_id", "User ID", CP_TYPE_STRING, 0, .meaning = "The user on whose behalf a call is made"),
    [CP_SHV_KEY_SIGNAL_SOURCE] = EXTRA_KEY("signal_source", "Signal source", CP_TYPE_STRING, 0,
                                           .meaning = "The method that a signal belongs to, if the signal names it"),
    [CP_SHV_KEY_TRANSPORT_TYPE] = EXTRA_KEY("transport.type", "Frame type", CP_TYPE_WORD, 0,
                                            .meaning = "One of fragment, acknowledgment, terminate and remote"),
    [CP_SHV_KEY_TRANSPORT_FIRST] = EXTRA_KEY("transport.first", "First", CP_TYPE_BOOL, 8,
                                             .meaning = "Bit 8 of the CAN ID: the fragment starts a message"),
    [CP_SHV_KEY_TRANSPORT_SRC] =
        EXTRA_KEY("transport.src", "Source", CP_TYPE_HEX, 8, .meaning = "The frame's sender, from the CAN ID"),
    [CP_SHV_KEY_TRANSPORT_DST] =
        EXTRA_KEY("transport.dst", "Destination", CP_TYPE_HEX, 8, .meaning = "The frame's receiver"),
    [CP_SHV_KEY_TRANSPORT_LAST] = EXTRA_KEY("transport.last", "Last", CP_TYPE_BOOL, 8,
                                            .meaning = "The fragment, or the one acknowledged, ends a message"),
    [CP_SHV_KEY_TRANSPORT_COUNTER] = EXTRA_KEY("transport.counter", "Counter", CP_TYPE_UINT, 8,
                                               .meaning = "Number of the fragment, or of the one acknowledged"),
    [CP_SHV_KEY_TRANSPORT_LEN] = EXTRA_KEY("transport.len", "Fragment length", CP_TYPE_UINT, 8,
                                           .meaning = "Bytes of the message in this fragment, padding included"),
    [CP_SHV_KEY_TRANSPORT_COMMAND] = EXTRA_KEY("transport.command", "Command", CP_TYPE_UINT, 8,
                                               .meaning = "The length that a remote frame asks for", .names = commands),
};

#define KEY(name) (&cp_shv_keys[CP_SHV_KEY_##name])

static void put_integer(struct cp_sink *sink, const struct cp_key *key, int64_t integer, struct cp_span span)
{
    sink->put(sink, &(struct cp_field){.key = key, .type = key->type, .integer = integer, .span = span});
}

static void put_part(struct cp_sink *sink, const struct cp_key *key, const uint8_t *bytes, struct cp_span span)
{
    cp_put_chars(sink, key, bytes + span.offset, span.len, span);
}

static void put_value(struct cp_sink *sink, const struct cp_key *key, struct cp_shv_value value)
{
    enum cp_shv_syntax syntax = sink->wants_readable ? CP_SHV_READABLE : CP_SHV_CPON;
    if (key->type == CP_TYPE_JSON) {
        syntax = CP_SHV_JSON;
    }
    cp_shv_value_write(&sink->scratch, &value, syntax, CP_CPON_WHOLE);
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
    put_value(sink, KEY(META),
              (struct cp_shv_value){.bytes = bytes, .span = CP_SPAN(1, rpc->body_offset - 1), .mask = mask});
    if (cp_shv_has(rpc->caller_ids)) {
        put_value(sink, KEY(CALLER_IDS), (struct cp_shv_value){.bytes = bytes, .span = rpc->caller_ids, .mask = mask});
    }
    put_string_tag(sink, KEY(ACCESS), message, CP_SHV_TAG_ACCESS);
    struct cp_shv_member member;
    int64_t level;
    if (cp_shv_rpc_tag(bytes, rpc, CP_SHV_TAG_ACCESS_LEVEL, &member) && cp_chainpack_get_int64(&member.item, &level) &&
        level >= 0 && level <= UINT8_MAX) {
        cp_put_number(sink, KEY(ACCESS_LEVEL), (uint64_t)level, member.span);
    }
    put_string_tag(sink, KEY(USER_ID), message, CP_SHV_TAG_USER_ID);
    put_string_tag(sink, KEY(SIGNAL_SOURCE), message, CP_SHV_TAG_SOURCE);
}

static void put_rpc(struct cp_sink *sink, const struct cp_shv_message *message)
{
    const struct cp_shv_rpc *rpc = &message->rpc;
    const struct cp_shv_target *target = &message->target;
    cp_put_string(sink, KEY(RPC), rpc_names[rpc->type], CP_SPAN(1, rpc->end_offset - 1));
    if (cp_shv_has(rpc->request_id_span)) {
        put_integer(sink, KEY(REQUEST_ID), rpc->request_id, rpc->request_id_span);
    }
    if (target->method != NULL) {
        const bool is_own = cp_shv_has(rpc->method) || rpc->type == CP_SHV_SIGNAL;
        cp_put_chars(sink, KEY(PATH), target->path, target->path_len, is_own ? rpc->path : CP_NO_SPAN);
        cp_put_chars(sink, KEY(METHOD), target->method, target->method_len, rpc->method);
    }
    if (cp_shv_has(rpc->value)) {
        put_value(sink, KEY(VALUE), cp_shv_message_value(message));
        put_value(sink, KEY(JSON), cp_shv_message_value(message));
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
        /* Only a terminate has a span for its destination: a message's spans leave out the headers of its frames. */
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
        cp_put_string(sink, KEY(SCOPE), scope_names[pdu->frame.len - CP_SHV_DISCOVER_ACCEPTING], CP_NO_SPAN);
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
    if (message == NULL || !cp_shv_has(message->rpc.value)) {
        return;
    }
    const struct cp_value_name *key_names = NULL;
    if (message->rpc.type == CP_SHV_ERROR) {
        key_names = error_keys;
    } else if (message->rpc.type == CP_SHV_RESPONSE &&
               cp_shv_equals(message->target.method, message->target.method_len, "dir")) {
        key_names = dir_keys;
    }
    const struct cp_shv_value value = cp_shv_message_value(message);
    cp_shv_value_walk(&value, key_names, visitor);
}

#define ARROW " \xE2\x86\x92 "

enum {
    PERCENT = 100,
};

static void add_target(struct cp_text *text, const struct cp_shv_target *target)
{
    if (target->path_len > 0) {
        cp_text_add(text, target->path, target->path_len);
        cp_text_char(text, ':');
    }
    cp_text_add(text, target->method, target->method_len);
}

static void add_value(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    const struct cp_shv_value value = cp_shv_message_value(message);
    cp_shv_value_write(text, &value, CP_SHV_READABLE, limit);
}

static void add_parameter(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    if (cp_shv_has(message->rpc.value)) {
        cp_text_char(text, ' ');
        add_value(text, message, limit);
    }
}

static void add_error(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    const uint8_t *bytes = message->record.message->bytes;
    const struct cp_shv_error error = cp_shv_rpc_error(bytes, &message->rpc);
    cp_text_str(text, "error ");
    if (!cp_shv_has(error.code_span)) {
        add_value(text, message, limit);
        return;
    }
    if (error.name != NULL) {
        cp_text_str(text, error.name);
    } else {
        cp_text_int(text, error.code);
    }
    if (error.message.len > 0) {
        cp_text_str(text, ": ");
        cp_text_add(text, bytes + error.message.offset, MIN(error.message.len, limit));
    }
}

static struct cp_chainpack_item first_item(const struct cp_shv_message *message)
{
    struct cp_chainpack reader = cp_chainpack_open(message->record.message->bytes, message->rpc.value);
    struct cp_chainpack_item item;
    if (!cp_chainpack_next_value(&reader, &item)) {
        return (struct cp_chainpack_item){.type = CP_CHAINPACK_NULL};
    }
    return item;
}

static void add_delay(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    const struct cp_chainpack_item item = first_item(message);
    double progress;
    cp_text_str(text, "in progress, ");
    if (cp_chainpack_to_real(&item, &progress) && progress >= 0 && progress <= 1) {
        cp_text_int(text, lround(progress * PERCENT));
        cp_text_char(text, '%');
    } else {
        add_value(text, message, limit);
    }
}

static void add_outcome(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    if (message->rpc.type == CP_SHV_ERROR) {
        add_error(text, message, limit);
    } else if (message->rpc.type == CP_SHV_DELAY) {
        add_delay(text, message, limit);
    } else if (cp_shv_has(message->rpc.value)) {
        add_value(text, message, limit);
    } else {
        cp_text_str(text, "done");
    }
}

static void add_undecoded(struct cp_text *text, const struct cp_message *whole)
{
    const uint8_t format = whole->bytes[0];
    const char *name = cp_shv_name_of(formats, format);
    if (format == CP_SHV_FORMAT_CHAINPACK) {
        name = "Invalid";
    } else if (name == NULL) {
        name = "Unknown";
    }
    cp_text_str(text, name);
    cp_text_str(text, " message of ");
    cp_text_uint(text, whole->len);
    cp_text_str(text, " byte");
    cp_text_str(text, cp_plural(whole->len));
}

static void add_message(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    if (message->follows_loss) {
        cp_text_str(text, "[after a lost message] ");
    }
    switch (message->rpc.type) {
    case CP_SHV_NOT_RPC:
        add_undecoded(text, message->record.message);
        break;
    case CP_SHV_SIGNAL:
    case CP_SHV_REQUEST:
        if (message->rpc.type == CP_SHV_SIGNAL) {
            cp_text_str(text, "Signal ");
        }
        add_target(text, &message->target);
        add_parameter(text, message, limit);
        break;
    case CP_SHV_ABORT:
        cp_text_str(text, first_item(message).type == CP_CHAINPACK_FALSE ? "Ask progress of " : "Abort ");
        add_target(text, &message->target);
        break;
    default:
        if (message->target.method != NULL) {
            add_target(text, &message->target);
        } else {
            cp_text_str(text, "Request ");
            cp_text_int(text, message->rpc.request_id);
        }
        cp_text_str(text, ARROW);
        add_outcome(text, message, limit);
        break;
    }
}

void cp_shv_summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text)
{
    switch (record->kind) {
    case CP_SHV_KIND_MESSAGE:
        add_message(text, (const struct cp_shv_message *)record, limit);
        break;
    case CP_SHV_KIND_RESET:
        cp_text_str(text, "Reset session");
        break;
    case CP_SHV_KIND_TERMINATE:
        cp_text_str(text, "Terminate connection");
        break;
    default:
        cp_text_str(text, cp_shv_name_of(commands, pdu->frame.len));
        break;
    }
}

void cp_shv_topic(const struct cp_record *record, struct cp_text *text)
{
    const struct cp_shv_message *message = cp_shv_as_message(record);
    if (message != NULL && message->target.method != NULL && (record->flags & (CP_RECORD_REQUEST | CP_RECORD_ANSWER))) {
        add_target(text, &message->target);
    }
}

static const char *role_name(const struct cp_shv_frame *frame, const struct cp_claim *claim)
{
    switch (claim->role) {
    case CP_ROLE_WHOLE:
        return "Single frame";
    case CP_ROLE_FIRST:
        return "First frame";
    case CP_ROLE_MIDDLE:
        return "Following frame";
    case CP_ROLE_LAST:
        return "Last frame";
    case CP_ROLE_ACKNOWLEDGMENT:
        return claim->refers_to != NULL ? "Acknowledgment" : "Acknowledgment of an unseen frame";
    case CP_ROLE_REPEAT:
        return frame->first ? "Resent first frame" : "Duplicate frame";
    case CP_ROLE_BEFORE_START:
        return "Rest of an earlier message";
    default:
        return "Rest of a damaged message";
    }
}

void cp_shv_summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text)
{
    const struct cp_shv_frame frame = cp_shv_frame_parse(&pdu->frame);
    if (frame.type != CP_SHV_FRAME_FRAGMENT && frame.type != CP_SHV_FRAME_ACKNOWLEDGMENT) {
        cp_text_str(text, frame.type == CP_SHV_FRAME_TERMINATE ? "Terminate frame" : "Remote frame");
        return;
    }
    cp_text_str(text, role_name(&frame, claim));
    cp_text_str(text, ", counter ");
    cp_text_uint(text, cp_shv_frame_counter(&frame));
    if (claim->flags & CP_CLAIM_ABORTS) {
        cp_text_str(text, ", aborts the previous message");
    }
}
