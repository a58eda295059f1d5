/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The ways to a conversation: captured UDP and TCP, which find theirs with flows.c; captured USB; and live bytes. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_TRANSPORTS_H
#define CANPEEL_CORE_PROTOCOLS_MACH_TRANSPORTS_H

#include "core/protocols/mach/conversation.h"
#include "core/wire/transport.h"

enum {
    CP_MACH_FLOW_KEY_WORDS = 5,
    CP_MACH_PORT_FILTER_SIZE = 1 << 14,
};

/* A datagram or a segment, and where its payload came from. */
struct cp_mach_packet {
    struct cp_ip_packet ip;
    struct cp_transport transport;
    const uint8_t *link_bytes;   /* NULL if it was put together from fragments */
    struct cp_packets fragments; /* the packets of those fragments */
};

/* The key of a conversation, which is the same for both directions. */
struct cp_mach_flow_key {
    uint64_t words[CP_MACH_FLOW_KEY_WORDS];
};

/* The conversations of UDP or of TCP. Each entry of the table starts with a struct cp_mach_conversation. */
struct cp_mach_flows {
    struct cp_mach_shared *shared;
    struct cp_table *table;
    struct cp_mach_conversation *latest;
    struct cp_mach_flow_key latest_key;
    /* Conversations by a hash of their ports: turns other traffic away without a look into the table. */
    uint16_t port_filter[CP_MACH_PORT_FILTER_SIZE];
};

/* `release` must call cp_mach_flows_release(). */
void cp_mach_flows_init(struct cp_mach_flows *flows, struct cp_mach_shared *shared, size_t entry_size,
                        cp_table_release_fn *release, void *user);
void cp_mach_flows_release(struct cp_mach_flows *flows, struct cp_mach_conversation *conversation);

static inline size_t cp_mach_port_hash(uint16_t a, uint16_t b)
{
    return (size_t)(a + b) % CP_MACH_PORT_FILTER_SIZE;
}

/* False if the packet surely belongs to no conversation in the table. */
static inline bool cp_mach_flows_may_hold(const struct cp_mach_flows *flows, const struct cp_transport *transport)
{
    return flows->port_filter[cp_mach_port_hash(transport->src_port, transport->dst_port)] != 0;
}

static inline bool cp_mach_is_on_gateway_port(const struct cp_context *context, const struct cp_transport *transport)
{
    return cp_mach_is_gateway_port(context->options, transport->src_port) ||
           cp_mach_is_gateway_port(context->options, transport->dst_port) || context->decode_as == CP_PROTO_MACH;
}

/* Returns the end, 0 or 1, that sent the packet. */
unsigned cp_mach_flow_key(const struct cp_bus *bus, const struct cp_mach_packet *packet, struct cp_mach_flow_key *key);

void *cp_mach_flows_find(struct cp_mach_flows *flows, const struct cp_mach_flow_key *key);

/* Opens a conversation that is not in the table. `gateway` is an end, if that is sure, or CP_MACH_NO_END. */
void *cp_mach_flows_add(struct cp_mach_flows *flows, const struct cp_mach_flow_key *key,
                        enum cp_mach_transport transport, int gateway);

/* The captured bytes of `payload`, which lies in the packet. They are borrowed, and so is the list of packets. */
struct cp_message cp_mach_chunk_of(struct cp_context *context, const struct cp_mach_packet *packet,
                                   const struct cp_payload *payload);

/* Where the packet's payload lies in the link packet, if it does. */
static inline struct cp_span cp_mach_payload_span(const struct cp_mach_packet *packet)
{
    const struct cp_payload *payload = &packet->transport.payload;
    if (packet->link_bytes == NULL) {
        return CP_NO_SPAN;
    }
    return CP_SPAN(payload->bytes - packet->link_bytes, payload->captured);
}

/* udp.c */

struct cp_mach_udp {
    struct cp_mach_flows flows;
    /* By the end that they went to: the latest conversation that has had only transmits, which prove nothing. */
    struct cp_table *callers;
};

void cp_mach_udp_init(struct cp_mach_udp *udp, struct cp_mach_shared *shared);
void cp_mach_udp_clear(struct cp_mach_udp *udp);
void cp_mach_udp_take(struct cp_mach_udp *udp, const struct cp_mach_packet *packet);
void cp_mach_read_datagram(struct cp_mach_report *report, const struct cp_mach_packet *packet);

/* tcp.c */

struct cp_mach_tcp {
    struct cp_mach_flows flows;
    struct cp_mach_handshake_slot *handshakes;
    GQueue waiting; /* connections with a hole */
    size_t held_memory;
};

void cp_mach_tcp_init(struct cp_mach_tcp *tcp, struct cp_mach_shared *shared);
void cp_mach_tcp_clear(struct cp_mach_tcp *tcp);
void cp_mach_tcp_take(struct cp_mach_tcp *tcp, const struct cp_mach_packet *packet);
void cp_mach_tcp_finish(struct cp_mach_tcp *tcp);

/* usb.c */

struct cp_mach_usb {
    struct cp_mach_shared *shared;
    struct cp_table *devices; /* each starts with a struct cp_mach_conversation */
};

void cp_mach_usb_init(struct cp_mach_usb *usb, struct cp_mach_shared *shared);
void cp_mach_usb_clear(struct cp_mach_usb *usb);
void cp_mach_usb_take(struct cp_mach_usb *usb, const struct cp_link_packet *packet);
void cp_mach_usb_finish(struct cp_mach_usb *usb);

/* live.c */

struct cp_mach_live {
    struct cp_mach_shared *shared;
    struct cp_table *gateways;
};

void cp_mach_live_init(struct cp_mach_live *live, struct cp_mach_shared *shared);
void cp_mach_live_clear(struct cp_mach_live *live);
/* For a packet with a `reception`. */
void cp_mach_live_take(struct cp_mach_live *live, const struct cp_link_packet *packet);
void cp_mach_live_finish(struct cp_mach_live *live);

#endif
