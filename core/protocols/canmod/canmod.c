/* SPDX-License-Identifier: GPL-2.0-or-later */
/* CANmod.router mux-mode, by CSS Electronics:
 * https://canlogger.csselectronics.com/canmod-router-docs/configuration/phy/can/route/mux_mode_protocol.html */
/* Finds the tunnel of each frame, and leads the frame through transport, check, recognition and records. */
#include "core/api/limits.h"
#include "core/kit/claim.h"
#include "core/kit/proof.h"
#include "core/kit/transmit_queue.h"
#include "core/protocols/canmod/tunnel.h"

enum {
    MAX_CHANNELS_WITH_REQUESTS = 256
};

static const struct canmod_pair default_pair = {CANMOD_DEFAULT_FROM_ROUTER, CANMOD_DEFAULT_TO_ROUTER};

static const struct cp_fault_type fault_bad_record = {"bad-record", CP_SEVERITY_MALFORMED,
                                                      "A payload is not a row of valid records, so none of it counts"};

static void release_tunnel(void *context, void *entry, bool evicted)
{
    struct canmod_tunnel *tunnel = entry;
    cp_transfer_release(context, &tunnel->transfer, evicted);
    cp_proof_release(context, tunnel->proof);
    if (tunnel->rival != NULL) {
        release_tunnel(context, tunnel->rival, evicted && tunnel->has_rival);
        g_free(tunnel->rival);
    }
}

static void release_requests(void *user G_GNUC_UNUSED, void *queue, bool evicted G_GNUC_UNUSED)
{
    cp_transmit_queue_free(queue);
}

static void *create(struct cp_context *context)
{
    const GArray *ids = context->options->values[CP_PROTO_CANMOD][CANMOD_OPTION_TUNNELS].parsed;
    const size_t declared_count = ids != NULL ? ids->len / 2 : 0;
    struct canmod *canmod = g_new(struct canmod, 1);
    *canmod = (struct canmod){
        .context = context,
        .tunnels = cp_table_new(1, sizeof(struct canmod_tunnel), CP_MAX_STREAMS, release_tunnel, context),
        .requests =
            cp_table_new(1, sizeof(struct cp_transmit_queue), MAX_CHANNELS_WITH_REQUESTS, release_requests, NULL),
        .declared = declared_count > 0 ? (const struct canmod_pair *)ids->data : &default_pair,
        .declared_count = declared_count > 0 ? declared_count : context->options->mode[CP_PROTO_CANMOD] == CP_MODE_ON,
    };
    return canmod;
}

static void destroy(void *state)
{
    struct canmod *canmod = state;
    cp_table_free(canmod->tunnels);
    cp_table_free(canmod->requests);
    g_free(canmod);
}

static const struct canmod_pair *declared_pair(const struct canmod *canmod, uint32_t id)
{
    for (size_t i = 0; i < canmod->declared_count; i++) {
        if (canmod->declared[i].from_router == id || canmod->declared[i].to_router == id) {
            return &canmod->declared[i];
        }
    }
    return NULL;
}

static struct canmod_tunnel *add_tunnel(struct canmod *canmod, uint32_t id, const struct canmod_pair *pair)
{
    struct cp_context *context = canmod->context;
    const uint64_t key = cp_bus_key(context->bus, id);
    struct canmod_tunnel *tunnel = cp_table_add(canmod->tunnels, &key);
    tunnel->bus = context->bus;
    tunnel->id = id;
    if (pair != NULL || context->decode_as == CP_PROTO_CANMOD) {
        cp_table_keep(canmod->tunnels, tunnel);
    } else {
        tunnel->proof = cp_proof_new(context);
    }
    /* Routers come set to 0x010/0x011, and further ones usually get the next pairs. */
    if (pair != NULL) {
        tunnel->to_router = id != pair->from_router;
        tunnel->router_id = pair->from_router;
    } else {
        const bool is_odd = id & 1;
        const bool has_router = id == CANMOD_DEFAULT_TO_ROUTER ||
                                (is_odd && canmod_is_plausible(canmod_find_tunnel(canmod, tunnel->bus, id - 1)));
        tunnel->has_rival = is_odd && !has_router && tunnel->proof != NULL;
        tunnel->to_router = has_router || tunnel->has_rival;
        tunnel->router_id = tunnel->id - tunnel->to_router;
    }
    if (tunnel->has_rival) {
        tunnel->rival = g_new(struct canmod_tunnel, 1);
        *tunnel->rival = (struct canmod_tunnel){
            .bus = context->bus, .id = id, .proof = cp_proof_new(context), .is_rival = true, .router_id = id};
    }
    return tunnel;
}

