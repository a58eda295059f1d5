/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses link headers, IPv4, and IPv6 with its extension headers, and writes addresses as text. */
#include "core/wire/ip.h"

#include "core/util/bytes.h"

enum {
    ETHERNET_HEADER = 14,
    ETHERNET_TYPE_AT = 12,
    VLAN_TAG = 4,
    LOOPBACK_HEADER = 4,

    ETHERTYPE_IPV4 = 0x0800,
    ETHERTYPE_IPV6 = 0x86DD,
    ETHERTYPE_VLAN = 0x8100,
    ETHERTYPE_SERVICE_VLAN = 0x88A8,
    ETHERTYPE_OLD_SERVICE_VLAN = 0x9100,
};

/* Each system has its own number for IPv6. */
enum loopback_family {
    FAMILY_IPV4 = 2,
    FAMILY_IPV6_LINUX = 10,
    FAMILY_IPV6_WINDOWS = 23,
    FAMILY_IPV6_NETBSD = 24,
    FAMILY_IPV6_FREEBSD = 28,
    FAMILY_IPV6_DARWIN = 30,
};

enum {
    IPV4_HEADER = 20,
    IPV4_LENGTH_AT = 2,
    IPV4_ID_AT = 4,
    IPV4_FRAGMENT_AT = 6,
    IPV4_PROTOCOL_AT = 9,
    IPV4_SRC_AT = 12,
    IPV4_DST_AT = 16,
    IPV4_ADDRESS = 4,
    IPV4_MORE_FRAGMENTS = 0x2000,
    IPV4_OFFSET_MASK = 0x1FFF,

    IPV6_HEADER = 40,
    IPV6_LENGTH_AT = 4,
    IPV6_NEXT_AT = 6,
    IPV6_SRC_AT = 8,
    IPV6_DST_AT = 24,
    IPV6_GROUPS = 8,
    IPV6_SHORTEST_EXTENSION = 8,
    IPV6_MORE_FRAGMENTS = 0x0001,
    IPV6_OFFSET_MASK = 0xFFF8,
};

enum extension {
    EXTENSION_HOP_BY_HOP = 0,
    EXTENSION_ROUTING = 43,
    EXTENSION_FRAGMENT = 44,
    EXTENSION_AUTHENTICATION = 51,
    EXTENSION_DESTINATION = 60,
};

static uint16_t skip_vlan_tags(uint16_t ethertype, struct cp_payload *payload)
{
    while ((ethertype == ETHERTYPE_VLAN || ethertype == ETHERTYPE_SERVICE_VLAN ||
            ethertype == ETHERTYPE_OLD_SERVICE_VLAN) &&
           payload->captured >= VLAN_TAG) {
        ethertype = cp_be16(payload->bytes + 2);
        cp_payload_skip(payload, VLAN_TAG);
    }
    return ethertype;
}

uint16_t cp_skip_to_ethertype(const struct cp_link_packet *packet, struct cp_payload *payload)
{
    struct cp_cooked_header cooked;
    if (packet->type == CP_LINK_ETHERNET && payload->captured >= ETHERNET_HEADER &&
        cp_payload_skip(payload, ETHERNET_HEADER)) {
        return skip_vlan_tags(cp_be16(packet->bytes + ETHERNET_TYPE_AT), payload);
    }
    if (cp_cooked_header_parse(packet, &cooked) && cp_payload_skip(payload, (uint32_t)cooked.len)) {
        return skip_vlan_tags(cooked.protocol, payload);
    }
    return 0;
}

/* The family is in the byte order of the capturing host, which need not be that of the file. */
static bool is_ip_family(const uint8_t *header)
{
    switch (header[0] != 0 ? cp_le32(header) : cp_be32(header)) {
    case FAMILY_IPV4:
    case FAMILY_IPV6_LINUX:
    case FAMILY_IPV6_WINDOWS:
    case FAMILY_IPV6_NETBSD:
    case FAMILY_IPV6_FREEBSD:
    case FAMILY_IPV6_DARWIN:
        return true;
    default:
        return false;
    }
}

static bool skip_link_header(const struct cp_link_packet *packet, struct cp_payload *payload)
{
    switch (packet->type) {
    case CP_LINK_ETHERNET:
    case CP_LINK_COOKED:
    case CP_LINK_COOKED_V2: {
        const uint16_t ethertype = cp_skip_to_ethertype(packet, payload);
        return ethertype == ETHERTYPE_IPV4 || ethertype == ETHERTYPE_IPV6;
    }
    case CP_LINK_NULL:
    case CP_LINK_LOOP:
        return payload->captured >= LOOPBACK_HEADER && is_ip_family(packet->bytes) &&
               cp_payload_skip(payload, LOOPBACK_HEADER);
    case CP_LINK_RAW_IP:
    case CP_LINK_IPV4:
    case CP_LINK_IPV6:
        return true;
    default:
        return false;
    }
}

static struct cp_address ipv4_address(const uint8_t *bytes)
{
    uint64_t word = 0;
    memcpy(&word, bytes, IPV4_ADDRESS);
    return (struct cp_address){.words = {word, 0}};
}

