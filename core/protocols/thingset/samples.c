/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns the values that a device states into samples, and names their signals.
 *
 * An ID stands for an object's whole path, and a string for a part of it. Indices come last in a signal's name, so that
 * an object has one name however it was sent: Cells/3 {"rVoltage_V":4} and Cells [..., {65:4}] give Cells.rVoltage_V.3.
 */
#include <math.h>

#include "core/protocols/thingset/record.h"

enum {
    MAX_INDICES = 64 /* more than a value has levels */
};

/* Where a value stands in the device's tree. Its path is a span of sink->scratch, and its indices are the first of
 * walk->indices. */
struct position {
    size_t path_start;
    size_t path_end;
    size_t index_count;
    bool is_unnamed;
};

struct walk {
    struct cp_sample_sink *sink;
    const struct cp_ts_record *record;
    const char *node; /* behind a gateway */
    size_t node_len;
    uint64_t indices[MAX_INDICES];
};

static struct cp_ts_name last_step_at(const struct walk *walk, struct position position)
{
    const char *path = cp_text_string(&walk->sink->scratch) + position.path_start;
    return cp_ts_last_step((struct cp_ts_name){.chars = path, .len = position.path_end - position.path_start});
}

/* The unit follows the last underscore, as in rVoltage_V. An underscore at the start marks no unit. */
static const char *unit_of(struct cp_ts_name name, struct cp_text *unit)
{
    size_t start = name.len;
    while (start > 0 && name.chars[start - 1] != '_') {
        start--;
    }
    unit->len = 0;
    if (start > 1) {
        cp_text_printable(unit, name.chars + start, name.len - start);
    }
    return cp_text_string(unit);
}

static void add_index(struct walk *walk, struct position *position, uint64_t index)
{
    if (position->index_count < MAX_INDICES) {
        walk->indices[position->index_count++] = index;
    }
}

static struct position below_id(struct walk *walk, struct position position, uint64_t id)
{
    struct cp_text *path = &walk->sink->scratch;
    const struct cp_ts_name *name = cp_ts_name_of(&walk->record->names, id);
    path->len = position.path_end;
    position.path_start = position.path_end;
    position.is_unnamed = name == NULL;
    if (name != NULL) {
        cp_text_add(path, name->chars, name->len);
    } else if (id != CP_TS_ROOT) {
        cp_text_str(path, "id_0x");
        cp_text_hex(path, id, 2);
    }
    position.path_end = path->len;
    return position;
}

/* Follows a path with slashes. A step of digits is an index into a table of records. */
static struct position below_path(struct walk *walk, struct position position, const char *steps, size_t len)
{
    struct cp_text *path = &walk->sink->scratch;
    path->len = position.path_end;
    size_t start = 0;
    while (start < len) {
        size_t end = start;
        uint64_t index = 0;
        bool is_index = path->len > position.path_start;
        for (; end < len && steps[end] != '/'; end++) {
            is_index &= g_ascii_isdigit(steps[end]);
            index = index * 10 + (uint64_t)(steps[end] - '0');
        }
        if (is_index && end > start) {
            add_index(walk, &position, index);
        } else if (end > start) {
            cp_text_char(path, '/');
            cp_text_add(path, steps + start, end - start);
            position.is_unnamed = false;
        }
        start = end + 1;
    }
    position.path_end = path->len;
    return position;
}

static struct position below_key(struct walk *walk, struct position position, struct cp_ts_value key)
{
    uint64_t id = 0;
    if (cp_ts_value_unsigned(key, &id)) {
        return below_id(walk, position, id);
    }
    struct cp_text *steps = &walk->sink->label;
    steps->len = 0;
    if (cp_ts_value_type(key) == CP_TS_STRING) {
        cp_ts_value_string(key, steps);
    } else {
        cp_ts_value_print(key, &(struct cp_ts_printer){.text = steps, .enough = CP_MAX_SIGNAL_NAME});
    }
    return below_path(walk, position, steps->chars, MIN(steps->len, 2 * CP_MAX_SIGNAL_NAME));
}