/* How much a frame must look like a tunnel's to be claimed. If it does not, it is left alone with no fault pending,
 * which keeps ordinary traffic cheap. */
enum demand {
    DEMAND_VALID_FRAME,       /* on a new ID, as a capture may start inside a payload */
    DEMAND_START,             /* on an ID that has had faults and no payload */
    DEMAND_DISTINCTIVE_START, /* on a noisy ID */
};

static bool is_promising(const struct cp_frame *frame, enum demand demand)
{
    const unsigned last_type = demand == DEMAND_VALID_FRAME ? CP_ISOTP_CONSECUTIVE : CP_ISOTP_FIRST;
    if (frame->len == 0 || frame->data[0] >> 4 > last_type) {
        return false;
    }
    struct cp_isotp_frame header;
    canmod_transport_parse(frame, &header);
    if (header.problem != NULL) {
        return false;
    }
    const uint8_t *start = frame->data + header.fragment.span.offset;
    if (demand == DEMAND_DISTINCTIVE_START &&
        (header.fragment.total_len < CANMOD_SHORTEST_DISTINCTIVE || !cp_canmod_may_start_payload(start))) {
        return false;
    }
    return header.type != CP_ISOTP_SINGLE || cp_canmod_check_payload(start, header.fragment.total_len).problem == NULL;
}

static bool is_left_alone(const struct canmod_tunnel *tunnel, const struct cp_frame *frame)
{
    if (cp_proof_holds(tunnel->proof) || cp_transfer_is_open(&tunnel->transfer)) {
        return false;
    }
    if (cp_is_noisy(tunnel->noise, tunnel->proof)) {
        return !is_promising(frame, DEMAND_DISTINCTIVE_START);
    }
    return tunnel->payloads == 0 && !is_promising(frame, tunnel->faults > 0 ? DEMAND_START : DEMAND_VALID_FRAME);
}

static void take_payload(struct canmod *canmod, struct canmod_tunnel *tunnel, struct cp_claim *claim)
{
    const struct cp_message *payload = claim->message;
    const struct cp_canmod_validity validity = cp_canmod_check_payload(payload->bytes, payload->len);
    if (validity.problem != NULL) {
        struct cp_fault_record *fault = cp_add_fault(
            canmod->context, claim, &fault_bad_record,
            "The record at offset {} {s}, so the payload of {} bytes is dropped", validity.offset, payload->len);
        fault->cause = validity.problem;
        fault->record.span = CP_SPAN(validity.offset, payload->len - validity.offset);
        canmod_weigh_damage(tunnel);
        return;
    }
    canmod_weigh_payload(canmod, tunnel, payload, &validity);
    tunnel->suspect_from = cp_timing_is_suspect(&tunnel->timing) ? tunnel->suspect_from : UINT32_MAX;
    canmod_unpack(canmod, tunnel, claim);
    if (claim->role == CP_ROLE_LAST) {
        cp_timing_learn(&tunnel->timing);
    }
}

static void decode_frame(struct canmod *canmod, struct canmod_tunnel *tunnel, const struct cp_frame *frame,
                         unsigned flags)
{
    struct cp_context *context = canmod->context;
    if (is_left_alone(tunnel, frame)) {
        canmod_weigh_damage(tunnel);
        return;
    }
    struct cp_isotp_frame header;
    canmod_transport_parse(frame, &header);
    struct canmod_claim *own = cp_claim(context, CP_PROTO_CANMOD, tunnel->proof, sizeof *own);
    struct cp_claim *claim = &own->claim;
    claim->flags = tunnel->proof == NULL ? CP_CLAIM_DECLARED : flags;
    const struct cp_message *payload = canmod_transport_take(context, tunnel, claim, frame, &header);
    if (claim->records != NULL) {
        canmod_weigh_damage(tunnel);
    }
    if (payload != NULL) {
        take_payload(canmod, tunnel, claim);
    }
    own->has_direction = tunnel->payloads > 0 || tunnel->proof == NULL;
    own->to_router = tunnel->to_router;
}

