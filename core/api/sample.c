/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Samples as text and as keys, and the building of signals' names. */
#include "core/api/sample.h"

#include <math.h>

#include "core/api/protocol.h"
#include "core/util/float_text.h"

const struct cp_key cp_sample_keys[CP_SAMPLE_KEY_COUNT] = {
    [CP_SAMPLE_SIGNAL] = CP_KEY("signal", "Signal", CP_TYPE_WORD, 0, .meaning = "The name, such as EEC1.EngineSpeed"),
    [CP_SAMPLE_NODE] = CP_KEY("node", "Node", CP_TYPE_UINT, 8, .meaning = "The sender's address, where there is one"),
    [CP_SAMPLE_VALUE] = CP_KEY("value", "Value", CP_TYPE_REAL, 64, .meaning = "The number; a flag is 0 or 1"),
    [CP_SAMPLE_UNIT] = CP_KEY("unit", "Unit", CP_TYPE_STRING, 0, .meaning = "The unit, if it has one"),
    [CP_SAMPLE_LABEL] = CP_KEY("label", "Label", CP_TYPE_STRING, 0, .meaning = "A value table's text, or a string"),
};

void cp_text_number(struct cp_text *text, struct cp_number number)
{
    if (number.type == CP_NUMBER_INT) {
        cp_text_int(text, number.integer);
    } else if (number.type == CP_NUMBER_UINT) {
        cp_text_uint(text, number.whole);
    } else if (number.type == CP_NUMBER_REAL && isfinite(number.real)) {
        cp_text_double(text, number.real);
    } else {
        cp_text_str(text, "null");
    }
}

void cp_text_sample(struct cp_text *text, const struct cp_sample *sample)
{
    const bool has_number = sample->value.type != CP_NUMBER_NONE;
    if (sample->is_void) {
        cp_text_str(text, "n/a");
    } else if (has_number) {
        cp_text_number(text, sample->value);
        if (*sample->signal->unit != '\0') {
            cp_text_char(text, ' ');
            cp_text_str(text, sample->signal->unit);
        }
    }
    if (sample->label != NULL && has_number) {
        cp_text_str(text, " (");
        cp_text_str(text, sample->label);
        cp_text_char(text, ')');
    } else if (sample->label != NULL) {
        cp_text_str(text, sample->label);
    }
}

void cp_sample_sink_clear(struct cp_sample_sink *sink)
{
    cp_text_free(&sink->name);
    cp_text_free(&sink->unit);
    cp_text_free(&sink->label);
    cp_text_free(&sink->scratch);
}

void cp_record_samples(const struct cp_record *record, struct cp_sample_sink *sink)
{
    if (record->kind != CP_KIND_FAULT && cp_protocols[record->proto]->samples != NULL) {
        cp_protocols[record->proto]->samples(record, sink);
    }
}

void cp_sample_describe(const struct cp_record *record, const struct cp_sample *sample, struct cp_sink *sink)
{
    static const enum cp_type types[] = {
        [CP_NUMBER_INT] = CP_TYPE_INT, [CP_NUMBER_UINT] = CP_TYPE_UINT, [CP_NUMBER_REAL] = CP_TYPE_REAL};
    cp_put_string(sink, &cp_sample_keys[CP_SAMPLE_SIGNAL], sample->signal->name, CP_NO_SPAN);
    if (record->src != CP_NO_NODE) {
        cp_put_number(sink, &cp_sample_keys[CP_SAMPLE_NODE], (uint64_t)record->src, CP_NO_SPAN);
    }
    if (sample->value.type != CP_NUMBER_NONE) {
        sink->put(sink, &(struct cp_field){.key = &cp_sample_keys[CP_SAMPLE_VALUE],
                                           .type = types[sample->value.type],
                                           .number = sample->value.whole});
    }
    if (*sample->signal->unit != '\0') {
        cp_put_string(sink, &cp_sample_keys[CP_SAMPLE_UNIT], sample->signal->unit, CP_NO_SPAN);
    }
    if (sample->label != NULL) {
        cp_put_string(sink, &cp_sample_keys[CP_SAMPLE_LABEL], sample->label, CP_NO_SPAN);
    }
    if (record->flags & CP_RECORD_SUSPECT) {
        cp_put_number(sink, &cp_common_keys[CP_KEY_SUSPECT], true, CP_NO_SPAN);
    }
}

