/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/bus_labels.h"

enum {
    FILE_NAME_MAX = 80,
    HASH_SUFFIX_LEN = 5, /* _3fa1 */
    /* Many tools keep a channel in one byte. */
    PREFERRED_CHANNEL_MAX = 255,
    FIRST_SPARE_CHANNEL = 50,
    CHANNELS_BEHIND_A_BUS = 10,
    NO_CHANNEL = -1,
};

struct bus_labels {
    GStringChunk *strings;
    GHashTable *short_names;
    GHashTable *file_names;
    GHashTable *channels; /* given out, or promised by --rename */
    uint32_t next_spare_channel;
};

static int parse_channel(const char *digits)
{
    guint64 number = 0;
    return g_ascii_string_to_unsigned(digits, 10, 0, UINT16_MAX, &number, NULL) ? (int)number : NO_CHANNEL;
}

/* The channel of a bus called 3 or ch3. */
static int stated_channel(const char *name)
{
    return parse_channel(g_str_has_prefix(name, "ch") ? name + strlen("ch") : name);
}

static bool take_channel(struct bus_labels *labels, int channel)
{
    return channel != NO_CHANNEL && g_hash_table_add(labels->channels, GINT_TO_POINTER(channel));
}

struct bus_labels *bus_labels_new(const struct convert_settings *settings)
{
    struct bus_labels *labels = g_new(struct bus_labels, 1);
    *labels = (struct bus_labels){
        .strings = g_string_chunk_new(FILE_NAME_MAX),
        .short_names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .file_names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .channels = g_hash_table_new(NULL, NULL),
        .next_spare_channel = FIRST_SPARE_CHANNEL,
    };
    for (guint i = 0; i < settings->renames->len; i++) {
        take_channel(labels, stated_channel(g_array_index(settings->renames, struct bus_rename, i).name));
    }
    return labels;
}

void bus_labels_free(struct bus_labels *labels)
{
    g_string_chunk_free(labels->strings);
    g_hash_table_unref(labels->short_names);
    g_hash_table_unref(labels->file_names);
    g_hash_table_unref(labels->channels);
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

static int trailing_number(const char *text)
{
    const char *digits = text + strlen(text);
    while (digits > text && g_ascii_isdigit(digits[-1])) {
        digits--;
    }
    return parse_channel(digits);
}

static int preferred_channel(const struct cp_bus *bus)
{
    const int number = trailing_number(bus->step);
    if (bus->parent == NULL) {
        /* Logs count their channels from 1, and systems their interfaces from 0. */
        const int stated = stated_channel(bus->name);
        return stated != NO_CHANNEL ? stated : MAX(number, 0) + 1;
    }
    const int parent = preferred_channel(bus->parent);
    if (parent == NO_CHANNEL || number == NO_CHANNEL) {
        return NO_CHANNEL;
    }
    const int channel = parent * CHANNELS_BEHIND_A_BUS + number;
    return channel <= PREFERRED_CHANNEL_MAX ? channel : NO_CHANNEL;
}

uint32_t bus_labels_channel(struct bus_labels *labels, const struct cp_bus *bus, const char *name)
{
    if (strcmp(name, bus->name) != 0 && stated_channel(name) != NO_CHANNEL) {
        return (uint32_t)stated_channel(name);
    }
    int channel = preferred_channel(bus);
    while (!take_channel(labels, channel)) {
        channel = (int)labels->next_spare_channel++;
    }
    return (uint32_t)channel;
}
