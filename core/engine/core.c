/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Offers each packet to the protocols, and each tunnelled frame again on its own bus. */
#include "core/api/limits.h"
#include "core/engine/engine.h"
#include "core/engine/plain_can.h"
#include "core/kit/claim.h"
#include "core/kit/proof.h"

#define MOST_DEVICE_DRIFT CP_SECOND

enum {
    DEVICE_TIME_DECIMALS = 6
};

static uint8_t *list_frame_takers(const struct cp_core *core, uint8_t *order, bool tunnels)
{
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        const struct cp_protocol *protocol = cp_protocols[proto];
        if (protocol->take_frame != NULL && protocol->is_tunnel == tunnels && !protocol->is_hidden &&
            core->setup.options->mode[proto] != CP_MODE_OFF) {
            *order++ = (uint8_t)proto;
        }
    }
    return order;
}

struct cp_core *cp_core_new(const struct cp_setup *setup)
{
    struct cp_core *core = g_new0(struct cp_core, 1);
    core->setup = *setup;
    core->end_time = -CP_TIME_MAX;
    core->least_time_decimals = setup->uses_device_time ? DEVICE_TIME_DECIMALS : 0;
    core->context.options = setup->options;
    core->context.lists_packets = setup->lists_packets;
    cp_arena_init(&core->arena, &core->setup);
    cp_buses_init(&core->buses);
    cp_proofs_init(core);
    uint8_t *packet_taker = core->packet_takers;
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        if (cp_protocols[proto]->create != NULL) {
            core->states[proto] = cp_protocols[proto]->create(&core->context);
        }
        if (cp_protocols[proto]->observe_frame != NULL && core->states[proto] != NULL &&
            setup->options->mode[proto] != CP_MODE_OFF) {
            core->observer = proto;
        }
        if (cp_protocols[proto]->take_packet != NULL) {
            *packet_taker++ = (uint8_t)proto;
        }
    }
    /* A tunnel may be on any ID, so it is the dearest to try. It gets a frame last, unless an option declares one or
     * one was already found on that bus. */
    bool declared = false;
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        declared |= cp_protocols[proto]->is_tunnel && cp_protocols[proto]->take_frame != NULL &&
                    cp_options_declare_traffic(setup->options, proto);
    }
    list_frame_takers(core, list_frame_takers(core, core->tunnels_first, true), false);
    list_frame_takers(core, list_frame_takers(core, core->tunnels_last, declared), !declared);
    return core;
}

void cp_core_free(struct cp_core *core)
{
    if (core == NULL) {
        return;
    }
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        if (cp_protocols[proto]->destroy != NULL) {
            cp_protocols[proto]->destroy(core->states[proto]);
        }
    }
    cp_arena_free(&core->arena);
    cp_buses_free(&core->buses);
    g_free(core);
}

const struct cp_bus *cp_core_interface(struct cp_core *core, const char *name)
{
    return cp_buses_interface(&core->buses, name);
}

void cp_core_set_former_name(const struct cp_bus *interface, const char *name)
{
    if (interface->former_name == NULL) {
        cp_bus_state(interface)->bus.former_name = g_strdup(name);
    }
}

const GPtrArray *cp_core_interfaces(const struct cp_core *core)
{
    return core->buses.interfaces;
}

GPtrArray *cp_core_buses(const struct cp_core *core)
{
    return cp_buses_found(&core->buses);
}

void cp_core_note_lone_router(struct cp_core *core, const char *bus_name)
{
    g_hash_table_add(core->buses.lone_routers, g_strdup(bus_name));
}

const struct cp_totals *cp_core_totals(const struct cp_core *core)
{
    return &core->totals;
}

char **cp_core_hints(struct cp_core *core)
{
    struct cp_text text = {0};
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        if (cp_protocols[proto]->hint != NULL && core->setup.options->mode[proto] != CP_MODE_OFF) {
            cp_protocols[proto]->hint(core->states[proto], &text);
        }
    }
    cp_text_string(&text);
    char **lines = g_strsplit(g_strchomp(text.chars), "\n", -1);
    cp_text_free(&text);
    return lines;
}

static void offer_frame(struct cp_core *core, struct cp_pdu *pdu, const uint8_t *order)
{
    core->pdu = pdu;
    core->context.bus = pdu->bus;
    core->context.silences = &cp_bus_state(pdu->bus)->silences;
    cp_silences_note(&cp_bus_state(pdu->bus)->silences, &pdu->frame, core->context.now);
    for (; *order != CP_PROTO_NONE; order++) {
        const struct cp_protocol *protocol = cp_protocols[*order];
        core->new_claim = NULL;
        protocol->take_frame(core->states[*order], &core->context, &pdu->frame);
        if (core->new_claim != NULL && cp_claim_is_beyond_dispute(core->new_claim)) {
            pdu->claims = core->new_claim;
            pdu->is_undisputed = true;
            cp_bus_state(pdu->bus)->has_tunnel |= protocol->is_tunnel;
            break;
        }
    }
    if (core->observer != CP_PROTO_NONE && cp_frame_is_data(&pdu->frame)) {
        cp_protocols[core->observer]->observe_frame(core->states[core->observer], &core->context, &pdu->frame);
    }
}

