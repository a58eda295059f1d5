/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/channels.h"

#include "core/api/bus.h"

enum {
    NO_CHANNEL = -1,
    /* Many tools keep a channel in one byte. */
    PREFERRED_CHANNEL_MAX = 255,
    FIRST_SPARE_CHANNEL = 50,
    CHANNEL_FOR_ZERO = 10,
    CHANNELS_BEHIND_A_BUS = 10,

    /* Routers are given the IDs 0x010, 0x012 and so on. CSS Electronics numbers the second one's channels from 15. */
    FIRST_ROUTER_ID = 0x010,
    ROUTER_ID_STEP = 2,
    ROUTER_ID_DIGITS = 3,
    ROUTERS = 8,
    ROUTERS_BEHIND_A_BUS = 2,
    ROUTER_CHANNELS = 4,
    FURTHER_ROUTERS_FROM = 150,
    FURTHER_ROUTERS_UP_TO_BUS = 2,
};

struct channels {
    GMutex lock;
    bool count_from_one;
    GHashTable *by_name;
    GHashTable *holders; /* by number: the name of the bus that has it, or that --rename promised it to */
    uint32_t next_spare;
};

static int parse_number(const char *digits)
{
    guint64 number = 0;
    return g_ascii_string_to_unsigned(digits, 10, 0, UINT16_MAX, &number, NULL) ? (int)number : NO_CHANNEL;
}

/* The channel of a bus called 3 or ch3. */
static int stated_channel(const char *name)
{
    return parse_number(g_str_has_prefix(name, "ch") ? name + strlen("ch") : name);
}

static int trailing_number(const char *text)
{
    const char *digits = text + strlen(text);
    while (digits > text && g_ascii_isdigit(digits[-1])) {
        digits--;
    }
    return parse_number(digits);
}

/* 1 for the step 012:S3. A router on any other ID counts as the first. */
static int router_index(const char *step)
{
    char *end = NULL;
    const guint64 place = g_ascii_strtoull(step, &end, 16) - FIRST_ROUTER_ID;
    const bool is_usual = end == step + ROUTER_ID_DIGITS && g_str_has_prefix(end, ":S") && place % ROUTER_ID_STEP == 0;
    return is_usual && place / ROUTER_ID_STEP < ROUTERS ? (int)place / ROUTER_ID_STEP : 0;
}

static int channel_behind(int parent, const char *step)
{
    const int number = trailing_number(step);
    const int router = router_index(step);
    if (parent == NO_CHANNEL || number == NO_CHANNEL) {
        return NO_CHANNEL;
    }
    if (router < ROUTERS_BEHIND_A_BUS) {
        const int channel = parent * CHANNELS_BEHIND_A_BUS + router * ROUTER_CHANNELS + number;
        return channel <= PREFERRED_CHANNEL_MAX ? channel : NO_CHANNEL;
    }
    if (parent < 1 || parent > FURTHER_ROUTERS_UP_TO_BUS) {
        return NO_CHANNEL;
    }
    const int further = (parent - 1) * (ROUTERS - ROUTERS_BEHIND_A_BUS) + router - ROUTERS_BEHIND_A_BUS;
    return FURTHER_ROUTERS_FROM + further * ROUTER_CHANNELS + number;
}

/* The channel follows from the name alone, so that the buses of a converted capture keep their numbers. */
static int preferred_channel(const struct channels *channels, const char *name)
{
    g_auto(GStrv) steps = g_strsplit(name, "/", -1);
    guint first_tunnel = g_strv_length(steps);
    while (first_tunnel > 1 && strchr(steps[first_tunnel - 1], ':') != NULL) {
        first_tunnel--;
    }
    /* Logs count their channels from 1, and systems their interfaces from 0. */
    const char *interface = first_tunnel > 0 ? steps[first_tunnel - 1] : "";
    int channel = stated_channel(interface);
    if (channel == NO_CHANNEL) {
        channel = MAX(trailing_number(interface), 0) + 1;
    } else if (channel == 0 && channels->count_from_one) {
        channel = CHANNEL_FOR_ZERO;
    }
    for (char **step = steps + first_tunnel; *step != NULL; step++) {
        channel = channel_behind(channel, *step);
    }
    return channel;
}

struct channels *channels_new(const struct convert_settings *settings)
{
    struct channels *channels = g_new0(struct channels, 1);
    g_mutex_init(&channels->lock);
    channels->count_from_one =
        settings->batch.format->frames != NULL && settings->batch.format->frames->counts_channels_from_one;
    channels->by_name = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    channels->holders = g_hash_table_new(NULL, NULL);
    channels->next_spare = FIRST_SPARE_CHANNEL;
    for (guint i = 0; i < settings->renames->len; i++) {
        const struct bus_rename *rename = &g_array_index(settings->renames, struct bus_rename, i);
        g_hash_table_insert(channels->holders, GINT_TO_POINTER(stated_channel(rename->name)), rename->pattern);
    }
    return channels;
}

void channels_free(struct channels *channels)
{
    g_hash_table_unref(channels->by_name);
    g_hash_table_unref(channels->holders);
    g_mutex_clear(&channels->lock);
    g_free(channels);
}

static int assign(struct channels *channels, const char *name, const char **rival)
{
    int channel = preferred_channel(channels, name);
    *rival = channel != NO_CHANNEL ? g_hash_table_lookup(channels->holders, GINT_TO_POINTER(channel)) : NULL;
    while (channel == NO_CHANNEL || g_hash_table_contains(channels->holders, GINT_TO_POINTER(channel))) {
        channel = (int)channels->next_spare++;
    }
    char *kept_name = g_strdup(name);
    g_hash_table_insert(channels->by_name, kept_name, GINT_TO_POINTER(channel));
    g_hash_table_insert(channels->holders, GINT_TO_POINTER(channel), kept_name);
    return channel;
}

uint32_t channels_number(struct channels *channels, const struct cp_bus *bus, const char *new_name, const char **rival)
{
    *rival = NULL;
    if (strcmp(new_name, bus->name) != 0 && stated_channel(new_name) != NO_CHANNEL) {
        return (uint32_t)stated_channel(new_name);
    }
    const char *name = bus->name;
    if (bus->former_name != NULL && stated_channel(bus->name) == NO_CHANNEL) {
        name = bus->former_name;
    }
    void *channel = NULL;
    g_mutex_lock(&channels->lock);
    if (!g_hash_table_lookup_extended(channels->by_name, name, NULL, &channel)) {
        channel = GINT_TO_POINTER(assign(channels, name, rival));
    }
    g_mutex_unlock(&channels->lock);
    return GPOINTER_TO_UINT(channel);
}
