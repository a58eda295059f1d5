/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/vocabulary.h"

#include "core/util/error.h"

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

static unsigned scan_keys(const struct cp_key *keys, size_t count, const char *wanted, GPtrArray *names)
{
    unsigned types = 0;
    for (size_t i = 0; i < count; i++) {
        if (!(keys[i].flags & CP_KEY_EXTRA)) {
            types |= strcmp(keys[i].name, wanted) == 0 ? TYPE_BIT(keys[i].type) : 0;
            if (names != NULL) {
                add_word(names, keys[i].name);
            }
        }
    }
    return types;
}

static unsigned scan_all_keys(const char *wanted, unsigned protos, GPtrArray *names)
{
    unsigned types = scan_keys(leading_keys, G_N_ELEMENTS(leading_keys), wanted, names);
    types |= scan_keys(cp_common_keys, CP_COMMON_KEY_COUNT, wanted, names);
    for (unsigned proto = 0; proto < CP_PROTO_COUNT; proto++) {
        if (protos >> proto & 1) {
            types |= scan_keys(cp_protocols[proto]->keys, cp_protocols[proto]->key_count, wanted, names);
        }
    }
    return types;
}

static const struct cp_key *find_key(const struct cp_key *keys, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++) {
        if (!(keys[i].flags & CP_KEY_EXTRA) && strcmp(keys[i].name, name) == 0) {
            return &keys[i];
        }
    }
    return NULL;
}

const struct cp_key *vocabulary_key(const char *name, enum cp_proto proto)
{
    const struct cp_key *key = find_key(cp_protocols[proto]->keys, cp_protocols[proto]->key_count, name);
    key = key != NULL ? key : find_key(cp_common_keys, CP_COMMON_KEY_COUNT, name);
    return key != NULL ? key : find_key(leading_keys, G_N_ELEMENTS(leading_keys), name);
}

unsigned vocabulary_types(const char *key, unsigned protos, GError **error)
{
    const unsigned types = scan_all_keys(key, protos, NULL);
    if (types == 0 && error != NULL) {
        g_autoptr(GPtrArray) names = g_ptr_array_new();
        scan_all_keys(key, protos, names);
        g_autofree char *list = vocabulary_join(names);
        cp_fail(error, "no %srecord has a key \"%.60s\"; the keys are %s", protos == ALL_PROTOS ? "" : "such ", key,
                list);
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
    for (enum cp_proto proto = 0; proto < CP_PROTO_COUNT; proto++) {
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
