/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns the result of a `get`, or a `chng` signal, into samples: one for each scalar, named by the path and its keys.
 */
#include "core/protocols/shv/record.h"

/* A walk through a value. The name of the member being read is built up in sink->scratch. */
struct walk {
    struct cp_chainpack reader;
    struct cp_sample_sink *sink;
    uint64_t id; /* of the name so far */
};

static void add_step(struct walk *walk, const void *chars, size_t len)
{
    walk->id = cp_name_join_ids(walk->id, cp_name_add_step(&walk->sink->scratch, chars, MIN(len, CP_MAX_SIGNAL_NAME)));
}

static struct cp_number number_of(const struct cp_chainpack_item *item)
{
    struct cp_number number = {.type = CP_NUMBER_INT, .integer = item->type == CP_CHAINPACK_TRUE};
    if (item->type == CP_CHAINPACK_TRUE || item->type == CP_CHAINPACK_FALSE ||
        cp_chainpack_get_int64(item, &number.integer)) {
        return number;
    }
    if (cp_chainpack_is_integer(item) && !item->integer.negative && !cp_chainpack_exceeds_64_bits(&item->integer)) {
        return (struct cp_number){.type = CP_NUMBER_UINT, .whole = item->integer.words[0]};
    }
    number.type = cp_chainpack_to_real(item, &number.real) ? CP_NUMBER_REAL : CP_NUMBER_NONE;
    return number;
}

static void put_scalar(struct walk *walk, const struct cp_chainpack_item *item)
{
    struct cp_sample_sink *sink = walk->sink;
    const uint8_t *bytes = walk->reader.cursor.bytes;
    struct cp_signal signal = {.unit = "", .id = walk->id, .type = CP_NUMBER_REAL};
    struct cp_sample sample = {
        .signal = &signal, .value = number_of(item), .span = cp_chainpack_since(&walk->reader, item->offset)};
    sink->label.len = sink->name.len = 0;
    if (cp_chainpack_is_string(item)) {
        cp_text_printable(&sink->label, bytes + item->content.offset, item->content.len);
        sample.label = cp_text_string(&sink->label);
    } else if (item->type == CP_CHAINPACK_DATETIME) {
        cp_cpon_scalar(&sink->label, bytes, item, CP_CPON_WHOLE);
        /* The label is the date without the d" and " that CPON puts around it. */
        sink->label.len--;
        sample.label = cp_text_string(&sink->label) + strlen("d\"");
    } else if (sample.value.type == CP_NUMBER_NONE) {
        sample.is_void =
            item->type == CP_CHAINPACK_NULL || item->type == CP_CHAINPACK_DOUBLE || item->type == CP_CHAINPACK_DECIMAL;
        if (!sample.is_void || !sink->wants_void) {
            return;
        }
    }
    cp_text_add(&sink->name, sink->scratch.chars, sink->scratch.len);
    signal.name = cp_name_finish(&sink->name);
    sink->put(sink, &sample);
}

/* Reads a key and adds it to the name. Returns false if its value is a secret. */
static bool add_key(struct walk *walk)
{
    struct cp_sample_sink *sink = walk->sink;
    const uint8_t *bytes = walk->reader.cursor.bytes;
    struct cp_chainpack_item key = {0};
    cp_chainpack_next(&walk->reader, &key);
    if (cp_chainpack_is_string(&key)) {
        add_step(walk, bytes + key.content.offset, key.content.len);
    } else {
        key.type = CP_CHAINPACK_INT; /* so that a UInt gets no "u" */
        sink->label.len = 0;
        cp_cpon_scalar(&sink->label, bytes, &key, CP_CPON_WHOLE);
        add_step(walk, sink->label.chars, sink->label.len);
    }
    return cp_shv_mask_of_member(CP_SHV_MASK_MEMBERS, bytes, &key) != CP_SHV_MASK_ALL;
}

static void put_value(struct walk *walk)
{
    struct cp_cursor *cursor = &walk->reader.cursor;
    struct cp_chainpack_item item = {0};
    cp_chainpack_next_value(&walk->reader, &item);
    if (!cp_chainpack_is_container(&item)) {
        put_scalar(walk, &item);
        return;
    }
    const size_t name_len = walk->sink->scratch.len;
    const uint64_t id = walk->id;
    for (uint64_t index = 0; cursor->bytes[cursor->offset] != CP_CHAINPACK_END; index++) {
        walk->sink->scratch.len = name_len;
        walk->id = id;
        if (item.type == CP_CHAINPACK_LIST) {
            cp_name_add_index(&walk->sink->scratch, index);
        }
        if (item.type == CP_CHAINPACK_LIST || add_key(walk)) {
            put_value(walk);
        } else {
            cp_chainpack_skip_value(&walk->reader, 0, &(struct cp_chainpack_item){0});
        }
    }
    cursor->offset++;
}

static bool holds_samples(const struct cp_shv_message *message)
{
    const struct cp_shv_target *target = &message->target;
    if (!cp_shv_has(message->rpc.value)) {
        return false;
    }
    if (message->rpc.type == CP_SHV_RESPONSE) {
        return cp_shv_equals(target->method, target->method_len, "get");
    }
    /* Each signal whose name ends in "chng", such as "fchng", carries the property's new value. */
    const size_t len = strlen("chng");
    return message->rpc.type == CP_SHV_SIGNAL && target->method_len >= len &&
           cp_shv_equals(target->method + target->method_len - len, len, "chng");
}

void cp_shv_samples(const struct cp_record *record, struct cp_sample_sink *sink)
{
    const struct cp_shv_message *message = cp_shv_as_message(record);
    if (message == NULL || !holds_samples(message)) {
        return;
    }
    const uint8_t *bytes = record->message->bytes;
    const struct cp_shv_target *target = &message->target;
    sink->scratch.len = 0;
    struct walk walk = {.reader = cp_chainpack_open(bytes, message->rpc.value), .sink = sink};
    walk.id =
        cp_name_add_path(&sink->scratch, (const char *)target->path, MIN(target->path_len, 2 * CP_MAX_SIGNAL_NAME));
    /* A signal may tell of another method's value than that of `get`. */
    struct cp_shv_member source;
    if (message->rpc.type == CP_SHV_SIGNAL && cp_shv_rpc_tag(bytes, &message->rpc, CP_SHV_TAG_SOURCE, &source) &&
        cp_chainpack_is_string(&source.item) &&
        !cp_shv_equals(bytes + source.item.content.offset, source.item.content.len, "get")) {
        add_step(&walk, bytes + source.item.content.offset, source.item.content.len);
    }
    const char *name = cp_text_string(&sink->scratch);
    const char *dot = strrchr(name, '.');
    const char *last_part = dot != NULL ? dot + 1 : name;
    if (!cp_shv_is_secret_key((const uint8_t *)last_part, strlen(last_part))) {
        put_value(&walk);
    }
}
