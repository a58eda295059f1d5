/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a value in the same way whether it is CBOR or JSON, and walks it as a tree. */
#include "core/protocols/thingset/value.h"

#include <math.h>

#include "core/util/json.h"

static enum cp_ts_value_type json_type(uint8_t first)
{
    switch (first) {
    case '{':
        return CP_TS_MAP;
    case '[':
        return CP_TS_ARRAY;
    case '"':
        return CP_TS_STRING;
    case 'n':
        return CP_TS_NULL;
    case 't':
    case 'f':
        return CP_TS_BOOLEAN;
    default:
        return CP_TS_NUMBER;
    }
}

static enum cp_ts_value_type cbor_type(const uint8_t *at)
{
    static const enum cp_ts_value_type by_major[] = {
        [CP_CBOR_UNSIGNED] = CP_TS_INTEGER, [CP_CBOR_NEGATIVE] = CP_TS_INTEGER, [CP_CBOR_BYTES] = CP_TS_BYTES,
        [CP_CBOR_TEXT] = CP_TS_STRING,      [CP_CBOR_ARRAY] = CP_TS_ARRAY,      [CP_CBOR_MAP] = CP_TS_MAP,
        [CP_CBOR_TAG] = CP_TS_DECIMAL,      [CP_CBOR_SIMPLE] = CP_TS_NULL,
    };
    struct cp_cbor_decimal decimal;
    const struct cp_cbor_head head = cp_cbor_untagged_head(at, &decimal);
    if (head.initial >= CP_CBOR_HALF) {
        return CP_TS_FLOAT;
    }
    if (head.initial == CP_CBOR_FALSE || head.initial == CP_CBOR_TRUE) {
        return CP_TS_BOOLEAN;
    }
    return by_major[head.major];
}

enum cp_ts_value_type cp_ts_value_type(struct cp_ts_value value)
{
    if (value.at == NULL) {
        return CP_TS_ABSENT;
    }
    return value.is_json ? json_type(*value.at) : cbor_type(value.at);
}

struct cp_ts_members cp_ts_members_of(struct cp_ts_value container)
{
    const enum cp_ts_value_type type = cp_ts_value_type(container);
    struct cp_ts_members members = {.key.is_json = container.is_json, .value.is_json = container.is_json};
    if (type != CP_TS_ARRAY && type != CP_TS_MAP) {
        return members;
    }
    if (container.is_json) {
        members.head.major = type == CP_TS_MAP ? CP_CBOR_MAP : CP_CBOR_ARRAY;
        members.rest = (struct cp_scan){.at = container.at + 1, .end = container.end - 1};
    } else {
        struct cp_cbor_decimal decimal;
        members.head = cp_cbor_untagged_head(container.at, &decimal);
        members.rest = (struct cp_scan){.at = members.head.after, .end = container.end - members.head.is_open_ended};
    }
    return members;
}

static void skip_json_separators(struct cp_scan *rest)
{
    while (rest->at != rest->end && (cp_json_is_space(*rest->at) || *rest->at == ',' || *rest->at == ':')) {
        rest->at++;
    }
}

static bool take_value(struct cp_scan *rest, struct cp_ts_value *value)
{
    if (value->is_json) {
        skip_json_separators(rest);
    }
    value->at = rest->at;
    if (rest->at == rest->end) {
        value->end = rest->at;
        return false;
    }
    const bool found = value->is_json ? cp_json_skip(rest) : cp_cbor_skip(rest);
    value->end = rest->at;
    return found;
}

bool cp_ts_members_next(struct cp_ts_members *members)
{
    if (members->head.major == CP_CBOR_MAP && !take_value(&members->rest, &members->key)) {
        return false;
    }
    if (!take_value(&members->rest, &members->value)) {
        return false;
    }
    members->count++;
    return true;
}

size_t cp_ts_array_len(struct cp_ts_value value, enum cp_ts_value_type type)
{
    if (cp_ts_value_type(value) != CP_TS_ARRAY) {
        return 0;
    }
    struct cp_ts_members members = cp_ts_members_of(value);
    while (cp_ts_members_next(&members)) {
        if (type != CP_TS_ABSENT && cp_ts_value_type(members.value) != type) {
            return 0;
        }
    }
    return members.count;
}

static bool json_unsigned(struct cp_ts_value value, uint64_t *number)
{
    *number = 0;
    for (const uint8_t *at = value.at; at < value.end; at++) {
        if (!g_ascii_isdigit(*at) || *number >= UINT64_MAX / 10) {
            return false;
        }
        *number = *number * 10 + (uint64_t)(*at - '0');
    }
    return true;
}

bool cp_ts_value_unsigned(struct cp_ts_value value, uint64_t *number)
{
    if (value.at == NULL) {
        return false;
    }
    if (value.is_json) {
        return json_unsigned(value, number);
    }
    struct cp_cbor_decimal decimal;
    const struct cp_cbor_head head = cp_cbor_untagged_head(value.at, &decimal);
    *number = head.argument;
    return head.major == CP_CBOR_UNSIGNED;
}

static bool read_real(const char *printed, double *real)
{
    char *end = NULL;
    *real = g_ascii_strtod(printed, &end);
    return end != printed && isfinite(*real);
}

static bool is_numeric(enum cp_ts_value_type type)
{
    return type >= CP_TS_INTEGER && type <= CP_TS_NUMBER;
}

bool cp_ts_value_real(struct cp_ts_value value, struct cp_text *scratch, double *real)
{
    if (!is_numeric(cp_ts_value_type(value))) {
        return false;
    }
    const size_t start = scratch->len;
    cp_ts_value_json(value, scratch);
    const bool found = read_real(cp_text_string(scratch) + start, real);
    scratch->len = start;
    return found;
}

