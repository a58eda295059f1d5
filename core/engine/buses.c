/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/engine/buses.h"

#include "core/api/limits.h"
#include "core/util/table.h"

/* The steady clock's longest step. It is far above any time-out, and keeps wild times from using up the clock's range.
 */
#define LONGEST_STEP (3600 * CP_SECOND)

static void free_bus(void *memory)
{
    struct cp_bus_state *state = memory;
    g_free(state->loopback);
    g_free((char *)state->bus.former_name);
    g_free(state);
}

void cp_buses_init(struct cp_buses *buses)
{
    *buses = (struct cp_buses){
        .by_name = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_bus),
        .by_interface_index = cp_table_new(1, sizeof(const struct cp_bus *), CP_MAX_INTERFACES, NULL, NULL),
        .interfaces = g_ptr_array_new(),
        .lone_routers = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
    };
}

void cp_buses_free(struct cp_buses *buses)
{
    g_hash_table_destroy(buses->by_name);
    cp_table_free(buses->by_interface_index);
    g_ptr_array_unref(buses->interfaces);
    g_hash_table_unref(buses->lone_routers);
}

static struct cp_bus_state *add_bus(struct cp_buses *buses, char *key, const char *name, const struct cp_bus *parent)
{
    struct cp_bus_state *state = g_new0(struct cp_bus_state, 1);
    state->bus = (struct cp_bus){
        .name = name,
        .name_len = strlen(name),
        .step = name,
        .parent = parent,
        .index = g_hash_table_size(buses->by_name),
    };
    state->is_of_lone_router = g_hash_table_contains(buses->lone_routers, name);
    if (parent == NULL) {
        state->source = &state->bus;
        state->is_certain = true;
        /* In an unwrapped capture, an interface has the name of the tunnel's channel that it was. */
        const char *slash = strrchr(name, '/');
        if (slash != NULL && strchr(slash, ':') != NULL) {
            state->bus.step = slash + 1;
        }
    } else {
        state->bus.step += parent->name_len + 1;
        state->bus.depth = parent->depth + 1;
        state->source = cp_bus_state(parent)->source;
    }
    g_hash_table_insert(buses->by_name, key, state);
    return state;
}

static const struct cp_bus *find_or_add(struct cp_buses *buses, const struct cp_bus *parent, const char *step,
                                        size_t *count, size_t limit)
{
    /* An interface may be named like a tunnel's bus, as in a converted capture: the depth tells them apart. */
    struct cp_text key = {0};
    cp_text_char(&key, (char)('A' + (parent != NULL ? parent->depth + 1 : 0)));
    if (parent != NULL) {
        cp_text_add(&key, parent->name, parent->name_len);
        cp_text_char(&key, '/');
    }
    const size_t step_start = key.len;
    cp_text_printable(&key, step, strlen(step));
    cp_text_shorten(&key, step_start, CP_MAX_BUS_NAME);

    struct cp_bus_state *state = g_hash_table_lookup(buses->by_name, cp_text_string(&key));
    if (state == NULL && *count < limit) {
        char *kept_key = g_strdup(key.chars);
        state = add_bus(buses, kept_key, kept_key + 1, parent);
        ++*count;
    }
    cp_text_free(&key);
    return state != NULL ? &state->bus : NULL;
}

const struct cp_bus *cp_buses_interface(struct cp_buses *buses, const char *name)
{
    size_t count = buses->interfaces->len;
    const struct cp_bus *bus = find_or_add(buses, NULL, name, &count, CP_MAX_INTERFACES);
    if (count > buses->interfaces->len) {
        g_ptr_array_add(buses->interfaces, (void *)bus);
    }
    return bus;
}

const struct cp_bus *cp_buses_numbered_interface(struct cp_buses *buses, const struct cp_bus *source, uint32_t index)
{
    const uint64_t key = cp_bus_key(source, index);
    const struct cp_bus **known = cp_table_find(buses->by_interface_index, &key);
    if (known != NULL) {
        return *known;
    }
    /* In a merge, the start of a name tells the recordings apart. */
    const char *slash = strrchr(source->name, '/');
    char *name = g_strdup_printf("%.*sif%u", slash != NULL ? (int)(slash + 1 - source->name) : 0, source->name, index);
    const struct cp_bus *bus = cp_buses_interface(buses, name);
    g_free(name);
    if (bus != NULL) {
        cp_bus_state(bus)->source = source;
        known = cp_table_add(buses->by_interface_index, &key);
        *known = bus;
    }
    return bus;
}

const struct cp_bus *cp_buses_child(struct cp_buses *buses, const struct cp_bus *parent, const char *step, bool proven)
{
    if (proven) {
        return find_or_add(buses, parent, step, &buses->proven, CP_MAX_TUNNEL_BUSES);
    }
    return find_or_add(buses, parent, step, &buses->unproven, CP_MAX_UNPROVEN_BUSES);
}

void cp_buses_count_as_proven(struct cp_buses *buses, size_t count)
{
    count = MIN(count, CP_MAX_TUNNEL_BUSES - buses->proven);
    buses->unproven -= count;
    buses->proven += count;
}

/* can0/010 for can0/010:S2. */
static char *tunnel_name(const struct cp_bus *bus)
{
    const char *colon = strrchr(bus->step, ':');
    return g_strndup(bus->name, colon != NULL ? (size_t)(colon - bus->name) : bus->name_len);
}

GPtrArray *cp_buses_found(const struct cp_buses *buses)
{
    /* A channel that spoke only before its tunnel's proof is not marked as certain, but another of that tunnel is. */
    g_autoptr(GHashTable) proven_tunnels = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GList) all = g_hash_table_get_values(buses->by_name);
    for (const GList *each = all; each != NULL; each = each->next) {
        const struct cp_bus_state *state = each->data;
        if (state->is_certain && state->bus.depth == 1) {
            g_hash_table_add(proven_tunnels, tunnel_name(&state->bus));
        }
    }
    GPtrArray *found = g_ptr_array_new();
    for (const GList *each = all; each != NULL; each = each->next) {
        struct cp_bus_state *state = each->data;
        const struct cp_bus *outermost = &state->bus;
        while (outermost->depth > 1) {
            outermost = outermost->parent;
        }
        g_autofree char *tunnel = tunnel_name(outermost);
        if (state->is_certain || g_hash_table_contains(proven_tunnels, tunnel)) {
            g_ptr_array_add(found, &state->bus);
        }
    }
    return found;
}

cp_time cp_steady_clock_advance(struct cp_steady_clock *clock, cp_time time)
{
    if (G_UNLIKELY(!clock->started)) {
        *clock = (struct cp_steady_clock){.now = time, .previous = time, .latest = time, .started = true};
    }
    /* A return from a step back to where the times were before it is no pause. */
    const cp_time step = time - (time >= clock->latest ? clock->latest : clock->previous);
    clock->now = MIN(clock->now + CLAMP(step, 0, LONGEST_STEP), CP_TIME_MAX);
    clock->previous = time;
    clock->latest = MAX(clock->latest, time);
    return clock->now;
}
