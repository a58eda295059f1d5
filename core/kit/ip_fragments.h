/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts IP fragments together, in whatever order they come. */
#ifndef CANPEEL_CORE_KIT_IP_FRAGMENTS_H
#define CANPEEL_CORE_KIT_IP_FRAGMENTS_H

#include "core/kit/context.h"
#include "core/wire/ip.h"

enum {
    CP_MAX_FRAGMENTED_DATAGRAMS = 1024,
    CP_MAX_FRAGMENT_BYTES = 4 << 20,
    CP_FRAGMENT_TIMEOUT_SECONDS = 30,
};

struct cp_fragments;

struct cp_fragments *cp_fragments_new(struct cp_context *context);
void cp_fragments_free(struct cp_fragments *fragments);

/* Takes a fragment from the current packet. If that completes a datagram, returns true, makes *ip the whole of it and
 * lists its packets. Both last until the next call. */
bool cp_fragments_take(struct cp_fragments *fragments, struct cp_ip_packet *ip, struct cp_packets *packets);

#endif
