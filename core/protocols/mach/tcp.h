/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gateways over TCP: which connections are followed, when they start afresh, and what they may hold together. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_TCP_H
#define CANPEEL_CORE_PROTOCOLS_MACH_TCP_H

#include "core/protocols/mach/handshakes.h"

enum {
    /* For segments behind holes, in all connections. Unproven ones may use half of it. */
    CP_MACH_MAX_HELD_MEMORY = 4 << 20,
};

struct cp_mach_tcp {
    struct cp_mach_flows flows;
    struct cp_mach_handshakes handshakes;
    GQueue waiting; /* connections with a hole */
    size_t held_memory;
};

void cp_mach_tcp_init(struct cp_mach_tcp *tcp, struct cp_mach_shared *shared);
void cp_mach_tcp_clear(struct cp_mach_tcp *tcp);
void cp_mach_tcp_take(struct cp_mach_tcp *tcp, const struct cp_mach_packet *packet);
void cp_mach_tcp_finish(struct cp_mach_tcp *tcp);

#endif
