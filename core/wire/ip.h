/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From a link-layer packet to what its IPv4 or IPv6 header carries. Checksums are never looked at: offloading leaves
 * them wrong. */
#ifndef CANPEEL_CORE_WIRE_IP_H
#define CANPEEL_CORE_WIRE_IP_H

#include "core/util/text.h"
#include "core/wire/link.h"

enum cp_ip_protocol {
    CP_IP_TCP = 6,
    CP_IP_UDP = 17,
};

/* The bytes of an address, as on the wire. Those of IPv4 are followed by zeros. */
struct cp_address {
    uint64_t words[2];
};

/* What a layer carries. */
struct cp_payload {
    const uint8_t *bytes;
    uint32_t len;      /* as its headers state it */
    uint32_t captured; /* how many of those are at `bytes` */
};

struct cp_ip_packet {
    struct cp_address src;
    struct cp_address dst;
    struct cp_payload payload;
    uint32_t id; /* 0 for IPv6 without a fragment header */
    uint32_t fragment_offset;
    bool more_fragments;
    bool is_v6;
    bool cut_by_snaplen; /* why bytes are missing, if any are */
    uint8_t protocol;
};

/* Steps `payload`, which is the whole packet, past an Ethernet or cooked header and any VLAN tags. Returns the
 * EtherType of what is left, or 0 if there is no such header. */
uint16_t cp_skip_to_ethertype(const struct cp_link_packet *packet, struct cp_payload *payload);

/* False if the packet holds no whole IP header. */
bool cp_ip_parse(const struct cp_link_packet *packet, struct cp_ip_packet *ip);

/* Steps the payload past IPv6 extension headers, up to the transport or to the data of a fragment. */
bool cp_ip_skip_extensions(struct cp_ip_packet *ip);

/* Whether a packet with this protocol number can hold UDP or TCP. */
bool cp_ip_may_carry_transport(const struct cp_ip_packet *ip);

static inline bool cp_ip_is_fragment(const struct cp_ip_packet *ip)
{
    return ip->more_fragments || ip->fragment_offset != 0;
}

/* Steps past a header of `len` bytes, of which the capture may hold only some. False if the payload is shorter. */
static inline bool cp_payload_skip(struct cp_payload *payload, uint32_t len)
{
    if (len > payload->len) {
        return false;
    }
    const uint32_t held = MIN(len, payload->captured);
    payload->bytes += held;
    payload->captured -= held;
    payload->len -= len;
    return true;
}

/* Sets the length to what a header states, which drops any padding. */
static inline void cp_payload_set_len(struct cp_payload *payload, uint32_t len)
{
    payload->len = len;
    if (payload->captured > len) {
        payload->captured = len;
    }
}

/* 192.168.1.100, or [fd00::64] as RFC 5952 spells it. */
void cp_text_address(struct cp_text *text, const struct cp_address *address, bool is_v6);

#endif
