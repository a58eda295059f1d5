/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/taps/packet_nodes.h"

static void try_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    struct packet_nodes *nodes = user;
    if (owner != NULL && owner->proto == nodes->proto && pdu->type == CP_PDU_FRAME &&
        (nodes->claim == NULL || (nodes->claim->records == NULL && owner->records != NULL))) {
        nodes->pdu = pdu;
        nodes->claim = owner;
    }
}

struct packet_nodes packet_nodes_of(packet_info *pinfo, enum cp_proto proto)
{
    struct packet_nodes nodes = {.proto = proto};
    const struct tapped packet = {&dissectors[proto], dissection_of(pinfo)->tap_items};
    tapped_walk(&packet, &(struct cp_visitor){.pdu = try_pdu, .user = &nodes});
    return nodes;
}
