/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The pair of nodes that a packet stands for, when the user asks for its conversation. */
#ifndef CANPEEL_PLUGIN_TAPS_PACKET_NODES_H
#define CANPEEL_PLUGIN_TAPS_PACKET_NODES_H

#include "plugin/base/dissection.h"

struct packet_nodes {
    enum cp_proto proto;
    const struct cp_pdu *pdu;
    const struct cp_claim *claim; /* NULL if the packet has none of that protocol */
};

/* Those of the first PDU that completes a message, as the Info column has it; or else of the first of all. */
struct packet_nodes packet_nodes_of(packet_info *pinfo, enum cp_proto proto);

#endif
