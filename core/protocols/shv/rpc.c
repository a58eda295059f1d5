/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses an RPC message in one pass. The tags that few callers want, and the parts of an error, are looked up later. */
#include "core/protocols/shv/rpc.h"

#include <glib.h>

enum body_key {
    KEY_NONE,
    KEY_PARAMETER,
    KEY_RESULT,
    KEY_ERROR,
    KEY_DELAY,
    KEY_ABORT,
    KEY_COUNT
};

enum {
    FORMAT_LEN = 1,
    MEMBER_DEPTH = 1,
};

struct parser {
    struct cp_chainpack reader;
    struct cp_shv_rpc *rpc;
    struct cp_shv_problem *problem;
    enum body_key key;
};

static bool wrong_shape(struct parser *parser, const char *cause, uint32_t offset)
{
    *parser->problem = (struct cp_shv_problem){.cause = cause, .offset = offset};
    return false;
}

static void set_chainpack_problem(const struct cp_chainpack *reader, struct cp_shv_problem *problem)
{
    *problem = (struct cp_shv_problem){
        .error = reader->error, .cause = cp_chainpack_error_text(reader->error), .offset = reader->error_offset};
}

/* The number of a key; KEY_NONE, which is no tag either, for a string or one too great to be known. */
static inline uint64_t key_number(const struct cp_chainpack_item *key)
{
    const struct cp_chainpack_integer *integer = &key->integer;
    if (!cp_chainpack_is_integer(key) || integer->negative || cp_chainpack_exceeds_64_bits(integer)) {
        return KEY_NONE;
    }
    return integer->words[0];
}

static inline bool read_member(struct cp_chainpack *reader, struct cp_shv_member *member)
{
    const uint32_t start = (uint32_t)reader->cursor.offset;
    if (!cp_chainpack_skip_value(reader, MEMBER_DEPTH, &member->item)) {
        return false;
    }
    member->span = cp_chainpack_since(reader, start);
    return true;
}

static bool take_string(struct parser *parser, const struct cp_shv_member *member, struct cp_span *chars,
                        const char *cause)
{
    if (!cp_chainpack_is_string(&member->item)) {
        return wrong_shape(parser, cause, member->span.offset);
    }
    *chars = member->item.content;
    return true;
}

static bool take_tag(struct parser *parser, uint64_t tag, const struct cp_shv_member *member)
{
    struct cp_shv_rpc *rpc = parser->rpc;
    switch (tag) {
    case CP_SHV_TAG_REQUEST_ID:
        rpc->request_id_span = member->span;
        if (!cp_chainpack_get_int64(&member->item, &rpc->request_id)) {
            return wrong_shape(parser, "the request ID is not a signed 64-bit integer", member->span.offset);
        }
        return true;
    case CP_SHV_TAG_PATH:
        return take_string(parser, member, &rpc->path, "the path is not a string");
    case CP_SHV_TAG_METHOD:
        return take_string(parser, member, &rpc->method, "the method is not a string");
    case CP_SHV_TAG_CALLER_IDS:
        rpc->caller_ids = member->span;
        return true;
    default:
        return true;
    }
}

static bool take_body_key(struct parser *parser, uint64_t key, const struct cp_shv_member *member)
{
    if (key == KEY_NONE || key >= KEY_COUNT) {
        return true;
    }
    if (parser->key != KEY_NONE) {
        return wrong_shape(parser, "more than one parameter, result, error, delay or abort", member->span.offset);
    }
    parser->key = (enum body_key)key;
    parser->rpc->value = member->span;
    parser->rpc->value_is_string = cp_chainpack_is_string(&member->item);
    return true;
}

static inline bool open_map(struct parser *parser, enum cp_chainpack_type type, const char *cause)
{
    const uint32_t offset = (uint32_t)parser->reader.cursor.offset;
    const uint8_t *head = cp_cursor_take(&parser->reader.cursor, 1);
    if (head == NULL || *head != type) {
        return wrong_shape(parser, cause, offset);
    }
    return true;
}

static inline bool read_map(struct parser *parser, enum cp_chainpack_type type)
{
    struct cp_chainpack_item key;
    while (cp_chainpack_next_key(&parser->reader, type, &key)) {
        if (key.type == CP_CHAINPACK_END) {
            return true;
        }
        const uint64_t number = key_number(&key);
        struct cp_shv_member member;
        if (!read_member(&parser->reader, &member)) {
            break;
        }
        if (type == CP_CHAINPACK_META) {
            if (!take_tag(parser, number, &member)) {
                return false;
            }
        } else if (!take_body_key(parser, number, &member)) {
            return false;
        }
    }
    set_chainpack_problem(&parser->reader, parser->problem);
    return false;
}

