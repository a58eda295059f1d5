/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An ID stands for an object's whole path, and a string for a part of it. Indices come last in a signal's name, so that
 * an object has one name however it was sent: Cells/3 {"rVoltage_V":4} and Cells [..., {65:4}] give Cells.rVoltage_V.3.
 */
#include "core/protocols/thingset/record.h"

enum {
    MAX_INDICES = 64 /* more than a value has levels */
};

/* Where a value stands. The path is a span of sink->scratch. */
struct place {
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

static struct cp_ts_name last_step(const char *path, size_t len)
{
    size_t start = len;
    while (start > 0 && path[start - 1] != '/') {
        start--;
    }
    return (struct cp_ts_name){path + start, len - start};
}

static struct cp_ts_name last_step_at(const struct walk *walk, struct place place)
{
    return last_step(cp_text_string(&walk->sink->scratch) + place.path_start, place.path_end - place.path_start);
}

/* The specification marks subsets with a, e or m, and functions with x. */
static bool has_prefix(struct cp_ts_name name, const char *prefixes)
{
    return name.len > 1 && name.chars[0] != '\0' && strchr(prefixes, name.chars[0]) != NULL &&
           g_ascii_isupper(name.chars[1]);
}

static const char *unit_of(struct cp_ts_name name, struct cp_text *unit)
{
    size_t start = name.len;
    while (start > 0 && name.chars[start - 1] != '_') {
        start--;
    }
    unit->len = 0;
    cp_text_printable(unit, name.chars + start, start > 1 ? name.len - start : 0);
    return cp_text_string(unit);
}

static void add_index(struct walk *walk, struct place *place, uint64_t index)
{
    if (place->index_count < MAX_INDICES) {
        walk->indices[place->index_count++] = index;
    }
}

static struct place below_id(struct walk *walk, struct place place, uint64_t id)
{
    struct cp_text *path = &walk->sink->scratch;
    const struct cp_ts_name *name = cp_ts_name_of(&walk->record->names, id);
    place.path_start = path->len = place.path_end;
    place.is_unnamed = name == NULL;
    if (name != NULL) {
        cp_text_add(path, name->chars, name->len);
    } else if (id != CP_TS_ROOT) {
        cp_text_str(path, "id_0x");
        cp_text_hex(path, id, 2);
    }
    place.path_end = path->len;
    return place;
}

/* A step of digits is a record's index. */
static struct place below_path(struct walk *walk, struct place place, const char *steps, size_t len)
{
    struct cp_text *path = &walk->sink->scratch;
    path->len = place.path_end;
    for (size_t start = 0, end = 0; start < len; start = ++end) {
        uint64_t index = 0;
        bool is_index = path->len > place.path_start;
        for (; end < len && steps[end] != '/'; end++) {
            is_index &= g_ascii_isdigit(steps[end]);
            index = index * 10 + (uint64_t)(steps[end] - '0');
        }
        if (is_index && end > start) {
            add_index(walk, &place, index);
        } else if (end > start) {
            cp_text_char(path, '/');
            cp_text_add(path, steps + start, end - start);
            place.is_unnamed = false;
        }
    }
    place.path_end = path->len;
    return place;
}

static struct place below_key(struct walk *walk, struct place place, struct cp_ts_value key)
{
    uint64_t id = 0;
    if (cp_ts_value_unsigned(key, &id)) {
        return below_id(walk, place, id);
    }
    struct cp_text *steps = &walk->sink->label;
    steps->len = 0;
    if (cp_ts_value_type(key) == CP_TS_STRING) {
        cp_ts_value_string(key, steps);
    } else {
        cp_ts_value_print(key, &(struct cp_ts_printer){.text = steps, .enough = CP_MAX_SIGNAL_NAME});
    }
    return below_path(walk, place, steps->chars, MIN(steps->len, 2 * CP_MAX_SIGNAL_NAME));
}

/* The number is what its text reads as, so a float of 12.9 is 12.9. */
static struct cp_number number_of(struct cp_ts_value value, struct cp_text *text)
{
    text->len = 0;
    cp_ts_value_print(value, &(struct cp_ts_printer){.text = text, .enough = SIZE_MAX});
    const char *printed = cp_text_string(text);
    struct cp_number number = {CP_NUMBER_UINT, .whole = *printed == 't'};
    gint64 integer = 0;
    guint64 whole = 0;
    if (!g_ascii_isdigit(printed[*printed == '-'])) {
        number.type = *printed == 'n' ? CP_NUMBER_NONE : number.type;
    } else if (strpbrk(printed, ".eE") == NULL &&
               g_ascii_string_to_signed(printed, 10, INT64_MIN, INT64_MAX, &integer, NULL)) {
        number = (struct cp_number){CP_NUMBER_INT, .integer = integer};
    } else if (strpbrk(printed, ".eE") == NULL &&
               g_ascii_string_to_unsigned(printed, 10, 0, UINT64_MAX, &whole, NULL)) {
        number.whole = whole;
    } else {
        number = (struct cp_number){CP_NUMBER_REAL, .real = g_ascii_strtod(printed, NULL)};
        number.type = number.real - number.real == 0 ? CP_NUMBER_REAL : CP_NUMBER_NONE;
    }
    return number;
}

static void put_scalar(struct walk *walk, struct place place, struct cp_ts_value value, bool is_string)
{
    struct cp_sample_sink *sink = walk->sink;
    struct cp_signal signal = {.type = CP_NUMBER_REAL};
    struct cp_sample sample = {&signal, .value.type = CP_NUMBER_INT,
                               .span = CP_SPAN(value.at - walk->record->message.bytes, value.end - value.at)};
    if (is_string) {
        sink->name.len = sink->label.len = 0;
        cp_ts_value_string(value, &sink->name);
        cp_text_printable(&sink->label, sink->name.chars, sink->name.len);
        sample.value.type = CP_NUMBER_NONE;
        sample.label = cp_text_string(&sink->label);
    } else if (!sink->wants_names_only && (sample.value = number_of(value, &sink->label)).type == CP_NUMBER_NONE) {
        return;
    }
    sink->name.len = 0;
    cp_name_add_path(&sink->name, walk->node, walk->node_len);
    cp_name_add_path(&sink->name, cp_text_string(&sink->scratch) + place.path_start, place.path_end - place.path_start);
    for (size_t i = 0; i < place.index_count; i++) {
        cp_name_add_index(&sink->name, walk->indices[i]);
    }
    signal.name = cp_name_finish(&sink->name);
    signal.unit = place.is_unnamed ? "" : unit_of(last_step_at(walk, place), &sink->unit);
    sink->put(sink, &sample);
}

/* `keys` is absent, or the array that a fetch asked for. */
static void put_value(struct walk *walk, struct place place, struct cp_ts_value value, struct cp_ts_value keys)
{
    const enum cp_ts_value_type type = cp_ts_value_type(value);
    if (type != CP_TS_ARRAY && type != CP_TS_MAP) {
        if (type != CP_TS_ABSENT && type != CP_TS_NULL && type != CP_TS_BYTES) {
            put_scalar(walk, place, value, type == CP_TS_STRING);
        }
        return;
    }
    struct cp_ts_members asked = cp_ts_members_of(keys);
    for (struct cp_ts_members members = cp_ts_members_of(value); cp_ts_members_next(&members);) {
        const struct cp_ts_value key = cp_ts_members_next(&asked) ? asked.value : members.key;
        struct place member = key.at != NULL ? below_key(walk, place, key) : place;
        if (key.at == NULL) {
            add_index(walk, &member, members.count - 1);
        }
        /* A subset lists its members, and a function its parameters. */
        if (key.at == NULL || cp_ts_value_type(members.value) != CP_TS_ARRAY ||
            !has_prefix(last_step_at(walk, member), "aemx")) {
            put_value(walk, member, members.value, (struct cp_ts_value){0});
        }
    }
}

static struct place place_of_endpoint(struct walk *walk, const struct cp_ts_message *message)
{
    struct place place = {0};
    const char *path = (const char *)message->bytes + message->endpoint.offset;
    size_t len = message->endpoint.len;
    if (message->node_id.offset != 0) {
        walk->node = (const char *)message->bytes + message->node_id.offset;
        walk->node_len = message->node_id.len;
    }
    if (message->endpoint_type == CP_TS_BY_ID) {
        place = below_id(walk, place, cp_ts_message_integer(message, message->endpoint));
    } else if (len > 0 && *path == '/') {
        const char *end = memchr(path + 1, '/', len - 1);
        walk->node = path;
        walk->node_len = end != NULL ? (size_t)(end - path) : len;
        place = below_path(walk, place, path + walk->node_len, MIN(len - walk->node_len, 2 * CP_MAX_SIGNAL_NAME));
    } else {
        place = below_path(walk, place, path, MIN(len, 2 * CP_MAX_SIGNAL_NAME));
    }
    walk->node_len = MIN(walk->node_len, CP_MAX_SIGNAL_NAME);
    if (message->index.offset != 0) {
        add_index(walk, &place, cp_ts_message_integer(message, message->index));
    }
    return place;
}

static void put_report(struct walk *walk, struct cp_ts_value value)
{
    struct place place = place_of_endpoint(walk, &walk->record->message);
    const struct cp_ts_name name = last_step_at(walk, place);
    const bool is_subset =
        has_prefix(name, "aem") || (name.len == strlen("report") && memcmp(name.chars, "report", name.len) == 0);
    /* The members of a subset come with their whole paths. */
    if (is_subset && cp_ts_value_type(value) == CP_TS_MAP) {
        place.path_start = place.path_end;
    }
    put_value(walk, place, value, (struct cp_ts_value){0});
}

static bool is_listing(const struct walk *walk, struct place place, const struct cp_ts_message *request,
                       struct cp_ts_value answer)
{
    const uint8_t *path = request->bytes + request->endpoint.offset;
    const bool ends_in_slash =
        request->endpoint_type == CP_TS_BY_PATH && request->endpoint.len > 0 && path[request->endpoint.len - 1] == '/';
    /* In v0.3, a get's payload said in which form to list the children. */
    return cp_ts_value_type(answer) == CP_TS_ARRAY &&
           (ends_in_slash || request->value.len > 0 || has_prefix(last_step_at(walk, place), "aemx"));
}

static void put_answer(struct walk *walk, const struct cp_ts_message *request, struct cp_ts_value answer)
{
    const struct cp_ts_value asked = cp_ts_message_value(request);
    const enum cp_ts_value_type type = cp_ts_value_type(asked);
    const struct place place = place_of_endpoint(walk, request);
    if (cp_ts_special_endpoint(request) != CP_TS_ROOT ||
        g_str_has_prefix(cp_text_string(&walk->sink->scratch), "/_Metadata/")) {
        return;
    }
    if (request->method == CP_TS_GET && !is_listing(walk, place, request, answer)) {
        put_value(walk, place, answer, (struct cp_ts_value){0});
    } else if (request->method == CP_TS_FETCH && type == CP_TS_ARRAY) {
        const size_t count = cp_ts_array_len(asked, CP_TS_ABSENT);
        if (count > 0 && count == cp_ts_array_len(answer, CP_TS_ABSENT)) {
            put_value(walk, place, answer, asked);
        }
    } else if (request->method == CP_TS_FETCH && (type == CP_TS_STRING || type == CP_TS_INTEGER)) {
        put_value(walk, below_key(walk, place, asked), answer, (struct cp_ts_value){0});
    }
}

void cp_ts_samples(const struct cp_record *record, struct cp_sample_sink *sink)
{
    struct walk walk;
    walk.sink = sink;
    walk.record = cp_ts_record_of(record);
    walk.node = "";
    walk.node_len = sink->scratch.len = 0;
    const struct cp_ts_value value = cp_ts_message_value(&walk.record->message);
    if (value.at == NULL) {
        return;
    }
    if (record->kind == CP_TS_KIND_ITEM) {
        put_value(&walk, below_id(&walk, (struct place){0}, cp_ts_item_id(walk.record->id)), value,
                  (struct cp_ts_value){0});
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
            visit(user, &(struct cp_signal){cp_name_finish(&name), unit_of(last_step(path->chars, path->len), &unit),
                                            .type = CP_NUMBER_REAL});
        }
    }
    cp_text_free(&name);
    cp_text_free(&unit);
}
