/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An SHV message: a format byte, then for ChainPack a MetaMap of tags and an IMap with the value. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_RPC_H
#define CANPEEL_CORE_PROTOCOLS_SHV_RPC_H

#include "core/api/fields.h"
#include "core/protocols/shv/chainpack.h"

enum cp_shv_format {
    CP_SHV_FORMAT_RESET,
    CP_SHV_FORMAT_CHAINPACK,
    CP_SHV_FORMAT_CPON,
    CP_SHV_FORMAT_JSON,
};

enum cp_shv_tag {
    CP_SHV_TAG_TYPE = 1,
    CP_SHV_TAG_REQUEST_ID = 8,
    CP_SHV_TAG_PATH = 9,
    CP_SHV_TAG_METHOD = 10,
    CP_SHV_TAG_CALLER_IDS = 11,
    CP_SHV_TAG_ACCESS = 14,
    CP_SHV_TAG_USER_ID = 16,
    CP_SHV_TAG_ACCESS_LEVEL = 17,
    CP_SHV_TAG_SOURCE = 19,
    CP_SHV_TAG_LAST_KNOWN = 21,
};

enum cp_shv_error_key {
    CP_SHV_ERROR_CODE = 1,
    CP_SHV_ERROR_MESSAGE = 2,
    CP_SHV_ERROR_DATA = 3,
};

enum cp_shv_rpc_type {
    CP_SHV_NOT_RPC,
    CP_SHV_REQUEST,
    CP_SHV_RESPONSE,
    CP_SHV_ERROR,
    CP_SHV_SIGNAL,
    CP_SHV_DELAY,
    CP_SHV_ABORT,
};

/* Spans count from the format byte. One with offset 0 is absent. */
struct cp_shv_rpc {
    int64_t request_id;
    struct cp_span request_id_span;
    struct cp_span path; /* these two are the characters alone */
    struct cp_span method;
    struct cp_span caller_ids;
    struct cp_span value;
    uint32_t body_offset; /* of the IMap, which is where the MetaMap ends */
    uint32_t end_offset;
    uint8_t type;
    bool value_is_string;
};

/* Why a message is not RPC. */
struct cp_shv_problem {
    enum cp_chainpack_error error; /* CP_CHAINPACK_OK if it is the shape that is wrong */
    const char *cause;
    uint32_t offset;
};

static inline bool cp_shv_has(struct cp_span span)
{
    return span.offset != 0;
}

/* Whether the characters of a path, a method or a key are that word. With a `len` of 0, `chars` may be NULL. */
static inline bool cp_shv_equals(const uint8_t *chars, size_t len, const char *word)
{
    return len == strlen(word) && memcmp(chars, word, len) == 0;
}

/* Checks a ChainPack message to the end of its IMap. On the first problem it returns false, and leaves in `rpc` what
 * came before that. */
bool cp_shv_rpc_parse(const uint8_t *bytes, size_t len, struct cp_shv_rpc *rpc, struct cp_shv_problem *problem);

/* Parsing stops at a wrong shape, and the ChainPack after it may be broken too. If it is, this makes that the problem.
 */
void cp_shv_rpc_diagnose(const uint8_t *bytes, size_t len, struct cp_shv_problem *problem);

/* A member of a MetaMap or IMap that has been checked. */
struct cp_shv_member {
    struct cp_chainpack_item item; /* the value's first, past any MetaMap */
    struct cp_span span;           /* the whole value */
};

/* Looks up a tag of a parsed message. */
bool cp_shv_rpc_tag(const uint8_t *bytes, const struct cp_shv_rpc *rpc, enum cp_shv_tag tag,
                    struct cp_shv_member *member);

struct cp_shv_error {
    int64_t code;
    struct cp_span code_span;
    const char *name; /* NULL if the code has none */
    struct cp_span message;
};

/* What a parsed message of type CP_SHV_ERROR says. */
struct cp_shv_error cp_shv_rpc_error(const uint8_t *bytes, const struct cp_shv_rpc *rpc);

#endif
