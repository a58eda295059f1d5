/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses the Linux cooked headers, v1 and v2. */
#include "core/wire/link.h"

#include "core/util/bytes.h"

enum {
    V1_LEN = 16,
    V1_PACKET_TYPE = 0,
    V1_PROTOCOL = 14,
    V2_LEN = 20,
    V2_PROTOCOL = 0,
    V2_INTERFACE_INDEX = 4,
    V2_PACKET_TYPE = 10,
    PACKET_TYPE_OUTGOING = 4,
};

bool cp_cooked_header_parse(const struct cp_link_packet *packet, struct cp_cooked_header *header)
{
    const uint8_t *bytes = packet->bytes;
    if (packet->type == CP_LINK_COOKED && packet->captured_len >= V1_LEN) {
        *header = (struct cp_cooked_header){
            .len = V1_LEN,
            .protocol = cp_be16(bytes + V1_PROTOCOL),
            .outgoing = cp_be16(bytes + V1_PACKET_TYPE) == PACKET_TYPE_OUTGOING,
        };
        return true;
    }
    if (packet->type == CP_LINK_COOKED_V2 && packet->captured_len >= V2_LEN) {
        *header = (struct cp_cooked_header){
            .len = V2_LEN,
            .protocol = cp_be16(bytes + V2_PROTOCOL),
            .outgoing = bytes[V2_PACKET_TYPE] == PACKET_TYPE_OUTGOING,
            .has_interface_index = true,
            .interface_index = cp_be32(bytes + V2_INTERFACE_INDEX),
        };
        return true;
    }
    return false;
}