static bool parse_ipv4(struct cp_payload payload, struct cp_ip_packet *ip)
{
    const uint8_t *header = payload.bytes;
    const uint32_t header_len = (header[0] & 0x0F) * 4U;
    const uint16_t total_len = cp_be16(header + IPV4_LENGTH_AT);
    /* Segmentation offload leaves the length 0. */
    if (total_len != 0) {
        cp_payload_set_len(&payload, total_len);
    }
    if (header_len < IPV4_HEADER || !cp_payload_skip(&payload, header_len)) {
        return false;
    }
    const uint16_t fragment = cp_be16(header + IPV4_FRAGMENT_AT);
    ip->src = ipv4_address(header + IPV4_SRC_AT);
    ip->dst = ipv4_address(header + IPV4_DST_AT);
    ip->payload = payload;
    ip->id = cp_be16(header + IPV4_ID_AT);
    ip->fragment_offset = (fragment & IPV4_OFFSET_MASK) * 8U;
    ip->more_fragments = fragment & IPV4_MORE_FRAGMENTS;
    ip->is_v6 = false;
    ip->protocol = header[IPV4_PROTOCOL_AT];
    return true;
}

static bool parse_ipv6(struct cp_payload payload, struct cp_ip_packet *ip)
{
    const uint8_t *header = payload.bytes;
    const uint16_t payload_len = cp_be16(header + IPV6_LENGTH_AT);
    cp_payload_skip(&payload, IPV6_HEADER);
    if (payload_len != 0) {
        cp_payload_set_len(&payload, payload_len);
    }
    memcpy(&ip->src, header + IPV6_SRC_AT, sizeof ip->src);
    memcpy(&ip->dst, header + IPV6_DST_AT, sizeof ip->dst);
    ip->payload = payload;
    ip->id = 0;
    ip->fragment_offset = 0;
    ip->more_fragments = false;
    ip->is_v6 = true;
    ip->protocol = header[IPV6_NEXT_AT];
    return cp_ip_skip_extensions(ip);
}

bool cp_ip_parse(const struct cp_link_packet *packet, struct cp_ip_packet *ip)
{
    ip->cut_by_snaplen = packet->captured_len < packet->original_len;
    struct cp_payload payload = {.bytes = packet->bytes,
                                 .len = MAX(packet->original_len, packet->captured_len),
                                 .captured = packet->captured_len};
    if (!skip_link_header(packet, &payload) || payload.captured < IPV4_HEADER) {
        return false;
    }
    const unsigned version = payload.bytes[0] >> 4;
    if (version == 4) {
        return parse_ipv4(payload, ip);
    }
    return version == 6 && payload.captured >= IPV6_HEADER && parse_ipv6(payload, ip);
}

static bool is_extension(uint8_t protocol)
{
    return protocol == EXTENSION_HOP_BY_HOP || protocol == EXTENSION_ROUTING || protocol == EXTENSION_FRAGMENT ||
           protocol == EXTENSION_AUTHENTICATION || protocol == EXTENSION_DESTINATION;
}

bool cp_ip_skip_extensions(struct cp_ip_packet *ip)
{
    while (is_extension(ip->protocol) && !cp_ip_is_fragment(ip)) {
        if (ip->payload.captured < IPV6_SHORTEST_EXTENSION) {
            return false;
        }
        const uint8_t *header = ip->payload.bytes;
        uint32_t len = (header[1] + 1U) * 8;
        if (ip->protocol == EXTENSION_AUTHENTICATION) {
            len = (header[1] + 2U) * 4;
        } else if (ip->protocol == EXTENSION_FRAGMENT) {
            len = IPV6_SHORTEST_EXTENSION;
            ip->fragment_offset = cp_be16(header + 2) & IPV6_OFFSET_MASK;
            ip->more_fragments = cp_be16(header + 2) & IPV6_MORE_FRAGMENTS;
            ip->id = cp_be32(header + 4);
        }
        ip->protocol = header[0];
        if (!cp_payload_skip(&ip->payload, len)) {
            return false;
        }
    }
    return true;
}

bool cp_ip_may_carry_transport(const struct cp_ip_packet *ip)
{
    return ip->protocol == CP_IP_UDP || ip->protocol == CP_IP_TCP || (ip->is_v6 && is_extension(ip->protocol));
}

static void text_ipv4(struct cp_text *text, const uint8_t *bytes)
{
    for (size_t i = 0; i < IPV4_ADDRESS; i++) {
        if (i > 0) {
            cp_text_char(text, '.');
        }
        cp_text_uint(text, bytes[i]);
    }
}

static void text_groups(struct cp_text *text, const uint8_t *bytes, size_t from, size_t to)
{
    for (size_t i = from; i < to; i++) {
        if (i > from) {
            cp_text_char(text, ':');
        }
        const unsigned group = cp_be16(bytes + 2 * i);
        for (int shift = 12; shift >= 0; shift -= 4) {
            if (group >> shift != 0 || shift == 0) {
                cp_text_char(text, "0123456789abcdef"[group >> shift & 0x0F]);
            }
        }
    }
}

/* The first of the longest runs of two or more zero groups becomes a double colon. */
static void text_ipv6(struct cp_text *text, const uint8_t *bytes)
{
    size_t longest = 1;
    size_t longest_end = 0;
    size_t run = 0;
    for (size_t i = 0; i < IPV6_GROUPS; i++) {
        if (cp_be16(bytes + 2 * i) != 0) {
            run = 0;
            continue;
        }
        run++;
        if (run > longest) {
            longest = run;
            longest_end = i + 1;
        }
    }
    if (longest_end > 0) {
        text_groups(text, bytes, 0, longest_end - longest);
        cp_text_str(text, "::");
    }
    text_groups(text, bytes, longest_end, IPV6_GROUPS);
}

void cp_text_address(struct cp_text *text, const struct cp_address *address, bool is_v6)
{
    const uint8_t *bytes = (const uint8_t *)address->words;
    if (is_v6) {
        cp_text_char(text, '[');
        text_ipv6(text, bytes);
        cp_text_char(text, ']');
    } else {
        text_ipv4(text, bytes);
    }
}