/* The type follows from the tags and the key of the value. A key that a table leaves out gives CP_SHV_NOT_RPC. */
static enum cp_shv_rpc_type type_of(const struct cp_shv_rpc *rpc, enum body_key key)
{
    static const uint8_t calls[KEY_COUNT] = {
        [KEY_NONE] = CP_SHV_REQUEST, [KEY_PARAMETER] = CP_SHV_REQUEST, [KEY_ABORT] = CP_SHV_ABORT};
    static const uint8_t answers[KEY_COUNT] = {[KEY_NONE] = CP_SHV_RESPONSE,
                                               [KEY_RESULT] = CP_SHV_RESPONSE,
                                               [KEY_ERROR] = CP_SHV_ERROR,
                                               [KEY_DELAY] = CP_SHV_DELAY};
    static const uint8_t signals[KEY_COUNT] = {[KEY_NONE] = CP_SHV_SIGNAL, [KEY_PARAMETER] = CP_SHV_SIGNAL};
    if (!cp_shv_has(rpc->request_id_span)) {
        return signals[key];
    }
    if (cp_shv_has(rpc->method)) {
        return calls[key];
    }
    return answers[key];
}

bool cp_shv_rpc_parse(const uint8_t *bytes, size_t len, struct cp_shv_rpc *rpc, struct cp_shv_problem *problem)
{
    *rpc = (struct cp_shv_rpc){0};
    struct parser parser = {
        .reader = cp_chainpack_open(bytes, CP_SPAN(FORMAT_LEN, len - FORMAT_LEN)), .rpc = rpc, .problem = problem};
    if (!open_map(&parser, CP_CHAINPACK_META, "it does not start with a MetaMap") ||
        !read_map(&parser, CP_CHAINPACK_META) || !open_map(&parser, CP_CHAINPACK_IMAP, "no IMap after the MetaMap")) {
        return false;
    }
    rpc->body_offset = (uint32_t)parser.reader.cursor.offset - 1;
    if (!read_map(&parser, CP_CHAINPACK_IMAP)) {
        return false;
    }
    rpc->end_offset = (uint32_t)parser.reader.cursor.offset;
    rpc->type = (uint8_t)type_of(rpc, parser.key);
    if (rpc->type == CP_SHV_NOT_RPC) {
        return wrong_shape(&parser, "the key of the value does not fit the tags", rpc->body_offset);
    }
    return true;
}

void cp_shv_rpc_diagnose(const uint8_t *bytes, size_t len, struct cp_shv_problem *problem)
{
    struct cp_chainpack reader = cp_chainpack_open(bytes, CP_SPAN(FORMAT_LEN, len - FORMAT_LEN));
    struct cp_chainpack_item item;
    if (problem->error == CP_CHAINPACK_OK && !cp_chainpack_skip_value(&reader, 0, &item)) {
        set_chainpack_problem(&reader, problem);
    }
}

/* Looks through the rest of a map that has been opened. Of equal keys the last counts, as it does in parsing. */
static bool find_member(struct cp_chainpack reader, uint64_t number, struct cp_shv_member *found)
{
    bool is_found = false;
    struct cp_chainpack_item key;
    struct cp_shv_member member;
    while (cp_chainpack_next(&reader, &key) && key.type != CP_CHAINPACK_END && read_member(&reader, &member)) {
        if (key_number(&key) == number) {
            *found = member;
            is_found = true;
        }
    }
    return is_found;
}

bool cp_shv_rpc_tag(const uint8_t *bytes, const struct cp_shv_rpc *rpc, enum cp_shv_tag tag,
                    struct cp_shv_member *member)
{
    const uint32_t first_tag = FORMAT_LEN + 1;
    return find_member(cp_chainpack_open(bytes, CP_SPAN(first_tag, rpc->body_offset - first_tag)), tag, member);
}

static const char *error_name(int64_t code)
{
    static const char *const names[] = {
        [1] = "InvalidRequest",   [2] = "MethodNotFound",    [3] = "InvalidParam",        [4] = "InternalError",
        [5] = "ParseError",       [6] = "MethodCallTimeout", [7] = "MethodCallCancelled", [8] = "MethodCallException",
        [9] = "PermissionDenied", [10] = "LoginRequired",    [11] = "UserIDRequired",     [12] = "NotImplemented",
        [13] = "TryAgainLater",   [14] = "RequestInvalid",
    };
    if (code < 0 || code >= (int64_t)G_N_ELEMENTS(names)) {
        return NULL;
    }
    return names[code];
}

struct cp_shv_error cp_shv_rpc_error(const uint8_t *bytes, const struct cp_shv_rpc *rpc)
{
    struct cp_shv_error error = {0};
    struct cp_chainpack reader = cp_chainpack_open(bytes, rpc->value);
    struct cp_shv_member member;
    if (!cp_chainpack_next_value(&reader, &member.item) || member.item.type != CP_CHAINPACK_IMAP) {
        return error;
    }
    if (find_member(reader, CP_SHV_ERROR_CODE, &member) && cp_chainpack_get_int64(&member.item, &error.code)) {
        error.code_span = member.span;
        error.name = error_name(error.code);
    }
    if (find_member(reader, CP_SHV_ERROR_MESSAGE, &member) && cp_chainpack_is_string(&member.item)) {
        error.message = member.item.content;
    }
    return error;
}
