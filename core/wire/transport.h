/* SPDX-License-Identifier: GPL-2.0-or-later */
/* UDP and TCP headers. */
#ifndef CANPEEL_CORE_WIRE_TRANSPORT_H
#define CANPEEL_CORE_WIRE_TRANSPORT_H

#include "core/wire/ip.h"

enum cp_tcp_flag {
    CP_TCP_FIN = 0x01,
    CP_TCP_SYN = 0x02,
    CP_TCP_RST = 0x04,
    CP_TCP_ACK = 0x10,
};

/* A UDP datagram or a TCP segment. */
struct cp_transport {
    struct cp_payload payload;
    uint16_t src_port;
    uint16_t dst_port;
    uint16_t checksum; /* UDP only */
    uint8_t flags;     /* TCP only, as are the rest */
    uint32_t seq;
    uint32_t ack;
};

/* Both are false if the header is cut short or contradicts the IP header. */
bool cp_udp_parse(const struct cp_ip_packet *ip, struct cp_transport *udp);
bool cp_tcp_parse(const struct cp_ip_packet *ip, struct cp_transport *tcp);

#endif
