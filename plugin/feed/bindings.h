/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Entries in stock dissectors' tables that last for one session. They put us ahead of heuristics and of a Decode As
 * for all CAN frames, which would otherwise take a tunnel's own frames. They never displace another entry. */
#ifndef CANPEEL_PLUGIN_FEED_BINDINGS_H
#define CANPEEL_PLUGIN_FEED_BINDINGS_H

#include "plugin/base/compat.h"

#include "core/api/options.h"

void bindings_hand_off(dissector_handle_t for_frames, dissector_handle_t for_packets);

/* Binds the declared tunnels and the gateway ports. */
void bindings_start(const struct cp_options *options);
void bindings_end(void);

void bind_can_id(uint32_t wide_id);

#endif
