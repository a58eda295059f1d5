/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A bus: a capture interface, or one channel of a tunnel. Buses live as long as their core. */
#ifndef CANPEEL_CORE_API_BUS_H
#define CANPEEL_CORE_API_BUS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct cp_bus {
    const char *name; /* printable UTF-8, such as can0/010:S2 */
    size_t name_len;
    const char *step;            /* the end of the name, such as 010:S2; all of it for a plain interface */
    const char *former_name;     /* of an interface in a converted log that had no room for that name; or NULL */
    const struct cp_bus *parent; /* NULL for an interface */
    uint32_t index;              /* from 0, dense: programs keep their own data for a bus in an array */
    uint8_t depth;               /* 0 for an interface */
};

/* A table key for state that belongs to one bus. */
static inline uint64_t cp_bus_key(const struct cp_bus *bus, uint32_t what)
{
    return (uint64_t)bus->index << 32 | what;
}

enum cp_selector_flag {
    /* A selector also picks the buses inside those that it names. */
    CP_SELECT_INSIDE = 1 << 0,
    /* For text that has lost its letter case: can0, an interface, also picks CAN0, a gateway's channel. */
    CP_SELECT_ANY_CASE = 1 << 1,
};

/* A selector is a bus's name (can0/010:S2), its last step (010:S2) or its channel (S2), in any letter case and with
 * * and ? as in a shell; or several, with commas between them. An interface that is named like a tunnel's channel,
 * as in a converted capture, is picked as that channel was. */
bool cp_bus_is_selected(const struct cp_bus *bus, const char *selectors, unsigned flags);

#endif
