/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The reverse of decoding: a frame as a request to a router. */
#ifndef CANPEEL_CORE_PROTOCOLS_CANMOD_WRAP_H
#define CANPEEL_CORE_PROTOCOLS_CANMOD_WRAP_H

#include <glib.h>

#include "core/wire/frame.h"

struct cp_canmod_wrapping {
    uint32_t wide_id; /* of the tunnel toward the router */
    bool is_fd;
};

/* `pair` is spelt as in canmod.tunnels. */
bool cp_canmod_wrapping_set_ids(struct cp_canmod_wrapping *wrapping, const char *pair, GError **error);
/* From 0, for a name that ends in the word S1 to S4; otherwise -1. */
int cp_canmod_channel_named(const char *name);
/* Calls `put` with each carrier of a payload that holds this one data or remote frame. */
void cp_canmod_wrap(const struct cp_canmod_wrapping *wrapping, unsigned channel, const struct cp_frame *frame,
                    void (*put)(void *user, const struct cp_frame *carrier), void *user);

#endif