/* The number is what its text reads as, so a float of 12.9 is 12.9. */
static struct cp_number number_of(struct cp_ts_value value, struct cp_text *text)
{
    uint64_t natural = 0;
    if (cp_ts_value_unsigned(value, &natural) && natural <= INT64_MAX) {
        return (struct cp_number){.type = CP_NUMBER_INT, .integer = (int64_t)natural};
    }
    text->len = 0;
    cp_ts_value_json(value, text);
    const char *printed = cp_text_string(text);
    if (*printed == 'n') { /* null, for an infinity or NaN */
        return (struct cp_number){.type = CP_NUMBER_NONE};
    }
    if (*printed == 't' || *printed == 'f') {
        return (struct cp_number){.type = CP_NUMBER_UINT, .whole = *printed == 't'};
    }
    if (strpbrk(printed, ".eE") == NULL) {
        gint64 integer = 0;
        guint64 whole = 0;
        if (g_ascii_string_to_signed(printed, 10, INT64_MIN, INT64_MAX, &integer, NULL)) {
            return (struct cp_number){.type = CP_NUMBER_INT, .integer = integer};
        }
        if (g_ascii_string_to_unsigned(printed, 10, 0, UINT64_MAX, &whole, NULL)) {
            return (struct cp_number){.type = CP_NUMBER_UINT, .whole = whole};
        }
    }
    const double real = g_ascii_strtod(printed, NULL);
    return (struct cp_number){.type = isfinite(real) ? CP_NUMBER_REAL : CP_NUMBER_NONE, .real = real};
}

static void put_scalar(struct walk *walk, struct position position, struct cp_ts_value value, bool is_string)
{
    struct cp_sample_sink *sink = walk->sink;
    struct cp_signal signal = {.unit = "", .type = CP_NUMBER_REAL};
    struct cp_sample sample = {
        .signal = &signal,
        .value.type = CP_NUMBER_INT,
        .span = CP_SPAN(value.at - walk->record->message.bytes, value.end - value.at),
    };
    sink->name.len = 0;
    const uint64_t node_id = cp_name_add_path(&sink->name, walk->node, walk->node_len);
    const char *path = cp_text_string(&sink->scratch) + position.path_start;
    signal.id = cp_name_join_ids(node_id, cp_name_add_path(&sink->name, path, position.path_end - position.path_start));
    for (size_t i = 0; i < position.index_count; i++) {
        cp_name_add_index(&sink->name, walk->indices[i]);
    }
    signal.name = cp_name_finish(&sink->name);
    if (sink->wants_signal != NULL && !sink->wants_signal(sink, &signal)) {
        return;
    }
    if (is_string) {
        struct cp_text *raw = &sink->unit; /* free until the unit is made */
        raw->len = 0;
        sink->label.len = 0;
        cp_ts_value_string(value, raw);
        cp_text_printable(&sink->label, raw->chars, raw->len);
        sample.value.type = CP_NUMBER_NONE;
        sample.label = cp_text_string(&sink->label);
    } else if (!sink->wants_names_only) {
        sample.value = number_of(value, &sink->label);
        sample.is_void = sample.value.type == CP_NUMBER_NONE;
        if (sample.is_void && !sink->wants_void) {
            return;
        }
    }
    signal.unit = position.is_unnamed ? "" : unit_of(last_step_at(walk, position), &sink->unit);
    sink->put(sink, &sample);
}

