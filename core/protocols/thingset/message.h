/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The parser of messages, in text and binary mode, and of items. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_MESSAGE_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_MESSAGE_H

#include "core/protocols/thingset/value.h"

enum cp_ts_kind {
    CP_TS_KIND_UNKNOWN = -1,
    CP_TS_KIND_REQUEST,
    CP_TS_KIND_RESPONSE,
    CP_TS_KIND_DESIRE,
    CP_TS_KIND_REPORT,
    CP_TS_KIND_ITEM,
    CP_TS_KIND_DISCOVERY,
    CP_TS_KIND_ADDRESS_CLAIM,
    CP_TS_KIND_COUNT
};

enum cp_ts_method {
    CP_TS_NO_METHOD,
    CP_TS_GET,
    CP_TS_FETCH,
    CP_TS_UPDATE,
    CP_TS_EXEC,
    CP_TS_CREATE,
    CP_TS_DELETE,
};

enum cp_ts_endpoint_type {
    CP_TS_NO_ENDPOINT,
    CP_TS_BY_ID,
    CP_TS_BY_PATH,
};

enum {
    CP_TS_CONTENT = 0x85,
    CP_TS_FIRST_ERROR = 0xA0,
};

extern const struct cp_value_name cp_ts_status_names[];

/* Where each field lies in `bytes`. One that is absent has an offset and a length of 0. */
struct cp_ts_message {
    const uint8_t *bytes;
    uint32_t len;            /* less a report's padding */
    uint32_t code_offset;    /* of the method's code: above 0 in a forwarded request */
    struct cp_span endpoint; /* a CBOR integer, or the characters of a path */
    struct cp_span index;    /* a CBOR integer */
    struct cp_span node_id;  /* characters */
    union {
        struct cp_span eui64;     /* of a report: a CBOR integer */
        struct cp_span timestamp; /* of an item: it ends in the two bytes that count */
    };
    struct cp_span value;
    int8_t kind;
    uint8_t method;
    uint8_t endpoint_type;
    uint8_t status;
    bool has_status;
    bool is_text;
    bool shows_secrets; /* the option thingset.show_secrets; the parser leaves it alone */
};

struct cp_ts_problem {
    const char *cause; /* completes "... does not parse: " */
    uint32_t offset;
};

enum cp_ts_kind cp_ts_kind_of(uint8_t first_byte);

/* These two fill in a zeroed message. On failure it holds what came before the payload, and no value. */

/* The first byte must be of a known kind. `is_padded` is for a report in pieces, whose length is not stated. */
bool cp_ts_message_parse(const uint8_t *bytes, size_t len, bool is_padded, struct cp_ts_message *message,
                         struct cp_ts_problem *problem);
bool cp_ts_item_parse(const uint8_t *bytes, size_t len, struct cp_ts_message *item, struct cp_ts_problem *problem);

/* Whether only zeros, or nothing, follow the item's value. ThingSet.Net fills its frames so, classic ones too. */
bool cp_ts_item_ends_in_zeros(const struct cp_ts_message *item);

/* NULL for a status that the specification does not list. */
const char *cp_ts_status_name(unsigned status);

static inline struct cp_ts_value cp_ts_message_value(const struct cp_ts_message *message)
{
    if (message->value.len == 0) {
        return CP_TS_NO_VALUE;
    }
    const uint8_t *at = message->bytes + message->value.offset;
    return (struct cp_ts_value){.at = at, .end = at + message->value.len, .is_json = message->is_text};
}

/* The CBOR integer of a field that is present. */
static inline uint64_t cp_ts_message_integer(const struct cp_ts_message *message, struct cp_span field)
{
    return cp_cbor_head(message->bytes + field.offset).argument;
}

/* Whether the endpoint is a path that ends in a slash. Before v0.6, a get of such a path listed the children. */
static inline bool cp_ts_path_ends_in_slash(const struct cp_ts_message *message)
{
    const struct cp_span path = message->endpoint;
    return message->endpoint_type == CP_TS_BY_PATH && path.len > 0 && message->bytes[path.offset + path.len - 1] == '/';
}

/* Whether the message concerns a node behind a gateway, and not the one that it was exchanged with. */
static inline bool cp_ts_message_is_forwarded(const struct cp_ts_message *message)
{
    return message->node_id.offset != 0 || (message->endpoint_type == CP_TS_BY_PATH && message->endpoint.len > 0 &&
                                            message->bytes[message->endpoint.offset] == '/');
}

#endif
