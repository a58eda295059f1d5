/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From the buses of a capture to those of the output: selected, renamed and labelled. Buses that end up with one name
 * are one bus, also across inputs. */
#ifndef CANPEEL_DECODER_CONVERT_BUS_MAP_H
#define CANPEEL_DECODER_CONVERT_BUS_MAP_H

#include "core/api/bus.h"
#include "decoder/batch/conversion.h"
#include "decoder/convert/settings.h"

enum {
    BUS_MAP_MAX_BUSES = 32768
};

struct written_file;

struct mapped_bus {
    struct written_bus written;
    const char *file_label; /* with --split */
    uint64_t drops;
    int router_channel;        /* with --wrap: from 0, or -1 */
    struct written_file *file; /* for the destination's use; NULL at first */
};

/* Takes a frame that was held back. */
typedef void mapped_frame_fn(void *user, struct mapped_bus *bus, const struct timed_frame *timed);

struct bus_route {
    bool is_known;
    struct mapped_bus *to;
};

struct bus_map {
    GArray *routes; /* of struct bus_route, by the index of a bus in the current core */
    GHashTable *by_name;
    GHashTable *sources; /* the buses that the current core's lead to */
    GStringChunk *labels;
    GHashTable *short_names; /* those taken, in lower case */
    GHashTable *file_names;
    struct channels *channels;
    const struct convert_settings *settings;
    struct tally *tally;
    struct mapped_bus primary;
    bool is_overfull; /* a bus was left out for want of room */
};

void bus_map_init(struct bus_map *map, const struct convert_settings *settings, struct tally *tally);
void bus_map_clear(struct bus_map *map);
/* The next buses are those of another core. */
void bus_map_change_core(struct bus_map *map);

struct mapped_bus *bus_map_add(struct bus_map *map, const struct cp_bus *bus);

/* The one bus that --wrap writes. */
struct mapped_bus *bus_map_primary(struct bus_map *map);

/* NULL if the bus is not to be written. */
static inline struct mapped_bus *bus_map_find(struct bus_map *map, const struct cp_bus *bus)
{
    if (G_LIKELY(bus->index < map->routes->len)) {
        const struct bus_route *route = &g_array_index(map->routes, struct bus_route, bus->index);
        if (G_LIKELY(route->is_known)) {
            return route->to;
        }
    }
    return bus_map_add(map, bus);
}

#endif