/* `keys` is absent, or the array that a fetch asked for. */
static void put_value(struct walk *walk, struct position position, struct cp_ts_value value, struct cp_ts_value keys)
{
    const enum cp_ts_value_type type = cp_ts_value_type(value);
    if (type != CP_TS_ARRAY && type != CP_TS_MAP) {
        const bool wants_null = walk->sink->wants_void && !walk->sink->wants_names_only;
        if (type != CP_TS_ABSENT && type != CP_TS_BYTES && (type != CP_TS_NULL || wants_null)) {
            put_scalar(walk, position, value, type == CP_TS_STRING);
        }
        return;
    }
    struct cp_ts_members asked = cp_ts_members_of(keys);
    for (struct cp_ts_members members = cp_ts_members_of(value); cp_ts_members_next(&members);) {
        struct cp_ts_value key = members.key;
        if (cp_ts_members_next(&asked)) {
            key = asked.value;
        }
        struct position member = position;
        if (key.at != NULL) {
            member = below_key(walk, position, key);
        } else {
            add_index(walk, &member, members.count - 1);
        }
        /* The array of a subset lists its members, and that of a function its parameters: neither holds samples. */
        if (key.at == NULL || cp_ts_value_type(members.value) != CP_TS_ARRAY ||
            !cp_ts_has_prefix(last_step_at(walk, member), "aemx")) {
            put_value(walk, member, members.value, CP_TS_NO_VALUE);
        }
    }
}

static struct position position_of_endpoint(struct walk *walk, const struct cp_ts_message *message)
{
    struct position position = {0};
    const char *path = (const char *)message->bytes + message->endpoint.offset;
    size_t len = message->endpoint.len;
    if (message->node_id.offset != 0) {
        walk->node = (const char *)message->bytes + message->node_id.offset;
        walk->node_len = message->node_id.len;
    }
    if (message->endpoint_type == CP_TS_BY_ID) {
        position = below_id(walk, position, cp_ts_message_integer(message, message->endpoint));
    } else if (len > 0 && *path == '/') {
        const char *end = memchr(path + 1, '/', len - 1);
        walk->node = path;
        walk->node_len = end != NULL ? (size_t)(end - path) : len;
        position = below_path(walk, position, path + walk->node_len, MIN(len - walk->node_len, 2 * CP_MAX_SIGNAL_NAME));
    } else {
        position = below_path(walk, position, path, MIN(len, 2 * CP_MAX_SIGNAL_NAME));
    }
    walk->node_len = MIN(walk->node_len, CP_MAX_SIGNAL_NAME);
    if (message->index.offset != 0) {
        add_index(walk, &position, cp_ts_message_integer(message, message->index));
    }
    return position;
}

/* The fetched IDs or paths of the reported subset's members, if there is one for each of `count` values; else absent.
 */
static struct cp_ts_value fetched_members(const struct cp_ts_record *report, size_t count)
{
    const struct cp_ts_message *message = &report->message;
    const struct cp_ts_name *members = NULL;
    if (message->endpoint_type == CP_TS_BY_ID) {
        const uint64_t id = cp_ts_message_integer(message, message->endpoint);
        const struct cp_ts_name *path = cp_ts_name_of(&report->names, id);
        if (path != NULL) {
            members = cp_ts_subset_members(&report->names, path, 0);
        }
        if (members == NULL && id <= CP_TS_MAX_OBJECT_ID) {
            members = cp_ts_subset_members(&report->names, NULL, (uint16_t)id);
        }
    } else {
        const struct cp_ts_name path = {.chars = (const char *)message->bytes + message->endpoint.offset,
                                        .len = message->endpoint.len};
        members = cp_ts_subset_members(&report->names, &path, 0);
    }
    if (members == NULL || count == 0) {
        return CP_TS_NO_VALUE;
    }
    /* An array of CBOR has its top bit set, and one of JSON is ASCII. */
    const uint8_t *bytes = (const uint8_t *)members->chars;
    const struct cp_ts_value array = {.at = bytes, .end = bytes + members->len, .is_json = *bytes < 0x80};
    return cp_ts_array_len(array, CP_TS_ABSENT) == count ? array : CP_TS_NO_VALUE;
}

