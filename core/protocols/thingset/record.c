/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What follows from a record and its request: the names of its endpoint and keys, the responses that those were
 * learned from, and where it holds a password. */
#include "core/protocols/thingset/record.h"

unsigned cp_ts_special_endpoint(const struct cp_ts_message *request)
{
    static const struct cp_value_name by_name[] = {
        {CP_TS_IDS, "_Ids"}, {CP_TS_PATHS, "_Paths"}, {CP_TS_METADATA, "_Metadata"},
        {CP_TS_IDS, "_ids"}, {CP_TS_PATHS, "_paths"},
    };
    const struct cp_span path = request->endpoint;
    if (request->endpoint_type == CP_TS_BY_ID) {
        const uint64_t id = cp_ts_message_integer(request, request->endpoint);
        if (id == CP_TS_IDS || id == CP_TS_PATHS || id == CP_TS_METADATA) {
            return (unsigned)id;
        }
        return CP_TS_ROOT;
    }
    if (path.len == 0 || request->bytes[path.offset] != '_') {
        return CP_TS_ROOT;
    }
    for (size_t i = 0; i < G_N_ELEMENTS(by_name); i++) {
        if (path.len == strlen(by_name[i].name) &&
            memcmp(request->bytes + path.offset, by_name[i].name, path.len) == 0) {
            return by_name[i].value;
        }
    }
    return CP_TS_ROOT;
}

const struct cp_ts_name *cp_ts_record_name(const struct cp_ts_record *record)
{
    if (record->record.kind == CP_TS_KIND_ITEM) {
        return cp_ts_name_of(&record->names, cp_ts_item_id(record->id));
    }
    const struct cp_ts_message *message = cp_ts_endpoint_message(record);
    if (message->endpoint_type != CP_TS_BY_ID) {
        return NULL;
    }
    return cp_ts_name_of(&record->names, cp_ts_message_integer(message, message->endpoint));
}

const struct cp_ts_scope *cp_ts_key_names(const struct cp_ts_record *record)
{
    const struct cp_ts_request *request = cp_ts_request_of(record);
    if (record->message.is_text || (request != NULL && cp_ts_special_endpoint(&request->message) != CP_TS_ROOT)) {
        return NULL;
    }
    return &record->names;
}

struct cp_ts_value cp_ts_fetched_keys(const struct cp_ts_record *record)
{
    const struct cp_ts_request *request = cp_ts_request_of(record);
    if (request != NULL && request->message.method == CP_TS_FETCH && record->message.status == CP_TS_CONTENT &&
        cp_ts_special_endpoint(&request->message) == CP_TS_ROOT) {
        const struct cp_ts_value keys = cp_ts_message_value(&request->message);
        const size_t count = cp_ts_array_len(keys, CP_TS_ABSENT);
        if (count > 0 && count == cp_ts_array_len(cp_ts_message_value(&record->message), CP_TS_ABSENT)) {
            return keys;
        }
    }
    return CP_TS_NO_VALUE;
}

/* As cp_ts_fetched_keys(), but only if all keys are IDs. */
static struct cp_ts_value fetched_ids(const struct cp_ts_record *record)
{
    if (record->message.is_text) {
        return CP_TS_NO_VALUE;
    }
    const struct cp_ts_value keys = cp_ts_fetched_keys(record);
    return cp_ts_array_len(keys, CP_TS_INTEGER) > 0 ? keys : CP_TS_NO_VALUE;
}

static void print_as_map(struct cp_ts_printer *printer, struct cp_ts_value key_array, struct cp_ts_value value_array)
{
    struct cp_ts_members keys = cp_ts_members_of(key_array);
    struct cp_ts_members values = cp_ts_members_of(value_array);
    while (printer->text->len <= printer->enough && cp_ts_members_next(&keys) && cp_ts_members_next(&values)) {
        cp_text_char(printer->text, keys.count == 1 ? '{' : ',');
        cp_cbor_print_key(printer, keys.value.at);
        cp_text_char(printer->text, ':');
        cp_cbor_print(printer, values.value.at);
    }
    cp_text_char(printer->text, '}');
}

bool cp_ts_print_named(const struct cp_ts_record *record, size_t enough, struct cp_text *text)
{
    const struct cp_ts_value value = cp_ts_message_value(&record->message);
    const enum cp_ts_value_type type = cp_ts_value_type(value);
    if (type != CP_TS_ARRAY && type != CP_TS_MAP) {
        return false;
    }
    const struct cp_ts_scope *names = cp_ts_key_names(record);
    if (names == NULL) {
        return false;
    }
    struct cp_ts_printer printer = {.text = text, .enough = enough, .names = names};
    const size_t start = text->len;
    const struct cp_ts_value ids = fetched_ids(record);
    if (ids.at != NULL) {
        print_as_map(&printer, ids, value);
    } else {
        cp_ts_value_print(value, &printer);
    }
    if (printer.name_bytes == 0) {
        text->len = start;
        return false;
    }
    return true;
}

