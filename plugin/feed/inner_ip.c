/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/feed/inner_ip.h"

enum {
    IPV4_ADDRESSES_OFFSET = 12,
    IPV6_ADDRESSES_OFFSET = 8,
};

/* The layers that the core gets through by itself. */
static const char *const plain_names[] = {"frame", "eth", "ethertype", "vlan", "ieee8021ad", "sll", "null", "raw"};
static int plain_layers[G_N_ELEMENTS(plain_names)];
static int proto_ipv4;
static int proto_ipv6;

void inner_ip_hand_off(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(plain_names); i++) {
        plain_layers[i] = proto_get_id_by_filter_name(plain_names[i]);
    }
    proto_ipv4 = proto_get_id_by_filter_name("ip");
    proto_ipv6 = proto_get_id_by_filter_name("ipv6");
}

static bool is_plain(int layer)
{
    for (size_t i = 0; i < G_N_ELEMENTS(plain_layers); i++) {
        if (plain_layers[i] == layer) {
            return true;
        }
    }
    return false;
}

static bool has_wrapped_ip(const packet_info *pinfo)
{
    bool wrapped = false;
    for (wmem_list_frame_t *link = wmem_list_head(pinfo->layers); link != NULL; link = wmem_list_frame_next(link)) {
        const int layer = GPOINTER_TO_INT(wmem_list_frame_data(link));
        if (wrapped && (layer == proto_ipv4 || layer == proto_ipv6)) {
            return true;
        }
        wrapped = wrapped || !is_plain(layer);
    }
    return false;
}

/* Wireshark does not keep the header's place, but it keeps the two addresses, which lie side by side there. */
int inner_ip_offset(const packet_info *pinfo, const struct cp_link_packet *packet)
{
    const address *source = &pinfo->net_src;
    const address *destination = &pinfo->net_dst;
    if ((source->type != AT_IPv4 && source->type != AT_IPv6) || destination->type != source->type ||
        !has_wrapped_ip(pinfo)) {
        return -1;
    }
    const size_t len = (size_t)source->len;
    const size_t start = source->type == AT_IPv4 ? IPV4_ADDRESSES_OFFSET : IPV6_ADDRESSES_OFFSET;
    for (size_t at = start; at + 2 * len <= packet->captured_len; at++) {
        if (memcmp(packet->bytes + at, source->data, len) == 0 &&
            memcmp(packet->bytes + at + len, destination->data, len) == 0) {
            return (int)(at - start);
        }
    }
    return -1;
}
