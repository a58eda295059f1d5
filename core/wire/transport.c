/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses UDP and TCP headers. */
#include "core/wire/transport.h"

#include "core/util/bytes.h"

enum {
    SRC_PORT_AT = 0,
    DST_PORT_AT = 2,

    UDP_LENGTH_AT = 4,
    UDP_CHECKSUM_AT = 6,
    UDP_HEADER = 8,

    TCP_SEQ_AT = 4,
    TCP_ACK_AT = 8,
    TCP_OFFSET_AT = 12,
    TCP_FLAGS_AT = 13,
    TCP_HEADER = 20,
};

bool cp_udp_parse(const struct cp_ip_packet *ip, struct cp_transport *udp)
{
    if (ip->payload.captured < UDP_HEADER) {
        return false;
    }
    const uint8_t *header = ip->payload.bytes;
    udp->src_port = cp_be16(header + SRC_PORT_AT);
    udp->dst_port = cp_be16(header + DST_PORT_AT);
    udp->checksum = cp_be16(header + UDP_CHECKSUM_AT);
    udp->payload = ip->payload;
    cp_payload_set_len(&udp->payload, cp_be16(header + UDP_LENGTH_AT));
    return cp_payload_skip(&udp->payload, UDP_HEADER);
}

bool cp_tcp_parse(const struct cp_ip_packet *ip, struct cp_transport *tcp)
{
    if (ip->payload.captured <= TCP_FLAGS_AT) {
        return false;
    }
    const uint8_t *header = ip->payload.bytes;
    const uint32_t header_len = (header[TCP_OFFSET_AT] >> 4) * 4U;
    tcp->src_port = cp_be16(header + SRC_PORT_AT);
    tcp->dst_port = cp_be16(header + DST_PORT_AT);
    tcp->seq = cp_be32(header + TCP_SEQ_AT);
    tcp->ack = cp_be32(header + TCP_ACK_AT);
    tcp->flags = header[TCP_FLAGS_AT];
    tcp->payload = ip->payload;
    return header_len >= TCP_HEADER && cp_payload_skip(&tcp->payload, header_len);
}
