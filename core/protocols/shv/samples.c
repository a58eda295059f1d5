/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/samples.h"

#include "core/protocols/shv/cpon_scalar.h"
#include "core/protocols/shv/record.h"

/* The name so far is in sink->scratch. */
struct walk {
    struct cp_chainpack reader;
    struct cp_sample_sink *sink;
};

static struct cp_number number_of(const struct cp_chainpack_item *item)
{
    struct cp_number number = {CP_NUMBER_INT, .integer = item->type == CP_CHAINPACK_TRUE};
    if (item->type == CP_CHAINPACK_TRUE || item->type == CP_CHAINPACK_FALSE ||
        (cp_chainpack_is_integer(item) && cp_chainpack_to_int64(&item->integer, &number.integer))) {
        return number;
    }
    if (cp_chainpack_is_integer(item) && !item->integer.negative &&
        (item->integer.words[1] | item->integer.words[2]) == 0) {
        return (struct cp_number){CP_NUMBER_UINT, .whole = item->integer.words[0]};
    }
    number.type = cp_chainpack_to_real(item, &number.real) ? CP_NUMBER_REAL : CP_NUMBER_NONE;
    return number;
}

static void put_scalar(struct walk *walk, const struct cp_chainpack_item *item)
{
    struct cp_sample_sink *sink = walk->sink;
    const uint8_t *bytes = walk->reader.cursor.bytes;
    struct cp_signal signal = {.unit = "", .type = CP_NUMBER_REAL};
    struct cp_sample sample = {&signal, number_of(item), .span = cp_chainpack_since(&walk->reader, item->offset)};
    sink->label.len = sink->name.len = 0;
    if (cp_chainpack_is_string(item)) {
        cp_text_printable(&sink->label, bytes + item->content.offset, item->content.len);
        sample.label = cp_text_string(&sink->label);
    } else if (item->type == CP_CHAINPACK_DATETIME) {
        cp_cpon_scalar(&sink->label, bytes, item, CP_CPON_WHOLE);
        sink->label.len--;
        sample.label = cp_text_string(&sink->label) + strlen("d\"");
    } else if (sample.value.type == CP_NUMBER_NONE) {
        return;
    }
    cp_text_add(&sink->name, sink->scratch.chars, sink->scratch.len);
    signal.name = cp_name_finish(&sink->name);
    sink->put(sink, &sample);
}

/* Returns false for a secret's key. */
static bool add_key(struct walk *walk)
{
    struct cp_sample_sink *sink = walk->sink;
    const uint8_t *bytes = walk->reader.cursor.bytes;
    struct cp_chainpack_item key = {0};
    cp_chainpack_next(&walk->reader, &key);
    if (cp_chainpack_is_string(&key)) {
        cp_name_add_step(&sink->scratch, (const char *)bytes + key.content.offset,
                         MIN(key.content.len, CP_MAX_SIGNAL_NAME));
    } else {
        key.type = CP_CHAINPACK_INT;
        sink->label.len = 0;
        cp_cpon_scalar(&sink->label, bytes, &key, CP_CPON_WHOLE);
        cp_name_add_step(&sink->scratch, sink->label.chars, sink->label.len);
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
    for (uint64_t index = 0; cursor->bytes[cursor->offset] != CP_CHAINPACK_END; index++) {
        walk->sink->scratch.len = name_len;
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

static bool is_word(const uint8_t *chars, size_t len, const char *word)
{
    return chars != NULL && len == strlen(word) && memcmp(chars, word, len) == 0;
}

void cp_shv_samples(const struct cp_record *record, struct cp_sample_sink *sink)
{
    const struct cp_shv_message *message = cp_shv_as_message(record);
    if (message == NULL || !cp_shv_has(message->rpc.value) ||
        (message->rpc.type != CP_SHV_RESPONSE && message->rpc.type != CP_SHV_SIGNAL) ||
        !is_word(message->target.method, message->target.method_len,
                 message->rpc.type == CP_SHV_RESPONSE ? "get" : "chng")) {
        return;
    }
    const uint8_t *bytes = record->message->bytes;
    const struct cp_shv_target *target = &message->target;
    sink->scratch.len = 0;
    cp_name_add_path(&sink->scratch, (const char *)target->path, MIN(target->path_len, 2 * CP_MAX_SIGNAL_NAME));
    /* A signal may tell of another method's value than that of `get`. */
    struct cp_shv_member source;
    if (message->rpc.type == CP_SHV_SIGNAL && cp_shv_rpc_tag(bytes, &message->rpc, CP_SHV_TAG_SOURCE, &source) &&
        cp_chainpack_is_string(&source.item) &&
        !is_word(bytes + source.item.content.offset, source.item.content.len, "get")) {
        cp_name_add_step(&sink->scratch, (const char *)bytes + source.item.content.offset,
                         MIN(source.item.content.len, CP_MAX_SIGNAL_NAME));
    }
    const char *name = cp_text_string(&sink->scratch);
    const char *last_step = strrchr(name, '.') != NULL ? strrchr(name, '.') + 1 : name;
    if (!cp_shv_is_secret_key((const uint8_t *)last_step, strlen(last_step))) {
        put_value(&(struct walk){cp_chainpack_open(bytes, message->rpc.value), sink});
    }
}
