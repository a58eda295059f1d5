/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A gateway reports each frame that it has sent as an ordinary receive. This pairs the two. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_ECHOES_H
#define CANPEEL_CORE_PROTOCOLS_MACH_ECHOES_H

#include "core/kit/context.h"

enum {
    /* Transmits that wait for an echo, on all channels together. Past it, the oldest is forgotten. */
    CP_MACH_MAX_AWAITED_ECHOES = 16384,
    CP_MACH_ECHO_TIMEOUT_SECONDS = 1,
};

/* All zeros awaits nothing. */
struct cp_mach_echoes {
    struct cp_mach_echo_store *store; /* made at the first transmit */
    size_t awaited;
};

void cp_mach_echoes_free(struct cp_mach_echoes *echoes);

void cp_mach_echoes_await(struct cp_mach_echoes *echoes, const struct cp_context *context,
                          const struct cp_tunnel_record *transmit);

/* Gives a receive the oldest like transmit on its bus, if there is one, as its `request`. */
void cp_mach_echoes_pair(struct cp_mach_echoes *echoes, struct cp_context *context, struct cp_tunnel_record *receive);

#endif
