/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Looks up keys and their words in the protocols' tables. */
#include "decoder/check/vocabulary.h"

#include "core/api/sample.h"
#include "core/util/error.h"
#include "decoder/common/nearest.h"

/* What record_json_write() puts before the keys of the core's tables. */
static const struct cp_key leading_keys[] = {
    {.name = "frame", .type = CP_TYPE_PACKET},
    {.name = "time", .type = CP_TYPE_REAL},
    {.name = "proto", .type = CP_TYPE_WORD},
};

static void add_word(GPtrArray *words, const char *word)
{
    if (!g_ptr_array_find_with_equal_func(words, word, g_str_equal, NULL)) {
        g_ptr_array_add(words, (void *)word);
    }
}

/* Counts through the keys that a record of the protocol can have, or with CP_PROTO_COUNT those of a sample. NULL past
 * the last. */
static const struct cp_key *key_at(enum cp_proto proto, size_t index)
{
    static const struct cp_key *const record_keys_of_sample[] = {&cp_common_keys[CP_KEY_BUS],
                                                                 &cp_common_keys[CP_KEY_SUSPECT]};
    if (index < G_N_ELEMENTS(leading_keys)) {
        return &leading_keys[index];
    }
    index -= G_N_ELEMENTS(leading_keys);
    if (1U << proto == SAMPLES) {
        if (index < CP_SAMPLE_KEY_COUNT) {
            return &cp_sample_keys[index];
        }
        index -= CP_SAMPLE_KEY_COUNT;
        return index < G_N_ELEMENTS(record_keys_of_sample) ? record_keys_of_sample[index] : NULL;
    }
    if (index < CP_COMMON_KEY_COUNT) {
        return &cp_common_keys[index];
    }
    index -= CP_COMMON_KEY_COUNT;
    return index < cp_protocols[proto]->key_count ? &cp_protocols[proto]->keys[index] : NULL;
}

const struct cp_key *vocabulary_key(const char *name, enum cp_proto proto)
{
    for (size_t i = 0; key_at(proto, i) != NULL; i++) {
        const struct cp_key *key = key_at(proto, i);
        if (!(key->flags & CP_KEY_EXTRA) && strcmp(key->name, name) == 0) {
            return key;
        }
    }
    return NULL;
}

bool vocabulary_kind_has_key(enum cp_proto proto, unsigned kind, const struct cp_key *key)
{
    if (key == NULL) {
        return false;
    }
    const bool is_own =
        key >= cp_protocols[proto]->keys && key < cp_protocols[proto]->keys + cp_protocols[proto]->key_count;
    if (is_own) {
        return kind != CP_KIND_FAULT && (key->kinds == 0 || (key->kinds >> kind & 1));
    }
    return !(key->flags & (kind == CP_KIND_FAULT ? CP_KEY_NOT_OF_FAULTS : CP_KEY_OF_FAULTS));
}

unsigned vocabulary_types(const char *key, unsigned protos, GError **error)
{
    unsigned types = 0;
    g_autoptr(GPtrArray) names = g_ptr_array_new();
    for (enum cp_proto proto = CP_PROTO_CAN; proto <= CP_PROTO_COUNT; proto++) {
        const struct cp_key *known = NULL;
        for (size_t i = 0; (protos >> proto & 1) && (known = key_at(proto, i)) != NULL; i++) {
            if (!(known->flags & CP_KEY_EXTRA)) {
                types |= strcmp(known->name, key) == 0 ? TYPE_BIT(known->type) : 0;
                add_word(names, known->name);
            }
        }
    }
    if (types == 0) {
        g_autofree char *list = vocabulary_join(names);
        const char *subject = "such record";
        if (protos == SAMPLES) {
            subject = "sample";
        } else if (protos == ALL_PROTOS) {
            subject = "record";
        }
        g_autofree char *nearest = vocabulary_nearest(key, names);
        cp_fail(error, "no %s has a key \"%.60s\"%s; the keys are %s", subject, key, nearest, list);
    }
    return types;
}

/* False if the protocol has the key, and its values are open. */
static bool add_words_of(GPtrArray *words, const char *key, enum cp_proto proto)
{
    const struct cp_protocol *protocol = cp_protocols[proto];
    if (strcmp(key, "proto") == 0) {
        add_word(words, protocol->name);
    } else if (strcmp(key, "kind") == 0) {
        for (size_t i = 0; i < protocol->kind_count; i++) {
            add_word(words, protocol->kinds[i]);
        }
        add_word(words, "fault");
    } else if (strcmp(key, "fault") == 0) {
        for (size_t i = 0; i < protocol->fault_count; i++) {
            add_word(words, protocol->faults[i]->name);
        }
    } else {
        const struct cp_key *own = vocabulary_key(key, proto);
        for (const char *const *word = own ? own->words : NULL; word != NULL && *word != NULL; word++) {
            add_word(words, *word);
        }
        return own == NULL || own->words != NULL;
    }
    return true;
}

GPtrArray *vocabulary_words(const char *key, unsigned protos)
{
    GPtrArray *words = g_ptr_array_new();
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        if ((protos >> proto & 1) && !cp_protocols[proto]->is_hidden && !add_words_of(words, key, proto)) {
            g_ptr_array_unref(words);
            return NULL;
        }
    }
    return words;
}

char *vocabulary_join(const GPtrArray *words)
{
    GString *list = g_string_new("");
    for (guint i = 0; i < words->len; i++) {
        g_string_append(list, i > 0 ? ", " : "");
        g_string_append(list, words->pdata[i]);
    }
    return g_string_free(list, FALSE);
}

char *vocabulary_nearest(const char *wanted, const GPtrArray *words)
{
    struct nearest nearest = {.wanted = wanted};
    for (guint i = 0; i < words->len; i++) {
        nearest_offer(&nearest, words->pdata[i]);
    }
    for (size_t i = 1; i < NEAREST_COUNT; i++) {
        g_clear_pointer(&nearest.best[i].name, g_free);
    }
    return nearest_finish(&nearest);
}
