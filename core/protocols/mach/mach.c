/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The MACH SYSTEMS gateway: hands each packet to the part for its transport. */
#include "core/kit/ip_fragments.h"
#include "core/kit/transfer.h"
#include "core/protocols/mach/describe.h"
#include "core/protocols/mach/hints.h"
#include "core/protocols/mach/report.h"
#include "core/protocols/mach/tcp.h"
#include "core/protocols/mach/udp.h"
#include "core/protocols/mach/usb.h"
#include "core/wire/usb.h"

struct mach {
    struct cp_mach_shared shared;
    struct cp_fragments *fragments;
    struct cp_mach_udp udp;
    struct cp_mach_tcp tcp;
    struct cp_mach_usb usb;
};

static void *create(struct cp_context *context)
{
    struct mach *mach = g_new0(struct mach, 1);
    cp_mach_shared_init(&mach->shared, context);
    mach->fragments = cp_fragments_new(context);
    cp_mach_udp_init(&mach->udp, &mach->shared);
    cp_mach_tcp_init(&mach->tcp, &mach->shared);
    cp_mach_usb_init(&mach->usb, &mach->shared);
    return mach;
}

static void destroy(void *state)
{
    struct mach *mach = state;
    cp_mach_usb_clear(&mach->usb);
    cp_mach_tcp_clear(&mach->tcp);
    cp_mach_udp_clear(&mach->udp);
    cp_fragments_free(mach->fragments);
    cp_mach_shared_clear(&mach->shared);
    g_free(mach);
}

static void take_packet(void *state, struct cp_context *context, const struct cp_link_packet *link)
{
    (void)context;
    struct mach *mach = state;
    struct cp_mach_packet packet;
    if (!cp_ip_parse(link, &packet.ip)) {
        if (cp_link_is_usb(link->type)) {
            cp_mach_usb_take(&mach->usb, link);
        }
        return;
    }
    packet.link_bytes = link->bytes;
    if (cp_ip_is_fragment(&packet.ip)) {
        packet.link_bytes = NULL;
        if (!cp_fragments_take(mach->fragments, &packet.ip, &packet.fragments)) {
            return;
        }
    }
    if (packet.ip.protocol == CP_IP_UDP && cp_udp_parse(&packet.ip, &packet.transport)) {
        cp_mach_udp_take(&mach->udp, &packet);
    } else if (packet.ip.protocol == CP_IP_TCP && cp_tcp_parse(&packet.ip, &packet.transport)) {
        cp_mach_tcp_take(&mach->tcp, &packet);
    }
}

static void finish(void *state, struct cp_context *context)
{
    (void)context;
    struct mach *mach = state;
    cp_mach_tcp_finish(&mach->tcp);
    cp_mach_usb_finish(&mach->usb);
}

static void hint(void *state, struct cp_text *text)
{
    const struct mach *mach = state;
    struct cp_table *const tables[] = {mach->udp.flows.table, mach->tcp.flows.table, mach->usb.devices};
    cp_mach_hint(tables, G_N_ELEMENTS(tables), text);
}

static struct cp_span claim_span(const struct cp_claim *claim)
{
    return ((const struct cp_mach_claim *)claim)->payload;
}

static const struct cp_packets *claim_lead_in(const struct cp_claim *claim)
{
    return ((const struct cp_mach_claim *)claim)->lead_in;
}

static const char *const kinds[] = {
    [CP_MACH_KIND_FRAME] = "frame",
    [CP_MACH_KIND_ERROR] = "error",
};

static const struct cp_fault_type *const faults[] = {
    &cp_mach_fault_bad_header, &cp_mach_fault_truncated, &cp_mach_fault_stream_gap, &cp_mach_fault_ambiguous_direction,
    &cp_fault_evicted,         &cp_fault_too_many_buses, &cp_fault_too_deep,
};

static const struct cp_option options[] = {
    CP_MODE_OPTION("mach", CP_PROTO_MACH, "all traffic on the gateway ports"),
    [CP_MACH_OPTION_PORTS] = {"mach.ports", CP_PROTO_MACH, CP_OPTION_PORTS, "Gateway ports",
                              "UDP and TCP ports of the gateways, such as 8001,9100-9102", .default_value = "8001"},
};

const struct cp_protocol cp_mach = {
    .name = "mach",
    .title = "MACH",
    .is_tunnel = true,
    .options = options,
    .option_count = G_N_ELEMENTS(options),
    .kinds = kinds,
    .kind_count = G_N_ELEMENTS(kinds),
    .keys = cp_mach_keys,
    .key_count = CP_MACH_KEY_COUNT,
    .faults = faults,
    .fault_count = G_N_ELEMENTS(faults),
    .create = create,
    .destroy = destroy,
    .take_packet = take_packet,
    .finish = finish,
    .hint = hint,
    .describe = cp_mach_describe,
    .summarize = cp_mach_summarize,
    .topic = cp_mach_topic,
    .describe_claim = cp_mach_describe_claim,
    .summarize_claim = cp_mach_summarize_claim,
    .claim_span = claim_span,
    .claim_lead_in = claim_lead_in,
};
