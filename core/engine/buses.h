/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The buses of one core. */
#ifndef CANPEEL_CORE_ENGINE_BUSES_H
#define CANPEEL_CORE_ENGINE_BUSES_H

#include <glib.h>

#include "core/api/bus.h"
#include "core/kit/timing.h"
#include "core/wire/loopback.h"

/* Follows a capture's times forward only, so that a step back neither expires nor freezes a time-out. */
struct cp_steady_clock {
    cp_time now;
    cp_time previous; /* the last packet's time */
    cp_time latest;   /* of all packets */
    bool started;
};

/* A gateway times each channel from that channel's start. This lays such a clock over the capture's, so that the times
 * of its frames are exact among themselves, and still compare with those of other buses. */
struct cp_device_clock {
    cp_time offset;
    uint64_t set_in; /* a packet; 0 until it is set */
};

struct cp_bus_state {
    struct cp_bus bus;
    const struct cp_bus *source;         /* the interface whose packets bring its traffic */
    uint64_t last_gap;                   /* of an interface: the packet before its latest gap, or 0 */
    struct cp_steady_clock clock;        /* of an interface */
    struct cp_device_clock device_clock; /* of a gateway's channel */
    struct cp_silences silences;
    struct cp_loopback *loopback; /* made when a sent frame is first seen */
    bool is_certain;              /* an interface, or reached through proven tunnels alone */
    bool is_of_lone_router;
    bool has_tunnel; /* a tunnel owns frames here, so tunnels get the first offer */
};

struct cp_buses {
    GHashTable *by_name;
    struct cp_table *by_interface_index;
    GPtrArray *interfaces;
    GHashTable *lone_routers; /* the names that cp_core_note_lone_router() was given */
    size_t proven;
    size_t unproven;
};

/* Buses are const to all but the engine, which made them. */
static inline struct cp_bus_state *cp_bus_state(const struct cp_bus *bus)
{
    return (struct cp_bus_state *)bus;
}

void cp_buses_init(struct cp_buses *buses);
void cp_buses_free(struct cp_buses *buses);

/* These return NULL at a limit. */
const struct cp_bus *cp_buses_interface(struct cp_buses *buses, const char *name);
const struct cp_bus *cp_buses_numbered_interface(struct cp_buses *buses, const struct cp_bus *source, uint32_t index);
const struct cp_bus *cp_buses_child(struct cp_buses *buses, const struct cp_bus *parent, const char *step, bool proven);

/* So many buses that were made as unproven count as proven from now on, as far as that limit has room. */
void cp_buses_count_as_proven(struct cp_buses *buses, size_t count);

/* See cp_core_buses(). */
GPtrArray *cp_buses_found(const struct cp_buses *buses);

cp_time cp_steady_clock_advance(struct cp_steady_clock *clock, cp_time time);

#endif