void cp_ts_value_string(struct cp_ts_value value, struct cp_text *text)
{
    if (value.is_json) {
        cp_json_string(value.at, text);
    } else {
        struct cp_cbor_decimal decimal;
        const struct cp_cbor_head head = cp_cbor_untagged_head(value.at, &decimal);
        cp_cbor_string(&head, text);
    }
}

void cp_ts_value_print(struct cp_ts_value value, struct cp_ts_printer *printer)
{
    if (value.is_json) {
        cp_json_print(value.at, value.end, printer->enough, printer->text);
    } else {
        cp_cbor_print(printer, value.at);
    }
}

void cp_ts_value_json(struct cp_ts_value value, struct cp_text *text)
{
    cp_ts_value_print(value, &(struct cp_ts_printer){.text = text, .enough = SIZE_MAX});
}

/* The tree of a value, as Wireshark shows it. */

struct walk {
    const uint8_t *origin;
    const struct cp_ts_scope *names;
    struct cp_value_visitor *visitor;
    struct cp_text scratch;
    struct cp_text bytes; /* of a byte string */
};

/* A member's label is its key: rVoltage_V, 64, or Bat/rVoltage_V (64). */
static void print_label(struct walk *walk, struct cp_ts_value key)
{
    uint64_t id = 0;
    const struct cp_ts_name *name = NULL;
    if (walk->names != NULL && cp_ts_value_unsigned(key, &id)) {
        name = cp_ts_name_of(walk->names, id);
    }
    if (name != NULL) {
        cp_text_add(&walk->scratch, name->chars, name->len);
        cp_text_str(&walk->scratch, " (");
        cp_text_uint(&walk->scratch, id);
        cp_text_char(&walk->scratch, ')');
    } else if (cp_ts_value_type(key) == CP_TS_STRING) {
        cp_ts_value_string(key, &walk->scratch);
    } else {
        cp_ts_value_json(key, &walk->scratch);
    }
}

/* Appends a byte string's content, or that of its chunks. Returns where the string ends. */
static const uint8_t *add_bytes(struct cp_text *bytes, struct cp_cbor_head head)
{
    if (!head.is_open_ended) {
        cp_text_add(bytes, head.after, (size_t)head.argument);
        return head.after + head.argument;
    }
    const uint8_t *at = head.after;
    while (*at != CP_CBOR_BREAK) {
        at = add_bytes(bytes, cp_cbor_head(at));
    }
    return at + 1;
}

/* Returns whether the value is a container. `start` is where its span begins. */
static bool enter(struct walk *walk, struct cp_ts_value key, struct cp_ts_value value, const uint8_t *start)
{
    static const char *const type_names[] = {
        [CP_TS_NULL] = "Null",
        [CP_TS_BOOLEAN] = "Boolean",
        [CP_TS_INTEGER] = "Integer",
        [CP_TS_FLOAT] = "Float",
        [CP_TS_DECIMAL] = "Decimal fraction",
        [CP_TS_NUMBER] = "Number",
        [CP_TS_BYTES] = "Bytes",
        [CP_TS_STRING] = "String",
        [CP_TS_ARRAY] = "Array",
        [CP_TS_MAP] = "Map",
    };
    const enum cp_ts_value_type type = cp_ts_value_type(value);
    const bool is_container = type == CP_TS_ARRAY || type == CP_TS_MAP;
    struct cp_value_node node = {.type = type_names[type], .span = CP_SPAN(start - walk->origin, value.end - start)};

    walk->scratch.len = 0;
    if (key.at != NULL) {
        print_label(walk, key);
    }
    node.label_len = walk->scratch.len;
    if (!is_container) {
        cp_ts_value_json(value, &walk->scratch);
    }
    const char *printed = cp_text_string(&walk->scratch);
    node.label = key.at != NULL ? printed : NULL;
    node.text = is_container ? NULL : printed + node.label_len;
    node.text_len = walk->scratch.len - node.label_len;
    node.is_number = is_numeric(type) && read_real(node.text, &node.number);
    if (type == CP_TS_BYTES) {
        walk->bytes.len = 0;
        struct cp_cbor_decimal decimal;
        add_bytes(&walk->bytes, cp_cbor_untagged_head(value.at, &decimal));
        node.bytes = (const uint8_t *)cp_text_string(&walk->bytes);
        node.bytes_len = walk->bytes.len;
    }
    walk->visitor->enter(walk->visitor, &node);
    return is_container;
}

static void walk_members(struct walk *walk, struct cp_ts_value container, struct cp_ts_value keys)
{
    struct cp_ts_members labels = cp_ts_members_of(keys);
    struct cp_ts_members members = cp_ts_members_of(container);
    while (cp_ts_members_next(&members)) {
        const uint8_t *start = members.key.at != NULL ? members.key.at : members.value.at;
        struct cp_ts_value label = members.key;
        if (cp_ts_members_next(&labels)) {
            label = labels.value;
        }
        if (enter(walk, label, members.value, start)) {
            walk_members(walk, members.value, CP_TS_NO_VALUE);
        }
    }
    walk->visitor->leave(walk->visitor, (uint32_t)(container.end - walk->origin));
}

void cp_ts_value_walk(struct cp_ts_value value, struct cp_ts_value keys, const uint8_t *origin,
                      const struct cp_ts_scope *names, struct cp_value_visitor *visitor)
{
    struct walk walk = {.origin = origin, .names = names, .visitor = visitor};
    if (enter(&walk, CP_TS_NO_VALUE, value, value.at)) {
        walk_members(&walk, value, keys);
    }
    cp_text_free(&walk.scratch);
    cp_text_free(&walk.bytes);
}
