/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From a valid payload to records, each on its channel's bus, with requests paired to their acknowledgments. */
#include "core/kit/claim.h"
#include "core/kit/proof.h"
#include "core/kit/transmit_queue.h"
#include "core/protocols/canmod/tunnel.h"

static const struct cp_bus *channel_bus(struct cp_context *context, struct canmod_tunnel *tunnel, unsigned channel)
{
    if (G_UNLIKELY(tunnel->channels[channel] == NULL)) {
        struct cp_text step = {0};
        cp_text_can_id(&step, tunnel->router_id);
        cp_text_char(&step, ':');
        cp_text_str(&step, canmod_channel_name(channel));
        tunnel->channels[channel] =
            cp_child_bus(context, tunnel->bus, cp_text_string(&step), cp_proof_holds(tunnel->proof));
        cp_text_free(&step);
    }
    return tunnel->channels[channel];
}

static void remember_request(struct canmod *canmod, const struct canmod_tunnel *tunnel,
                             struct cp_tunnel_record *request)
{
    const uint64_t key = request->record.bus->index;
    struct cp_transmit_queue *queue = cp_table_find(canmod->requests, &key);
    if (queue == NULL) {
        queue = cp_table_add(canmod->requests, &key);
    }
    if (cp_proof_holds(tunnel->proof)) {
        cp_table_keep(canmod->requests, queue);
    }
    cp_transmit_queue_add(queue, CANMOD_MAX_WAITING_REQUESTS, canmod->context, request, tunnel->id);
    request->record.flags |= CP_RECORD_TRANSMIT;
}

static uint64_t digest_of(const struct canmod_record *record)
{
    const struct cp_frame *frame = &record->tunnelled.frame;
    uint64_t digest = 0;
    memcpy(&digest, frame->data, MIN(cp_frame_data_len(frame), sizeof digest));
    return digest + ((uint64_t)cp_frame_wide_id(frame) << 16 | frame->len << 8 | record->entry.channel) *
                        UINT64_C(0x9E3779B97F4A7C15);
}

static void remember_frame(struct canmod *canmod, const struct canmod_tunnel *tunnel,
                           const struct canmod_record *record)
{
    canmod->recent[canmod->recent_count++ % CANMOD_RECENT_FRAMES] =
        (struct canmod_recent_frame){tunnel->bus, tunnel->id, digest_of(record), canmod->context->now};
}

/* A host whose ID is not next to its router's is taken for another router, but the acknowledgments give it away. */
static void look_for_host(const struct canmod *canmod, struct canmod_tunnel *tunnel, const struct canmod_record *ack)
{
    const uint64_t digest = digest_of(ack);
    tunnel->stray_acks++;
    for (const struct canmod_recent_frame *frame = canmod->recent; frame < canmod->recent + CANMOD_RECENT_FRAMES;
         frame++) {
        if (frame->digest == digest && frame->bus == tunnel->bus && frame->tunnel_id != tunnel->id &&
            canmod->context->now - frame->time <= CP_TRANSMIT_TIMEOUT) {
            tunnel->host_id = frame->tunnel_id;
            tunnel->host_acks++;
            return;
        }
    }
}

static void pair_acknowledgment(struct canmod *canmod, struct canmod_tunnel *tunnel, struct canmod_record *record)
{
    struct cp_tunnel_record *ack = &record->tunnelled;
    const uint64_t key = ack->record.bus->index;
    struct cp_transmit_queue *queue = cp_table_find(canmod->requests, &key);
    uint32_t requester = 0;
    if (queue != NULL && cp_transmit_queue_pair(queue, canmod->context, ack, &requester)) {
        ack->goes_on_bus = false;
        canmod_weigh_acknowledgment(canmod, tunnel, requester);
    } else {
        look_for_host(canmod, tunnel, record);
    }
}

void canmod_unpack(struct canmod *canmod, struct canmod_tunnel *tunnel, struct cp_claim *claim)
{
    struct cp_context *context = canmod->context;
    const struct cp_message *payload = claim->message;
    for (uint32_t offset = 0; offset < payload->len;) {
        struct cp_frame frame;
        const struct cp_canmod_entry entry = cp_canmod_read_entry(payload->bytes + offset, &frame);
        const struct cp_span span = {offset, entry.size};
        offset += entry.size;
        const struct cp_bus *bus = channel_bus(context, tunnel, entry.channel);
        if (bus == NULL) {
            cp_add_fault(context, claim, &cp_fault_too_many_buses,
                         "There is no room for the bus of channel S{}, so its record is left out", entry.channel + 1, 0)
                ->record.span = span;
            continue;
        }

        const bool is_error = frame.flags & CP_FRAME_ERROR;
        struct canmod_record *added =
            cp_add_record(context, claim, is_error ? CANMOD_KIND_ERROR : CANMOD_KIND_FRAME, sizeof *added);
        struct cp_tunnel_record *tunnelled = &added->tunnelled;
        tunnelled->record.bus = bus;
        tunnelled->record.span = span;
        /* Whatever ends before the pause came whole from the first payload, even if there was a splice. */
        tunnelled->record.flags |= CP_RECORD_TUNNELLED | (offset > tunnel->suspect_from ? CP_RECORD_SUSPECT : 0);
        tunnelled->frame = frame;
        tunnelled->frame.flags |= !is_error && (entry.tx || tunnel->to_router) ? CP_FRAME_SENT : 0;
        tunnelled->goes_on_bus = !is_error;
        added->entry = entry;
        added->to_router = tunnel->to_router;
        if (!is_error && tunnel->to_router) {
            remember_request(canmod, tunnel, tunnelled);
        } else if (entry.tx) {
            pair_acknowledgment(canmod, tunnel, added);
        }
        if (tunnel->proof != NULL && tunnel->id != CANMOD_DEFAULT_FROM_ROUTER && added->tunnelled.goes_on_bus) {
            remember_frame(canmod, tunnel, added);
        }
    }
}
