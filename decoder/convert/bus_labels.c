/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/bus_labels.h"

enum {
    FILE_NAME_MAX = 80,
    HASH_SUFFIX_LEN = 5, /* _3fa1 */
};

struct bus_labels {
    GStringChunk *strings;
    GHashTable *short_names;
    GHashTable *file_names;
};

struct bus_labels *bus_labels_new(void)
{
    struct bus_labels *labels = g_new(struct bus_labels, 1);
    *labels = (struct bus_labels){
        .strings = g_string_chunk_new(FILE_NAME_MAX),
        .short_names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .file_names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
    };
    return labels;
}

void bus_labels_free(struct bus_labels *labels)
{
    g_string_chunk_free(labels->strings);
    g_hash_table_unref(labels->short_names);
    g_hash_table_unref(labels->file_names);
    g_free(labels);
}

/* The end of `text`, from the start of a word if there is one within `len` bytes. */
static const char *tail_of(const char *text, size_t len)
{
    if (strlen(text) <= len) {
        return text;
    }
    const char *tail = text + strlen(text) - len;
    const char *separator = strpbrk(tail - 1, "_.");
    return separator != NULL && separator[1] != '\0' ? separator + 1 : tail;
}

static const char *make_label(struct bus_labels *labels, GHashTable *taken, const char *name, size_t max_len)
{
    g_autofree char *safe = g_str_to_ascii(name, "C");
    g_strcanon(safe, G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS ".-", '_');
    g_autofree char *label = g_strdup(safe);
    /* Some file systems ignore letter case. */
    for (uint16_t hash = (uint16_t)g_str_hash(name);
         *label == '\0' || strlen(label) > max_len || !g_hash_table_add(taken, g_ascii_strdown(label, -1)); hash++) {
        g_free(label);
        label = g_strdup_printf("%s_%04x", tail_of(safe, max_len - HASH_SUFFIX_LEN), hash);
    }
    return g_string_chunk_insert(labels->strings, label);
}

const char *bus_labels_short_name(struct bus_labels *labels, const char *name)
{
    return make_label(labels, labels->short_names, name, WRITTEN_SHORT_NAME_MAX);
}

const char *bus_labels_file_name(struct bus_labels *labels, const char *name)
{
    return make_label(labels, labels->file_names, name, FILE_NAME_MAX);
}
