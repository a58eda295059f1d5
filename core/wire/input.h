/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One packet of a capture: what a reader gives, and what the core is fed. */
#ifndef CANPEEL_CORE_WIRE_INPUT_H
#define CANPEEL_CORE_WIRE_INPUT_H

#include "core/wire/frame.h"
#include "core/wire/link.h"

enum {
    CP_MAX_INTERFACES = 4096,
    CP_MAX_BUS_NAME = 128,
};

struct cp_bus;

struct cp_input {
    uint64_t number; /* from 1, never falling */
    cp_time time;    /* within CP_TIME_MAX */
    uint8_t time_decimals;
    const struct cp_bus *bus; /* from cp_core_interface() */
    uint8_t decode_as;        /* an enum cp_proto that takes this packet with no proof, or CP_PROTO_NONE (0) */
    bool is_frame;
    union {
        struct cp_frame frame; /* with a valid ID and length */
        struct cp_link_packet link;
    };
};

#endif
