/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the conversation of a UDP datagram or a TCP segment. */
#include "core/api/limits.h"
#include "core/kit/packet_list.h"
#include "core/protocols/mach/transports.h"

/* The first word of a key holds the bus, the IP version and both ports. The two addresses follow it. */
enum {
    FIRST_PORT_SHIFT = 16,
    V6_SHIFT = 32,
    BUS_SHIFT = 33,
};

G_STATIC_ASSERT(CP_MAX_STREAMS <= UINT16_MAX);

void cp_mach_flows_init(struct cp_mach_flows *flows, struct cp_mach_shared *shared, size_t entry_size,
                        cp_table_release_fn *release, void *user)
{
    flows->shared = shared;
    flows->table = cp_table_new(CP_MACH_FLOW_KEY_WORDS, entry_size, CP_MAX_STREAMS, release, user);
}

void cp_mach_flows_release(struct cp_mach_flows *flows, struct cp_mach_conversation *conversation)
{
    flows->port_filter[cp_mach_port_hash(conversation->ends.ports[0], conversation->ends.ports[1])]--;
    if (flows->latest == conversation) {
        flows->latest = NULL;
    }
    cp_mach_conversation_close(flows->shared, conversation);
}

unsigned cp_mach_flow_key(const struct cp_bus *bus, const struct cp_mach_packet *packet, struct cp_mach_flow_key *key)
{
    const struct cp_ip_packet *ip = &packet->ip;
    const uint64_t src_port = packet->transport.src_port;
    const uint64_t dst_port = packet->transport.dst_port;
    /* End 0 is the one with the lower port, or else the lower address. */
    bool swaps = src_port > dst_port;
    if (src_port == dst_port) {
        swaps = memcmp(&ip->src, &ip->dst, sizeof ip->src) > 0;
    }
    uint64_t ports = src_port << FIRST_PORT_SHIFT | dst_port;
    const struct cp_address *first = &ip->src;
    const struct cp_address *second = &ip->dst;
    if (swaps) {
        ports = dst_port << FIRST_PORT_SHIFT | src_port;
        first = &ip->dst;
        second = &ip->src;
    }
    *key = (struct cp_mach_flow_key){{(uint64_t)bus->index << BUS_SHIFT | (uint64_t)ip->is_v6 << V6_SHIFT | ports,
                                      first->words[0], first->words[1], second->words[0], second->words[1]}};
    return swaps;
}

void *cp_mach_flows_find(struct cp_mach_flows *flows, const struct cp_mach_flow_key *key)
{
    if (flows->latest == NULL || memcmp(key, &flows->latest_key, sizeof *key) != 0) {
        flows->latest = cp_table_find(flows->table, key->words);
        flows->latest_key = *key;
    }
    return flows->latest;
}

void *cp_mach_flows_add(struct cp_mach_flows *flows, const struct cp_mach_flow_key *key,
                        enum cp_mach_transport transport, int gateway)
{
    const uint64_t *words = key->words;
    const struct cp_mach_ends ends = {
        .addresses = {{{words[1], words[2]}}, {{words[3], words[4]}}},
        .ports = {(uint16_t)(words[0] >> FIRST_PORT_SHIFT), (uint16_t)words[0]},
        .gateway = (int8_t)gateway,
        .transport = transport,
        .is_v6 = words[0] >> V6_SHIFT & 1,
    };
    flows->latest = cp_table_add(flows->table, words);
    flows->latest_key = *key;
    flows->port_filter[cp_mach_port_hash(ends.ports[0], ends.ports[1])]++;
    cp_mach_conversation_open(flows->shared, flows->latest, &ends);
    return flows->latest;
}

struct cp_message cp_mach_chunk_of(struct cp_context *context, const struct cp_mach_packet *packet,
                                   const struct cp_payload *payload)
{
    struct cp_message chunk = {.bytes = payload->bytes, .len = payload->captured, .origin = CP_REASSEMBLED};
    if (packet->link_bytes == NULL) {
        chunk.packets = packet->fragments;
        return chunk;
    }
    chunk.origin = (int32_t)(payload->bytes - packet->link_bytes);
    if (context->lists_packets) {
        chunk.packets = cp_current_packets(context);
    }
    return chunk;
}