static void put_report(struct walk *walk, struct cp_ts_value value)
{
    struct position position = position_of_endpoint(walk, &walk->record->message);
    const struct cp_ts_name name = last_step_at(walk, position);
    const bool is_subset =
        cp_ts_has_prefix(name, "aem") || (name.len == strlen("report") && memcmp(name.chars, "report", name.len) == 0);
    struct cp_ts_value members = CP_TS_NO_VALUE;
    if ((is_subset || position.is_unnamed) && cp_ts_value_type(value) == CP_TS_ARRAY) {
        members = fetched_members(walk->record, cp_ts_array_len(value, CP_TS_ABSENT));
    }
    /* The members of a subset come with their whole paths. */
    if (members.at != NULL || (is_subset && cp_ts_value_type(value) == CP_TS_MAP)) {
        position.path_start = position.path_end;
    }
    put_value(walk, position, value, members);
}

/* Whether the response to a get lists an object's children, and so holds no samples. */
static bool is_listing(const struct walk *walk, struct position position, const struct cp_ts_message *request,
                       struct cp_ts_value answer)
{

    /* In v0.3, a get's payload said in which form to list the children. */
    return cp_ts_value_type(answer) == CP_TS_ARRAY && (cp_ts_path_ends_in_slash(request) || request->value.len > 0 ||
                                                       cp_ts_has_prefix(last_step_at(walk, position), "aemx"));
}

static void put_answer(struct walk *walk, const struct cp_ts_message *request, struct cp_ts_value answer)
{
    const struct cp_ts_value asked = cp_ts_message_value(request);
    const enum cp_ts_value_type type = cp_ts_value_type(asked);
    const struct position position = position_of_endpoint(walk, request);
    if (cp_ts_special_endpoint(request) != CP_TS_ROOT ||
        g_str_has_prefix(cp_text_string(&walk->sink->scratch), "/_Metadata/")) {
        return;
    }
    if (request->method == CP_TS_GET && !is_listing(walk, position, request, answer)) {
        put_value(walk, position, answer, CP_TS_NO_VALUE);
    } else if (request->method == CP_TS_FETCH && type == CP_TS_ARRAY) {
        const size_t count = cp_ts_array_len(asked, CP_TS_ABSENT);
        if (count > 0 && count == cp_ts_array_len(answer, CP_TS_ABSENT)) {
            put_value(walk, position, answer, asked);
        }
    } else if (request->method == CP_TS_FETCH && (type == CP_TS_STRING || type == CP_TS_INTEGER)) {
        put_value(walk, below_key(walk, position, asked), answer, CP_TS_NO_VALUE);
    }
}

void cp_ts_samples(const struct cp_record *record, struct cp_sample_sink *sink)
{
    struct walk walk; /* no initialiser, which would clear all the indices for each record */
    walk.sink = sink;
    walk.record = cp_ts_record_of(record);
    walk.node = "";
    walk.node_len = 0;
    sink->scratch.len = 0;
    const struct cp_ts_value value = cp_ts_message_value(&walk.record->message);
    if (value.at == NULL) {
        return;
    }
    if (record->kind == CP_TS_KIND_ITEM) {
        put_value(&walk, below_id(&walk, (struct position){0}, cp_ts_item_id(walk.record->id)), value, CP_TS_NO_VALUE);
    } else if (record->kind == CP_TS_KIND_REPORT) {
        put_report(&walk, value);
    } else if (record->request != NULL && walk.record->message.status == CP_TS_CONTENT) {
        put_answer(&walk, &cp_ts_request_of(walk.record)->message, value);
    }
}

void cp_ts_each_named_signal(const struct cp_ts_name_file *file, cp_signal_fn *visit, void *user)
{
    struct cp_text name = {0};
    struct cp_text unit = {0};
    for (size_t id = 0; file != NULL && id < G_N_ELEMENTS(file->names); id++) {
        const struct cp_ts_name *path = file->names[id];
        if (path != NULL) {
            name.len = 0;
            cp_name_add_path(&name, path->chars, path->len);
            const struct cp_signal signal = {
                .name = cp_name_finish(&name),
                .unit = unit_of(cp_ts_last_step(*path), &unit),
                .type = CP_NUMBER_REAL,
            };
            visit(user, &signal);
        }
    }
    cp_text_free(&name);
    cp_text_free(&unit);
}
