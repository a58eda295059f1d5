/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/bus_map.h"

#include "decoder/common/cli.h"
#include "decoder/convert/channels.h"

enum {
    FILE_NAME_MAX = 80,
    HASH_SUFFIX_LEN = 5, /* _3fa1 */
};

void bus_map_init(struct bus_map *map, const struct convert_settings *settings, struct tally *tally)
{
    *map = (struct bus_map){
        .routes = g_array_new(FALSE, TRUE, sizeof(struct bus_route)),
        .by_name = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free),
        .sources = g_hash_table_new(NULL, NULL),
        .labels = g_string_chunk_new(FILE_NAME_MAX),
        .short_names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .file_names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .channels = channels_new(settings),
        .settings = settings,
        .tally = tally,
    };
}

void bus_map_clear(struct bus_map *map)
{
    g_array_unref(map->routes);
    g_hash_table_unref(map->by_name);
    g_hash_table_unref(map->sources);
    g_string_chunk_free(map->labels);
    g_hash_table_unref(map->short_names);
    g_hash_table_unref(map->file_names);
    channels_free(map->channels);
}

void bus_map_change_core(struct bus_map *map)
{
    g_array_set_size(map->routes, 0);
    g_hash_table_remove_all(map->sources);
}

/* A new name goes to the outermost bus that its pattern selects, and begins the names of those behind it. */
static char *final_name(struct bus_map *map, const struct cp_bus *bus)
{
    const GArray *renames = map->settings->renames;
    for (guint i = 0; i < renames->len; i++) {
        struct bus_rename *rename = &g_array_index(renames, struct bus_rename, i);
        if (cp_bus_is_selected(bus, rename->pattern, 0) &&
            (bus->parent == NULL || !cp_bus_is_selected(bus->parent, rename->pattern, CP_SELECT_INSIDE))) {
            g_atomic_int_set(&rename->has_matched, true);
            return g_strdup(rename->name);
        }
    }
    const char *slash = strrchr(bus->name, '/');
    if (slash == NULL || renames->len == 0) {
        return g_strdup(bus->name);
    }
    /* In a converted capture, only the name tells what a bus was behind. */
    g_autofree char *outer_name = g_strndup(bus->name, (size_t)(slash - bus->name));
    const struct cp_bus outer = {.name = outer_name, .name_len = strlen(outer_name)};
    g_autofree char *parent = final_name(map, bus->parent != NULL ? bus->parent : &outer);
    return g_strconcat(parent, "/", bus->parent != NULL ? bus->step : slash + 1, NULL);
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

/* A stand-in where a format has no room for the name. It follows from the name alone, unless two collide. */
static const char *make_label(struct bus_map *map, GHashTable *taken, const char *name, size_t max_len)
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
    return g_string_chunk_insert(map->labels, label);
}

/* A converted log that is converted again keeps its channels' names, but for those that are renamed. */
static const char *original_name(struct bus_map *map, const struct cp_bus *bus, const char *new_name)
{
    const struct cp_bus *interface = bus;
    while (interface->parent != NULL) {
        interface = interface->parent;
    }
    if (interface->former_name == NULL || strcmp(new_name, bus->name) != 0) {
        return new_name;
    }
    g_autofree char *name = g_strconcat(interface->former_name, bus->name + interface->name_len, NULL);
    struct cp_text printable = {0};
    cp_text_printable(&printable, name, strlen(name));
    const char *kept = g_string_chunk_insert(map->labels, cp_text_string(&printable));
    cp_text_free(&printable);
    return kept;
}

static void label_bus(struct bus_map *map, const struct cp_bus *bus, struct written_bus *written)
{
    const enum bus_label label = map->settings->batch.format->frames->bus_label;
    if (label == BUS_LABEL_SHORT_NAME) {
        written->short_name_len = (uint8_t)g_strlcpy(
            written->short_name, make_label(map, map->short_names, written->name, WRITTEN_SHORT_NAME_MAX),
            sizeof written->short_name);
        if (strcmp(written->short_name, written->name) != 0) {
            tally_note(map->tally, "interface %s is %s", written->short_name, bus->name);
        }
    } else if (label == BUS_LABEL_CHANNEL || label == BUS_LABEL_CHANNEL_AND_NAME) {
        const char *rival = NULL;
        written->channel = channels_number(map->channels, bus, written->name, &rival);
        if (rival != NULL) {
            tally_warn(
                map->tally,
                "%s is channel %u, as %s came first; --rename BUS=NUMBER gives each the same number in every file",
                bus->name, written->channel, rival);
        }
        written->known_as = original_name(map, bus, written->name);
        if (label == BUS_LABEL_CHANNEL) {
            tally_note(map->tally, "channel %u is %s", written->channel, bus->name);
        }
    }
}

static struct mapped_bus *map_selected(struct bus_map *map, const struct cp_bus *bus)
{
    g_autofree char *name = final_name(map, bus);
    struct mapped_bus *mapped = g_hash_table_lookup(map->by_name, name);
    if (mapped == NULL) {
        if (g_hash_table_size(map->by_name) == BUS_MAP_MAX_BUSES) {
            map->is_overfull = true;
            return NULL;
        }
        mapped = g_new0(struct mapped_bus, 1);
        mapped->written.name = name;
        g_hash_table_insert(map->by_name, g_steal_pointer(&name), mapped);
        if (map->settings->wrap != NULL) {
            mapped->router_channel = cp_canmod_channel_named(mapped->written.name);
            if (mapped->router_channel >= 0 && strlen(bus->name) > strlen("S1")) {
                tally_note(map->tally, "%s goes to the router's S%d", bus->name, mapped->router_channel + 1);
            }
        } else if (map->settings->batch.format->frames != NULL) {
            label_bus(map, bus, &mapped->written);
        }
        if (map->settings->batch.split) {
            mapped->file_label = make_label(map, map->file_names, mapped->written.name, FILE_NAME_MAX);
        }
    }
    if (!g_hash_table_add(map->sources, mapped)) {
        tally_note(map->tally, "%s is merged with another bus under the name %s", bus->name, mapped->written.name);
    }
    return mapped;
}

struct mapped_bus *bus_map_add(struct bus_map *map, const struct cp_bus *bus)
{
    struct mapped_bus *mapped =
        selection_takes_bus(map->settings->batch.inputs->selection, bus) ? map_selected(map, bus) : NULL;
    if (bus->index >= map->routes->len) {
        g_array_set_size(map->routes, bus->index + 1);
    }
    g_array_index(map->routes, struct bus_route, bus->index) = (struct bus_route){.is_known = true, .to = mapped};
    return mapped;
}

struct mapped_bus *bus_map_primary(struct bus_map *map)
{
    static const struct cp_bus primary = {.name = "can0", .name_len = sizeof "can0" - 1};
    if (map->primary.written.name == NULL) {
        map->primary.written.name = primary.name;
        label_bus(map, &primary, &map->primary.written);
    }
    return &map->primary;
}
