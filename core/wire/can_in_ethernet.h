/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Recognises the packets that hold CAN frames which only Wireshark's own dissectors take out. */
#ifndef CANPEEL_CORE_WIRE_CAN_IN_ETHERNET_H
#define CANPEEL_CORE_WIRE_CAN_IN_ETHERNET_H

#include "core/wire/link.h"

/* The name under which the plugin exports those frames, for tshark -U. */
#define CP_CAN_IN_ETHERNET_EXPORT "CAN in Ethernet"

enum cp_can_in_ethernet {
    CP_NO_CAN_IN_ETHERNET,
    CP_CAN_IN_TECMP,
    CP_CAN_IN_IEEE_1722,
    CP_CAN_IN_ETHERNET_COUNT
};

enum cp_can_in_ethernet cp_can_in_ethernet(const struct cp_link_packet *packet);

#endif