void cp_ts_walk_value(const struct cp_record *record, struct cp_value_visitor *visitor)
{
    const struct cp_ts_record *own = cp_ts_record_of(record);
    const struct cp_ts_value value = cp_ts_message_value(&own->message);
    if (value.at != NULL) {
        cp_ts_value_walk(value, cp_ts_fetched_keys(own), own->message.bytes, cp_ts_key_names(own), visitor);
    }
}

static void each_source_of_ids(const struct cp_ts_record *record, struct cp_ts_value value, bool members_are_ids,
                               cp_source_fn *visit, void *user)
{
    for (struct cp_ts_members members = cp_ts_members_of(value); cp_ts_members_next(&members);) {
        uint64_t id = 0;
        if (cp_ts_value_unsigned(members_are_ids ? members.value : members.key, &id)) {
            cp_ts_each_source_of(&record->names, id, visit, user);
        }
        each_source_of_ids(record, members.value, false, visit, user);
    }
}

void cp_ts_each_source(const struct cp_record *record, cp_source_fn *visit, void *user)
{
    const struct cp_ts_record *own = cp_ts_record_of(record);
    const struct cp_ts_message *asking = cp_ts_endpoint_message(own);
    if (own->names.device == 0) {
        return;
    }
    if (record->kind == CP_TS_KIND_ITEM) {
        cp_ts_each_source_of(&own->names, cp_ts_item_id(own->id), visit, user);
    } else if (asking->endpoint_type == CP_TS_BY_ID) {
        cp_ts_each_source_of(&own->names, cp_ts_message_integer(asking, asking->endpoint), visit, user);
    }
    if (cp_ts_key_names(own) != NULL) {
        each_source_of_ids(own, fetched_ids(own), true, visit, user);
        each_source_of_ids(own, cp_ts_message_value(&own->message), false, visit, user);
    }
}

/* Passwords. */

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
    if (message->endpoint_type == CP_TS_BY_PATH) {
        return ends_in_auth(message->bytes + message->endpoint.offset, message->endpoint.len);
    }
    const struct cp_ts_name *name = cp_ts_record_name(record);
    return name != NULL && ends_in_auth(name->chars, name->len);
}

static void put_secret(struct cp_secret_sink *sink, const uint8_t *origin, const uint8_t *start, const uint8_t *end,
                       uint8_t filler)
{
    sink->put(sink, CP_SPAN(start - origin, end - start), filler);
}

/* Gives the sink each string and number in the value, with a filler that leaves the message valid. */
static void put_secrets_in(struct cp_ts_value value, const uint8_t *origin, struct cp_secret_sink *sink)
{
    const enum cp_ts_value_type type = cp_ts_value_type(value);
    if (type == CP_TS_ARRAY || type == CP_TS_MAP) {
        for (struct cp_ts_members members = cp_ts_members_of(value); cp_ts_members_next(&members);) {
            put_secrets_in(members.value, origin, sink);
        }
    } else if (value.is_json && type == CP_TS_STRING) {
        put_secret(sink, origin, value.at + 1, value.end - 1, '*');
    } else if (type == CP_TS_NUMBER) {
        put_secret(sink, origin, value.at, value.end, '1');
    } else if (type != CP_TS_NULL && type != CP_TS_BOOLEAN) {
        const struct cp_cbor_head head = cp_cbor_head(value.at);
        if (head.is_open_ended || head.major == CP_CBOR_TAG) {
            sink->is_unsure = true;
        } else if (type == CP_TS_STRING || type == CP_TS_BYTES) {
            put_secret(sink, origin, head.after, value.end, '*');
        } else if (value.end > value.at + 1) {
            put_secret(sink, origin, value.at + 1, value.end, 0);
        } else {
            /* An integer from -24 to 23 lies in its first byte. */
            put_secret(sink, origin, value.at, value.end, 0);
        }
    }
}

static bool may_have_arguments(const struct cp_ts_message *call)
{
    const struct cp_ts_value value = cp_ts_message_value(call);
    if (value.at == NULL) {
        return call->len > call->endpoint.offset + call->endpoint.len + 1;
    }
    struct cp_ts_members arguments = cp_ts_members_of(value);
    return cp_ts_value_type(value) != CP_TS_ARRAY || cp_ts_members_next(&arguments);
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
        put_secrets_in(value, message->bytes, sink);
    } else if (is_auth || (message->endpoint_type != CP_TS_BY_PATH && cp_ts_record_name(own) == NULL)) {
        /* The call does not parse, or its function has no known name and so may be xAuth. */
        sink->is_unsure |= may_have_arguments(message);
    }
}
