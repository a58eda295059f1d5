/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Wireshark finds IP in more wrappers than the core knows: 802.11, PPP, GRE, VXLAN, TECMP and so on. */
#ifndef CANPEEL_PLUGIN_FEED_INNER_IP_H
#define CANPEEL_PLUGIN_FEED_INNER_IP_H

#include "plugin/base/compat.h"

#include "core/wire/link.h"

void inner_ip_hand_off(void);

/* Where the innermost IP header starts, if Wireshark reached it through such a wrapper; or else -1. */
int inner_ip_offset(const packet_info *pinfo, const struct cp_link_packet *packet);

#endif