const char *cp_full_name(const char *name, uint64_t id, char full[CP_FULL_NAME_SIZE])
{
    char *end = full + MIN(g_strlcpy(full, name, CP_MAX_SIGNAL_NAME + 1), (size_t)CP_MAX_SIGNAL_NAME);
    end = g_stpcpy(end, CP_ID_STEP);
    for (int shift = 60; shift >= 0; shift -= 4) {
        if (id >> shift != 0 || shift == 0) {
            *end++ = "0123456789ABCDEF"[id >> shift & 0xF];
        }
    }
    *end = '\0';
    return full;
}

/* The bytes of both in a row, or a hash once they no longer fit. Users store IDs in rules, so this must never change.
 */
uint64_t cp_name_join_ids(uint64_t first, uint64_t second)
{
    for (uint64_t rest = second; first != 0 && rest != 0; rest >>= 8) {
        first = first >> 56 == 0 ? first << 8 : (first ^ first >> 32) * UINT64_C(0x9E3779B97F4A7C15);
    }
    return first ^ second;
}

uint64_t cp_name_add_step(struct cp_text *name, const char *chars, size_t len)
{
    /* An ID of 0 adds nothing, so these two have numbers that no byte has. */
    const uint64_t id_of_nul = 0x100;
    const uint64_t id_of_empty_step = 0x101;
    if (name->len > 0) {
        cp_text_char(name, '.');
    }
    if (len == 0) {
        cp_text_char(name, '_');
        return id_of_empty_step;
    }
    uint64_t id = 0;
    char *const start = cp_text_reserve(name, len);
    char *out = start;
    for (size_t i = 0; i < len; i++) {
        const uint8_t byte = (uint8_t)chars[i];
        if (g_ascii_isalnum(byte)) {
            *out++ = (char)byte;
            continue;
        }
        id = cp_name_join_ids(id, byte != 0 ? byte : id_of_nul);
        const bool continues_character = (byte & 0xC0) == 0x80 && i > 0 && (uint8_t)chars[i - 1] >= 0x80;
        if (!continues_character) {
            *out++ = '_';
        }
    }
    name->len += (size_t)(out - start);
    return id;
}

uint64_t cp_name_add_path(struct cp_text *name, const char *path, size_t len)
{
    uint64_t id = 0;
    size_t start = 0;
    while (start < len) {
        size_t end = start;
        while (end < len && path[end] != '/') {
            end++;
        }
        if (end > start) {
            id = cp_name_join_ids(id, cp_name_add_step(name, path + start, end - start));
        }
        start = end + 1;
    }
    return id;
}

void cp_name_add_index(struct cp_text *name, uint64_t index)
{
    if (name->len > 0) {
        cp_text_char(name, '.');
    }
    cp_text_uint(name, index);
}

const char *cp_name_finish(struct cp_text *name)
{
    const unsigned hash_digits = 8;
    if (name->len > CP_MAX_SIGNAL_NAME) {
        /* Users see this hash and store it in rules, so it must never change. */
        const guint hash = g_str_hash(cp_text_string(name));
        name->len = CP_MAX_SIGNAL_NAME - hash_digits;
        cp_text_hex(name, hash, hash_digits);
    }
    if (name->len == 0) {
        cp_text_char(name, '_');
    }
    return cp_text_string(name);
}

void cp_each_named_signal(const struct cp_options *options, cp_signal_fn *visit, void *user)
{
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        if (cp_protocols[proto]->each_named_signal != NULL) {
            cp_protocols[proto]->each_named_signal(options, visit, user);
        }
    }
}