static const uint8_t *usual_order(const struct cp_core *core, const struct cp_bus *bus)
{
    return cp_bus_state(bus)->has_tunnel ? core->tunnels_first : core->tunnels_last;
}

static cp_time device_time_of(const struct cp_tunnel_record *tunnelled)
{
    return (cp_time)MIN(tunnelled->device_time_us, CP_TIME_MAX / CP_MICROSECOND) * CP_MICROSECOND;
}

/* Sets a channel's clock so that its last frame in its first packet has that packet's time. It is set again only when
 * the two have come far apart, as the channel has then restarted or drifted: any correction changes an interval. */
static void set_device_clocks(const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    const uint64_t packet = pdu->result->position.packet;
    for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
        const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
        if (tunnelled == NULL || !tunnelled->has_device_time) {
            continue;
        }
        struct cp_device_clock *clock = &cp_bus_state(record->bus)->device_clock;
        const cp_time offset = cp_time_clamp(pdu->time - device_time_of(tunnelled));
        if (clock->set_in == 0 || clock->set_in == packet || ABS(offset - clock->offset) > MOST_DEVICE_DRIFT) {
            *clock = (struct cp_device_clock){.offset = offset, .set_in = packet};
        }
    }
}

static cp_time time_on_bus(const struct cp_core *core, const struct cp_pdu *carrier,
                           const struct cp_tunnel_record *tunnelled)
{
    if (G_LIKELY(!core->setup.uses_device_time) || !tunnelled->has_device_time) {
        return carrier->time;
    }
    return cp_time_clamp(device_time_of(tunnelled) + cp_bus_state(tunnelled->record.bus)->device_clock.offset);
}

static void open_tunnels(struct cp_core *core, struct cp_pdu *pdu, bool is_certain);

static void open_claim(struct cp_core *core, struct cp_pdu *pdu, struct cp_claim *claim, bool is_certain)
{
    if (G_UNLIKELY(core->setup.uses_device_time)) {
        set_device_clocks(pdu, claim);
    }
    for (struct cp_record *record = claim->records; record != NULL; record = record->next) {
        struct cp_tunnel_record *tunnelled = (struct cp_tunnel_record *)record;
        if (!(record->flags & CP_RECORD_TUNNELLED) || !tunnelled->goes_on_bus) {
            continue;
        }
        core->context.time = time_on_bus(core, pdu, tunnelled);
        struct cp_pdu *inner = cp_pdu_new(core, CP_PDU_FRAME, record->bus);
        inner->outer = record->message;
        inner->frame = tunnelled->frame;
        inner->is_suspect = record->flags & CP_RECORD_SUSPECT;
        tunnelled->inner = inner;
        cp_bus_state(record->bus)->is_certain |= is_certain;
        if (G_LIKELY(record->bus->depth <= CP_MAX_TUNNEL_DEPTH)) {
            offer_frame(core, inner, usual_order(core, record->bus));
            open_tunnels(core, inner, is_certain);
        } else if (claim->last_record->kind != CP_KIND_FAULT) {
            core->pdu = pdu;
            core->context.bus = pdu->bus;
            cp_add_fault(&core->context, claim, &cp_fault_too_deep,
                         "These frames are inside more than {} tunnels, and are not decoded further",
                         CP_MAX_TUNNEL_DEPTH, 0);
        }
    }
}

/* Offers each frame in a PDU's tunnels on its own bus. The tunnel's protocol has returned by now, so no protocol is
 * ever entered twice. */
static inline void open_tunnels(struct cp_core *core, struct cp_pdu *pdu, bool is_certain)
{
    for (struct cp_claim *claim = pdu->claims; claim != NULL; claim = claim->next) {
        if (claim->records != NULL && cp_protocols[claim->proto]->is_tunnel) {
            open_claim(core, pdu, claim, is_certain && cp_proof_holds(claim->proof));
        }
    }
}

static void end_packet(struct cp_core *core)
{
    core->context.decode_as = CP_PROTO_NONE;
    for (struct cp_pdu *pdu = core->current->result.pdus; pdu != NULL; pdu = pdu->next) {
        open_tunnels(core, pdu, true);
    }
    core->context.time = core->current->result.time;
    cp_result_end(core);
}

static bool is_looped_back(struct cp_bus_state *bus, const struct cp_frame *frame, cp_time now)
{
    if (bus->loopback == NULL && (frame->flags & CP_FRAME_SENT)) {
        bus->loopback = g_new0(struct cp_loopback, 1);
    }
    return bus->loopback != NULL && cp_loopback_is_copy(bus->loopback, frame, now);
}

