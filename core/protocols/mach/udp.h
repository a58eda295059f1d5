/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gateways over UDP, where each datagram stands alone. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_UDP_H
#define CANPEEL_CORE_PROTOCOLS_MACH_UDP_H

#include "core/protocols/mach/flows.h"

struct cp_mach_udp {
    struct cp_mach_flows flows;
    /* By the end that they went to: the latest conversation that has had only transmits, which prove nothing. */
    struct cp_table *callers;
};

void cp_mach_udp_init(struct cp_mach_udp *udp, struct cp_mach_shared *shared);
void cp_mach_udp_clear(struct cp_mach_udp *udp);
void cp_mach_udp_take(struct cp_mach_udp *udp, const struct cp_mach_packet *packet);

#endif