/* The rival has won once the other reading's proof could no longer reach back to its own. */
G_GNUC_NO_INLINE static void decode_as_rival(struct canmod *canmod, struct canmod_tunnel *tunnel,
                                             const struct cp_frame *frame)
{
    struct canmod_tunnel *rival = tunnel->rival;
    if (cp_proof_holds(rival->proof)) {
        tunnel->is_ruled_out |= canmod->context->packet - rival->proof->at.packet > CP_REACH_PACKETS;
    }
    decode_frame(canmod, rival, frame, tunnel->is_ruled_out ? 0 : CP_CLAIM_FALLBACK);
}

static bool is_idle_noise(const struct canmod_tunnel *tunnel)
{
    return cp_is_noisy(tunnel->noise, tunnel->proof) && !cp_transfer_is_open(&tunnel->transfer);
}

/* Not inlined, or the frame of a dormant ID would pay for its stack frame. `tunnel` is NULL for a new ID. */
G_GNUC_NO_INLINE static void decode_on_id(struct canmod *canmod, struct canmod_tunnel *tunnel,
                                          const struct cp_frame *frame)
{
    if (tunnel == NULL) {
        const uint32_t id = cp_frame_wide_id(frame);
        const struct canmod_pair *pair = declared_pair(canmod, id);
        if (pair == NULL && canmod->context->decode_as != CP_PROTO_CANMOD && !is_promising(frame, DEMAND_VALID_FRAME)) {
            return;
        }
        tunnel = add_tunnel(canmod, id, pair);
    }
    if (tunnel->has_rival) {
        decode_as_rival(canmod, tunnel, frame);
    }
    if (!tunnel->is_ruled_out) {
        decode_frame(canmod, tunnel, frame, 0);
    }
    tunnel->is_dormant = is_idle_noise(tunnel) && (!tunnel->has_rival || is_idle_noise(tunnel->rival));
}

/* A classic single frame is too short for it. */
static bool may_start_distinctive(const struct cp_frame *frame)
{
    return frame->len > CP_CLASSIC_MAX_LEN || (frame->len > 0 && frame->data[0] >> 4 == CP_ISOTP_FIRST);
}

static void take_frame(void *state, struct cp_context *context, const struct cp_frame *frame)
{
    if (frame->flags & CP_FRAME_RTR) {
        return;
    }
    struct canmod_tunnel *tunnel = canmod_find_tunnel(state, context->bus, cp_frame_wide_id(frame));
    if (tunnel == NULL || !tunnel->is_dormant || may_start_distinctive(frame)) {
        decode_on_id(state, tunnel, frame);
        return;
    }
    tunnel->faults++;
    if (tunnel->rival != NULL) {
        tunnel->rival->faults++;
    }
}

static const char *const kinds[] = {[CANMOD_KIND_FRAME] = "frame", [CANMOD_KIND_ERROR] = "error"};

static const struct cp_fault_type *const faults[] = {
    &cp_fault_incomplete_message, &cp_fault_missing_start, &cp_fault_sequence_gap, &cp_fault_timeout,
    &canmod_fault_bad_length,     &cp_fault_bad_frame,     &fault_bad_record,      &cp_fault_evicted,
    &cp_fault_too_many_buses,     &cp_fault_too_deep,
};

const struct cp_protocol cp_canmod = {
    .name = "canmod",
    .title = "CANmod.router mux-mode",
    .is_tunnel = true,
    .options = canmod_options,
    .option_count = CANMOD_OPTION_COUNT,
    .kinds = kinds,
    .kind_count = G_N_ELEMENTS(kinds),
    .keys = canmod_keys,
    .key_count = CANMOD_KEY_COUNT,
    .faults = faults,
    .fault_count = G_N_ELEMENTS(faults),
    .create = create,
    .destroy = destroy,
    .take_frame = take_frame,
    .hint = canmod_hint,
    .describe = canmod_describe,
    .summarize = canmod_summarize,
    .describe_claim = canmod_describe_claim,
    .summarize_claim = canmod_summarize_claim,
};