static void take_frame(struct cp_core *core, const struct cp_frame *frame)
{
    const struct cp_bus *bus = core->context.bus;
    const enum cp_proto chosen = core->context.decode_as;
    struct cp_pdu *pdu = cp_pdu_new(core, CP_PDU_FRAME, bus);
    pdu->frame = *frame;
    pdu->is_suspect = frame->flags & CP_FRAME_SUSPECT;
    /* Most frames have eight bytes, and a copy of a constant length needs no call. */
    if (frame->len == CP_CLASSIC_MAX_LEN && !(frame->flags & CP_FRAME_RTR)) {
        pdu->frame.data = cp_copy(&core->context, frame->data, CP_CLASSIC_MAX_LEN);
    } else {
        pdu->frame.data = cp_copy(&core->context, frame->data, cp_frame_data_len(frame));
    }
    core->totals.frames++;

    if ((frame->flags & CP_FRAME_COOKED) && is_looped_back(cp_bus_state(bus), frame, core->context.now)) {
        pdu->frame.flags |= CP_FRAME_LOOPED_BACK;
    } else if (frame->flags & CP_FRAME_ERROR) {
        cp_silences_note(&cp_bus_state(bus)->silences, frame, core->context.now);
    } else if (G_LIKELY(chosen == CP_PROTO_NONE)) {
        offer_frame(core, pdu, usual_order(core, bus));
    } else {
        const uint8_t alone[] = {cp_protocols[chosen]->take_frame != NULL ? chosen : CP_PROTO_NONE, CP_PROTO_NONE};
        offer_frame(core, pdu, alone);
    }
    if (pdu->claims == NULL && (core->setup.wants_plain_frames || pdu->observer != NULL)) {
        cp_pdu_append(core, pdu);
    }
}

static void offer_packet(struct cp_core *core, const struct cp_link_packet *packet)
{
    core->pdu = cp_pdu_new(core, CP_PDU_PACKET, core->context.bus);
    for (const uint8_t *proto = core->packet_takers; *proto != CP_PROTO_NONE; proto++) {
        if (core->setup.options->mode[*proto] != CP_MODE_OFF || core->context.decode_as == *proto) {
            cp_protocols[*proto]->take_packet(core->states[*proto], &core->context, packet);
        }
    }
    if (core->pdu->claims == NULL) {
        core->totals.can_in_ethernet[cp_can_in_ethernet(packet)]++;
    }
}

void cp_core_feed(struct cp_core *core, const struct cp_input *input)
{
    struct cp_context *context = &core->context;
    struct cp_socketcan parsed;
    const struct cp_frame *frame = &input->frame;
    const struct cp_bus *bus = input->bus;
    enum cp_socketcan_status status = CP_SOCKETCAN_FRAME;
    if (!input->is_frame) {
        status = cp_socketcan_parse(&input->link, &parsed);
        frame = &parsed.frame;
        if (parsed.has_interface_index) {
            bus = cp_buses_numbered_interface(&core->buses, input->bus, parsed.interface_index);
        }
    }

    context->bus = bus != NULL ? bus : input->bus;
    context->packet = input->number;
    context->last_gap = cp_bus_state(input->bus)->last_gap;
    context->time = input->time;
    context->now = cp_steady_clock_advance(&cp_bus_state(context->bus)->clock, input->time);
    context->decode_as = input->decode_as;
    core->time_decimals = MAX(input->time_decimals, core->least_time_decimals);
    core->captured_len = status == CP_SOCKETCAN_FRAME ? frame->len : input->link.captured_len;
    core->totals.packets++;
    cp_result_begin(core);

    if (bus == NULL) {
        cp_add_fault(context, cp_claim_other_stream(context, CP_PROTO_CAN, input->bus, NULL), &cp_fault_too_many_buses,
                     "The capture has more than {} interfaces, so this frame is not decoded", CP_MAX_INTERFACES, 0);
    } else if (status == CP_SOCKETCAN_FRAME) {
        take_frame(core, frame);
    } else if (status == CP_SOCKETCAN_NOT_CAN) {
        offer_packet(core, &input->link);
    } else if (status == CP_SOCKETCAN_XL) {
        core->totals.xl_frames++;
    } else {
        cp_can_report_bad_packet(context, &input->link, status, frame);
    }
    end_packet(core);
}

void cp_core_note_end(struct cp_core *core, cp_time end)
{
    core->end_time = MAX(core->end_time, end);
}

void cp_core_finish(struct cp_core *core)
{
    cp_result_begin(core);
    cp_report_stalled_transfers(core);
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        if (cp_protocols[proto]->finish != NULL) {
            cp_protocols[proto]->finish(core->states[proto], &core->context);
        }
    }
    end_packet(core);
    cp_deliver_all_held(core);
}
