/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A bus: a capture interface, or one channel of a tunnel. Buses live as long as their core. */
#ifndef CANPEEL_CORE_BUS_H
#define CANPEEL_CORE_BUS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct cp_bus {
    const char *name; /* printable UTF-8, such as can0/010:S2 */
    size_t name_len;
    const char *step;            /* the end of the name, after the parent's and a slash */
    const struct cp_bus *parent; /* NULL for an interface */
    uint32_t index;              /* from 0, dense: programs keep their own data for a bus in an array */
    uint8_t depth;               /* 0 for an interface */
};

/* A table key for state that belongs to one bus. */
static inline uint64_t cp_bus_key(const struct cp_bus *bus, uint32_t what)
{
    return (uint64_t)bus->index << 32 | what;
}

#endif
