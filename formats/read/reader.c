/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the bus of each packet, and passes a reader's notes on to the capture's hooks. */
#include "formats/read/reader.h"

G_STATIC_ASSERT(CP_MAX_INTERFACES == 4096); /* as BUSES_TOO_MANY says */

enum {
    RECENT_NAMES = 64,
    LOW_CHANNELS = 256,
    /* More than the core keeps, so that it is the one to cut a name, at a character's end. */
    MAX_NAME = 2 * CP_MAX_BUS_NAME,
};

struct named_bus {
    const char *name;
    size_t len;
    const struct cp_bus *bus;
};

struct buses {
    const struct capture_hooks *hooks;
    GHashTable *by_name;
    GHashTable *former_names; /* by a channel's name */
    /* Two caches, which spare nearly every packet a look-up in `by_name`. */
    struct named_bus recent[RECENT_NAMES];
    const struct cp_bus *channels[LOW_CHANNELS];
};

struct buses *buses_new(const struct capture_hooks *hooks)
{
    struct buses *buses = g_new0(struct buses, 1);
    buses->hooks = hooks;
    buses->by_name = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    buses->former_names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    return buses;
}

void buses_free(struct buses *buses)
{
    g_hash_table_destroy(buses->by_name);
    g_hash_table_destroy(buses->former_names);
    g_free(buses);
}

/* If `at` starts with a tunnel's channel, _S2 or _CAN1, that ends the name or a part of it: the channel's end. */
static char *end_of_channel(char *at)
{
    if (g_str_has_prefix(at, "_S")) {
        at += strlen("_S");
    } else if (g_str_has_prefix(at, "_CAN")) {
        at += strlen("_CAN");
    } else {
        return NULL;
    }
    const bool is_channel = g_ascii_isdigit(at[0]) && (at[1] == '\0' || at[1] == '_');
    return is_channel ? at + 1 : NULL;
}

/* A candump log can hold the name can0/010:S2 only as can0_010_S2, and a longer one only as its end and a hash. This
 * restores the separators, or returns NULL for any other name. The evidence is a hex digit followed by a channel, so an
 * interface that is really called can0_S2 is taken for a converted one too. */
static char *restore_short_name(const char *name)
{
    char *restored = g_strdup(name);
    char *after_channel = NULL;
    char *before_id = NULL; /* the last underscore, unless it began a channel */
    for (char *at = strchr(restored, '_'); at != NULL; at = strchr(at + 1, '_')) {
        char *end = end_of_channel(at);
        if (end == NULL || at == restored || !g_ascii_isxdigit(at[-1])) {
            before_id = at;
            continue;
        }
        if (before_id != NULL) {
            *before_id = '/';
        }
        *at = ':';
        before_id = NULL;
        after_channel = end;
    }
    if (after_channel == NULL) {
        g_free(restored);
        return NULL;
    }
    *after_channel = '\0';
    return restored;
}

static struct named_bus look_up(struct buses *buses, const char *chars, size_t len)
{
    char name[MAX_NAME + 1];
    len = MIN(len, MAX_NAME);
    memcpy(name, chars, len);
    name[len] = '\0';

    void *key = NULL;
    void *bus = NULL;
    if (!g_hash_table_lookup_extended(buses->by_name, name, &key, &bus)) {
        if (g_hash_table_size(buses->by_name) >= CP_MAX_INTERFACES) {
            return (struct named_bus){0};
        }
        key = g_strdup(name);
        char *former_name = g_strdup(g_hash_table_lookup(buses->former_names, name));
        if (former_name == NULL) {
            former_name = restore_short_name(name);
        }
        bus = (void *)buses->hooks->interface(buses->hooks->user, name, former_name);
        g_free(former_name);
        g_hash_table_insert(buses->by_name, key, bus);
    }
    return (struct named_bus){.name = key, .len = strlen(key), .bus = bus};
}

const struct cp_bus *buses_named(struct buses *buses, const char *name, size_t len)
{
    /* The names in one log mostly differ in their last character. */
    const uint8_t last = len > 0 ? (uint8_t)name[len - 1] : 0;
    struct named_bus *recent = &buses->recent[(last + 11 * len) % RECENT_NAMES];
    if (!recent->bus || recent->len != len || memcmp(recent->name, name, len) != 0) {
        *recent = look_up(buses, name, len);
    }
    return recent->bus;
}

static const struct cp_bus *numbered(struct buses *buses, const char *prefix, uint32_t number)
{
    char name[sizeof "ch4294967295"];
    return buses_named(buses, name, (size_t)g_snprintf(name, sizeof name, "%s%u", prefix, number));
}

const struct cp_bus *buses_channel(struct buses *buses, uint32_t channel)
{
    if (channel >= LOW_CHANNELS) {
        return numbered(buses, "ch", channel);
    }
    if (!buses->channels[channel]) {
        buses->channels[channel] = numbered(buses, "ch", channel);
    }
    return buses->channels[channel];
}

const struct cp_bus *buses_unnamed(struct buses *buses, uint32_t index)
{
    return numbered(buses, "if", index);
}

void buses_set_former_name(struct buses *buses, uint32_t channel, const char *name, size_t len)
{
    if (g_hash_table_size(buses->former_names) < CP_MAX_INTERFACES) {
        g_hash_table_insert(buses->former_names, g_strdup_printf("ch%u", channel), g_strndup(name, MIN(len, MAX_NAME)));
    }
}

GTimeZone *buses_zone(const struct buses *buses)
{
    return buses->hooks->zone;
}

void buses_note(struct buses *buses, enum capture_note note)
{
    if (buses->hooks->note) {
        buses->hooks->note(buses->hooks->user, note, NULL, 1);
    }
}

void buses_note_stop(struct buses *buses, cp_time time)
{
    if (buses->hooks->recorder_stopped != NULL) {
        buses->hooks->recorder_stopped(buses->hooks->user, time);
    }
}

void buses_note_device(struct buses *buses, const struct logger_device *device)
{
    if (buses->hooks->device != NULL) {
        buses->hooks->device(buses->hooks->user, device);
    }
}

void buses_note_dropped(struct buses *buses, const struct cp_bus *bus, uint64_t count)
{
    if (buses->hooks->note && count > 0) {
        buses->hooks->note(buses->hooks->user, NOTE_DROPPED, bus, count);
    }
}
