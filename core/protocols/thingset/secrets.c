/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/thingset/secrets.h"

#define FILLER '*'

static bool ends_in_auth(const void *path, size_t len)
{
    const size_t name_len = strlen(CP_TS_AUTH_NAME);
    return len >= name_len && memcmp((const char *)path + len - name_len, CP_TS_AUTH_NAME, name_len) == 0;
}

static bool is_exec(const struct cp_ts_record *record)
{
    return record->record.kind == CP_TS_KIND_REQUEST && record->message.method == CP_TS_EXEC;
}

bool cp_ts_is_auth(const struct cp_ts_record *record)
{
    const struct cp_ts_message *message = &record->message;
    if (!is_exec(record)) {
        return false;
    }
    const struct cp_ts_name *name = cp_ts_record_name(record);
    return message->endpoint_type == CP_TS_BY_PATH
               ? ends_in_auth(message->bytes + message->endpoint.offset, message->endpoint.len)
               : name != NULL && ends_in_auth(name->chars, name->len);
}

static void put(struct cp_secret_sink *sink, const uint8_t *origin, const uint8_t *start, const uint8_t *end,
                uint8_t filler)
{
    sink->put(sink, CP_SPAN(start - origin, end - start), filler);
}

static void put_value(struct cp_ts_value value, const uint8_t *origin, struct cp_secret_sink *sink)
{
    const enum cp_ts_value_type type = cp_ts_value_type(value);
    if (type == CP_TS_ARRAY || type == CP_TS_MAP) {
        for (struct cp_ts_members members = cp_ts_members_of(value); cp_ts_members_next(&members);) {
            put_value(members.value, origin, sink);
        }
    } else if (value.is_json && type == CP_TS_STRING) {
        put(sink, origin, value.at + 1, value.end - 1, FILLER);
    } else if (type == CP_TS_NUMBER) {
        put(sink, origin, value.at, value.end, '1');
    } else if (type != CP_TS_NULL && type != CP_TS_BOOLEAN) {
        const struct cp_cbor_head head = cp_cbor_head(value.at);
        if (head.is_open_ended || head.major == CP_CBOR_TAG) {
            sink->is_unsure = true;
        } else if (type == CP_TS_STRING || type == CP_TS_BYTES) {
            put(sink, origin, head.after, value.end, FILLER);
        } else {
            put(sink, origin, value.at + (value.end > value.at + 1), value.end, 0);
        }
    }
}

void cp_ts_each_secret(const struct cp_record *record, struct cp_secret_sink *sink)
{
    const struct cp_ts_record *own = cp_ts_record_of(record);
    if (!is_exec(own)) {
        return;
    }
    const struct cp_ts_message *message = &own->message;
    const struct cp_ts_value value = cp_ts_message_value(message);
    const bool is_auth = cp_ts_is_auth(own);
    if (is_auth && value.at != NULL) {
        sink->is_shown = true;
        put_value(value, message->bytes, sink);
    } else if (is_auth || (message->endpoint_type != CP_TS_BY_PATH && cp_ts_record_name(own) == NULL)) {
        struct cp_ts_members arguments = cp_ts_members_of(value);
        sink->is_unsure |= value.at == NULL ? message->len > message->endpoint.offset + message->endpoint.len + 1
                                            : cp_ts_value_type(value) != CP_TS_ARRAY || cp_ts_members_next(&arguments);
    }
}
