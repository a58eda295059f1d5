/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/channels.h"

#include "core/api/channel.h"

enum {
    FIRST_SPARE_CHANNEL = 50,
    CHANNEL_FOR_ZERO = 10,
};

struct channels {
    bool count_from_one;
    GHashTable *by_name;
    GHashTable *holders; /* by number: the name of the bus that has it, or that --rename promised it to */
    GHashTable *settled; /* or NULL */
    uint32_t next_spare;
};

struct channels *channels_new(const struct convert_settings *settings)
{
    struct channels *channels = g_new0(struct channels, 1);
    channels->count_from_one =
        settings->batch.format->frames != NULL && settings->batch.format->frames->counts_channels_from_one;
    channels->by_name = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    channels->holders = g_hash_table_new(NULL, NULL);
    channels->next_spare = FIRST_SPARE_CHANNEL;
    for (guint i = 0; i < settings->renames->len; i++) {
        const struct bus_rename *rename = &g_array_index(settings->renames, struct bus_rename, i);
        g_hash_table_insert(channels->holders, GINT_TO_POINTER(cp_stated_channel(rename->name)), rename->pattern);
    }
    return channels;
}

void channels_free(struct channels *channels)
{
    g_hash_table_unref(channels->by_name);
    g_hash_table_unref(channels->holders);
    g_free(channels);
}

static void give(struct channels *channels, const char *name, int channel)
{
    char *kept_name = g_strdup(name);
    g_hash_table_insert(channels->by_name, kept_name, GINT_TO_POINTER(channel));
    g_hash_table_insert(channels->holders, GINT_TO_POINTER(channel), kept_name);
}

void channels_carry_on(struct channels *channels, GHashTable *settled)
{
    channels->settled = settled;
    GHashTableIter iter;
    g_hash_table_iter_init(&iter, settled);
    for (void *name = NULL, *number = NULL; g_hash_table_iter_next(&iter, &name, &number);) {
        give(channels, name, (int)g_ascii_strtoll(number, NULL, 10));
    }
}

static int assign(struct channels *channels, const char *name, const char **rival)
{
    int channel = cp_channel_of(name, channels->count_from_one ? CHANNEL_FOR_ZERO : 0);
    *rival = channel != CP_NO_CHANNEL ? g_hash_table_lookup(channels->holders, GINT_TO_POINTER(channel)) : NULL;
    while (channel == CP_NO_CHANNEL || g_hash_table_contains(channels->holders, GINT_TO_POINTER(channel))) {
        channel = (int)channels->next_spare++;
    }
    give(channels, name, channel);
    if (channels->settled != NULL) {
        g_hash_table_insert(channels->settled, g_utf8_make_valid(name, -1), g_strdup_printf("%d", channel));
    }
    return channel;
}

uint32_t channels_number(struct channels *channels, const struct cp_bus *bus, const char *new_name, const char **rival)
{
    *rival = NULL;
    if (strcmp(new_name, bus->name) != 0 && cp_stated_channel(new_name) != CP_NO_CHANNEL) {
        return (uint32_t)cp_stated_channel(new_name);
    }
    const char *name = cp_bus_numbering_name(bus);
    void *channel = NULL;
    if (!g_hash_table_lookup_extended(channels->by_name, name, NULL, &channel)) {
        channel = GINT_TO_POINTER(assign(channels, name, rival));
    }
    return GPOINTER_TO_UINT(channel);
}
