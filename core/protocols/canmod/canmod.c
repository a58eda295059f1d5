/* SPDX-License-Identifier: GPL-2.0-or-later */
/* CANmod.router mux-mode, by CSS Electronics:
 * https://canlogger.csselectronics.com/canmod-router-docs/configuration/phy/can/route/mux_mode_protocol.html
 *
 * Finds the tunnel of each frame, reassembles its payloads, and turns those into records. Mux-mode uses a subset of
 * ISO-TP: no flow control, at most 4095 bytes, full frames until the last, and 0xCC as padding. */
#include "core/api/limits.h"
#include "core/kit/claim.h"
#include "core/kit/proof.h"
#include "core/kit/transmit_queue.h"
#include "core/protocols/canmod/tunnel.h"
#include "core/util/error.h"
#include "core/util/hash.h"

enum {
    MAX_CHANNELS_WITH_REQUESTS = 256,
    EXTENDED_DIGITS = 8,
};

static const struct canmod_pair default_pair = {.from_router = CANMOD_DEFAULT_FROM_ROUTER,
                                                .to_router = CANMOD_DEFAULT_TO_ROUTER};

static const struct cp_fault_type fault_bad_length = {
    "bad-length", CP_SEVERITY_LOSS, "A frame's length or padding shows that it belongs to another payload"};
static const struct cp_fault_type fault_bad_record = {"bad-record", CP_SEVERITY_MALFORMED,
                                                      "A payload is not a row of valid records, so none of it counts"};

/* Options. */

static bool add_id(GArray *ids, char *text, GError **error)
{
    g_strstrip(text);
    const char *digits = text;
    if (g_ascii_strncasecmp(text, "0x", 2) == 0) {
        digits += 2;
    }
    const bool is_extended = strlen(digits) == EXTENDED_DIGITS;
    const guint64 max_id = is_extended ? CP_EXTENDED_ID_MAX : CP_STANDARD_ID_MAX;
    guint64 id = 0;
    if (!g_ascii_string_to_unsigned(digits, 16, 0, max_id, &id, NULL)) {
        return cp_fail(error, "\"%s\" is not a CAN ID: up to 0x7FF, or eight digits up to 0x1FFFFFFF", text);
    }
    const uint32_t wide_id = (uint32_t)id | (is_extended ? CP_WIDE_ID_EXT : 0);
    g_array_append_val(ids, wide_id);
    return true;
}

static bool add_pair(void *ids, char *item, GError **error)
{
    char *slash = strchr(item, '/');
    if (slash == NULL) {
        return cp_fail(error, "\"%s\" is not a pair of IDs such as 0x010/0x011", item);
    }
    if (((GArray *)ids)->len == 2 * CANMOD_MAX_DECLARED_TUNNELS) {
        return cp_fail(error, "more than %d tunnels", CANMOD_MAX_DECLARED_TUNNELS);
    }
    *slash = '\0';
    return add_id(ids, item, error) && add_id(ids, slash + 1, error);
}

static void *parse_tunnels(const char *text, size_t len G_GNUC_UNUSED, GPtrArray *warnings G_GNUC_UNUSED,
                           GError **error)
{
    g_autoptr(GArray) ids = g_array_new(FALSE, FALSE, sizeof(uint32_t));
    if (!cp_option_each_item(text, add_pair, ids, error)) {
        return NULL;
    }
    return g_steal_pointer(&ids);
}

const struct cp_option canmod_options[CANMOD_OPTION_COUNT] = {
    [CANMOD_OPTION_MODE] = CP_MODE_OPTION("canmod", CP_PROTO_CANMOD, "also on 0x010/0x011 if no tunnel is declared"),
    [CANMOD_OPTION_TUNNELS] = {.key = "canmod.tunnels",
                               .proto = CP_PROTO_CANMOD,
                               .type = CP_OPTION_IDS,
                               .title = "Tunnels",
                               .help = "Routers that need no proof, as S-to-P/P-to-S pairs of hexadecimal IDs, such as "
                                       "0x010/0x011,0x18FF0010/0x18FF0011; eight digits mean an extended ID",
                               .default_value = "",
                               .parse = parse_tunnels,
                               .free = (GDestroyNotify)g_array_unref},
};

/* The table of tunnels. */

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
    struct canmod *canmod = g_new(struct canmod, 1);
    *canmod = (struct canmod){
        .context = context,
        .tunnels = cp_table_new(1, sizeof(struct canmod_tunnel), CP_MAX_STREAMS, release_tunnel, context),
        .requests =
            cp_table_new(1, sizeof(struct cp_transmit_queue), MAX_CHANNELS_WITH_REQUESTS, release_requests, NULL),
    };
    if (ids != NULL && ids->len > 0) {
        canmod->declared = (const struct canmod_pair *)ids->data;
        canmod->declared_count = ids->len / 2;
    } else if (context->options->mode[CP_PROTO_CANMOD] == CP_MODE_ON) {
        canmod->declared = &default_pair;
        canmod->declared_count = 1;
    }
    return canmod;
}

static void destroy(void *state)
{
    struct canmod *canmod = state;
    cp_table_free(canmod->tunnels);
    cp_table_free(canmod->requests);
    g_clear_pointer(&canmod->recalled, g_array_unref);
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
    if (pair != NULL) {
        tunnel->to_router = id != pair->from_router;
        tunnel->router_id = pair->from_router;
    } else {
        /* Routers come set to 0x010/0x011, and further ones usually get the next pairs. So an odd ID is taken for the
         * requests to a router on the ID below. Until one shows there, it is also read as a router of its own. */
        const bool is_odd = id & 1;
        const bool has_router = id == CANMOD_DEFAULT_TO_ROUTER ||
                                (is_odd && canmod_is_plausible(canmod_find_tunnel(canmod, tunnel->bus, id - 1)));
        tunnel->has_rival = is_odd && !has_router && tunnel->proof != NULL;
        tunnel->to_router = has_router || tunnel->has_rival;
        tunnel->router_id = tunnel->id - tunnel->to_router;
    }
    if (canmod->recalled != NULL) {
        canmod_restore(canmod, tunnel);
    }
    if (tunnel->has_rival) {
        tunnel->rival = g_new(struct canmod_tunnel, 1);
        *tunnel->rival = (struct canmod_tunnel){
            .bus = context->bus, .id = id, .proof = cp_proof_new(context), .is_rival = true, .router_id = id};
    }
    return tunnel;
}

/* From carrier frames to a payload. */

static const struct cp_transfer_rules rules = {
    .counter_mask = CP_ISOTP_COUNTER_MASK,
    .max_len = CP_ISOTP_MAX_SHORT_LEN,
    .timeout = CP_SECOND,
};

/* Parses the ISO-TP header, and refuses what mux-mode does not allow. */
static void parse_carrier(const struct cp_frame *frame, struct cp_isotp_frame *header)
{
    cp_isotp_parse(frame, header);
    if (header->type == CP_ISOTP_FLOW_CONTROL) {
        header->problem = "is flow control, which a tunnel does not use";
    } else if (header->type == CP_ISOTP_FIRST && header->long_form) {
        header->problem = "has a 32-bit length, which a tunnel does not use";
    } else if (header->type == CP_ISOTP_FIRST && frame->len < CP_CLASSIC_MAX_LEN) {
        header->problem = "is a first frame of fewer than 8 bytes";
    }
}

static bool is_padded_from(const struct cp_frame *frame, size_t offset)
{
    while (offset < frame->len && frame->data[offset] == CP_CANMOD_PADDING) {
        offset++;
    }
    return offset == frame->len;
}

static bool has_shortest_dlc(const struct cp_frame *frame, size_t used)
{
    return frame->len == cp_dlc_to_len(cp_len_to_dlc(used));
}

/* Whether this is just what a router would start such a payload with. */
static bool is_canonical_start(const struct cp_frame *frame, const struct cp_isotp_frame *header)
{
    const uint32_t total_len = header->fragment.total_len;
    if (header->type == CP_ISOTP_SINGLE) {
        const size_t used = header->fragment.span.offset + total_len;
        return header->long_form == (total_len >= CP_CLASSIC_MAX_LEN) && has_shortest_dlc(frame, used) &&
               is_padded_from(frame, used);
    }
    if (frame->flags & CP_FRAME_FD) {
        return frame->len == CP_FD_MAX_LEN;
    }
    return total_len >= CP_CLASSIC_MAX_LEN;
}

static void begin_payload(struct canmod_tunnel *tunnel, const struct cp_frame *frame,
                          const struct cp_isotp_frame *header)
{
    tunnel->first_len = frame->len;
    tunnel->first_is_fd = frame->flags & CP_FRAME_FD;
    tunnel->is_canonical = !cp_proof_holds(tunnel->proof) && is_canonical_start(frame, header);
    cp_timing_begin_message(&tunnel->timing);
    tunnel->suspect_from = UINT32_MAX;
}

static void continue_payload(const struct cp_context *context, struct canmod_tunnel *tunnel,
                             const struct cp_frame *frame, size_t used)
{
    if (cp_timing_take_pause(&tunnel->timing, context->silences, context->now - tunnel->transfer.last_seen, 1)) {
        tunnel->suspect_from = MIN(tunnel->suspect_from, tunnel->transfer.len);
    }
    tunnel->is_canonical = tunnel->is_canonical && tunnel->first_is_fd == ((frame->flags & CP_FRAME_FD) != 0) &&
                           has_shortest_dlc(frame, MIN(used, frame->len));
}

/* The text of a bad-length fault, or NULL. `used` is how long the frame would be with the rest of the payload. */
static const char *length_problem(const struct canmod_tunnel *tunnel, const struct cp_frame *frame, size_t used)
{
    if (used > frame->len) {
        if (frame->len != tunnel->first_len) {
            return "A frame of {} bytes came inside a payload of {}-byte frames";
        }
        return NULL;
    }
    if (frame->len > tunnel->first_len) {
        return "A last frame of {} bytes ended a payload of {}-byte frames";
    }
    if (!is_padded_from(frame, used)) {
        return "The last frame has bytes other than 0xCC after the payload";
    }
    return NULL;
}

static const struct cp_message *skip(struct cp_context *context, struct canmod_tunnel *tunnel, struct cp_claim *claim)
{
    cp_transfer_drop(context, claim, &tunnel->transfer);
    claim->role = CP_ROLE_SKIPPED;
    return NULL;
}

/* Whether the frame is a CAN retransmission of the one before it, in a payload of several. In the middle, the same
 * sequence number and bytes are enough: had 15 frames been lost instead, the payload would never fill. Payloads often
 * begin or end alike, though, so there the timing must also rule out a lost frame. */
static bool is_repeat(const struct cp_context *context, const struct canmod_tunnel *tunnel,
                      const struct cp_frame *frame, const struct cp_isotp_frame *header)
{
    const struct cp_transfer *transfer = &tunnel->transfer;
    if (frame->data[0] != tunnel->last_frame.data[0] || !cp_frame_copy_equal(&tunnel->last_frame, frame) ||
        transfer->state == CP_TRANSFER_SKIPPING || transfer->state == CP_TRANSFER_NEW) {
        return false;
    }
    const cp_time pause = context->now - transfer->last_seen;
    if (!header->fragment.first && cp_transfer_is_open(transfer)) {
        return pause <= rules.timeout;
    }
    return cp_timing_rules_out_lost_frame(&tunnel->timing, context->silences, pause);
}

/* Adds a frame to the tunnel's payload, and returns the payload when it is whole. */
static const struct cp_message *reassemble(struct cp_context *context, struct canmod_tunnel *tunnel,
                                           struct cp_claim *claim, const struct cp_frame *frame,
                                           const struct cp_isotp_frame *header)
{
    struct cp_transfer *transfer = &tunnel->transfer;
    if (header->problem != NULL) {
        cp_add_fault(context, claim, &cp_fault_bad_frame, "The frame {s}", 0, 0)->cause = header->problem;
        return skip(context, tunnel, claim);
    }
    if (header->type == CP_ISOTP_SINGLE) {
        tunnel->last_frame.len = 0;
    } else if (is_repeat(context, tunnel, frame, header)) {
        claim->role = CP_ROLE_REPEAT;
        return NULL;
    } else {
        cp_frame_copy_set(&tunnel->last_frame, frame);
    }
    if (header->fragment.first) {
        begin_payload(tunnel, frame, header);
    } else if (cp_transfer_expects(context, transfer, &rules, &header->fragment)) {
        const size_t used = header->fragment.span.offset + transfer->total_len - transfer->len;
        const char *problem = length_problem(tunnel, frame, used);
        if (problem != NULL) {
            cp_add_fault(context, claim, &fault_bad_length, problem, frame->len, tunnel->first_len);
            return skip(context, tunnel, claim);
        }
        continue_payload(context, tunnel, frame, used);
    }
    return cp_transfer_take(context, claim, transfer, &rules, &header->fragment);
}

/* From a payload to records, each on its channel's bus, with requests paired to their acknowledgments. */

static const struct cp_bus *channel_bus(struct cp_context *context, struct canmod_tunnel *tunnel, unsigned channel)
{
    if (G_UNLIKELY(tunnel->channels[channel] == NULL)) {
        struct cp_text name = {0};
        cp_text_can_id(&name, tunnel->router_id);
        cp_text_printf(&name, ":%s", canmod_channel_names[channel]);
        tunnel->channels[channel] = cp_child_bus(context, tunnel->bus, cp_text_string(&name), tunnel->proof);
        cp_text_free(&name);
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

/* Only the first eight data bytes count, which is enough for a hint. */
static uint64_t hash_of(const struct canmod_record *record)
{
    const struct cp_frame *frame = &record->tunnelled.frame;
    const uint64_t header = (uint64_t)cp_frame_wide_id(frame) << 16 | frame->len << 8 | record->entry.channel;
    uint64_t data = 0;
    memcpy(&data, frame->data, MIN(cp_frame_data_len(frame), sizeof data));
    return cp_hash_word(cp_hash_word(0, header), data);
}

static void remember_frame(struct canmod *canmod, const struct canmod_tunnel *tunnel,
                           const struct canmod_record *record)
{
    canmod->recent[canmod->recent_count++ % CANMOD_RECENT_FRAMES] = (struct canmod_recent_frame){
        .bus = tunnel->bus, .tunnel_id = tunnel->id, .hash = hash_of(record), .time = canmod->context->now};
}

/* A host whose ID is not next to its router's is taken for another router. The evidence against that is an
 * acknowledgment with no request that repeats a recent frame of another ID; it leads only to a hint. A host is missed
 * if more than CANMOD_RECENT_FRAMES frames come between its request and the acknowledgment. */
static void look_for_host(const struct canmod *canmod, struct canmod_tunnel *tunnel, const struct canmod_record *ack)
{
    const uint64_t hash = hash_of(ack);
    tunnel->stray_acks++;
    for (size_t i = 0; i < CANMOD_RECENT_FRAMES; i++) {
        const struct canmod_recent_frame *frame = &canmod->recent[i];
        if (frame->hash == hash && frame->bus == tunnel->bus && frame->tunnel_id != tunnel->id &&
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

static void add_records(struct canmod *canmod, struct canmod_tunnel *tunnel, struct cp_claim *claim)
{
    struct cp_context *context = canmod->context;
    const struct cp_message *payload = claim->message;
    for (uint32_t offset = 0; offset < payload->len;) {
        struct cp_frame frame;
        const struct cp_canmod_entry entry = cp_canmod_read_entry(payload->bytes + offset, &frame);
        const struct cp_span span = CP_SPAN(offset, entry.size);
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
        tunnelled->record.flags |= CP_RECORD_TUNNELLED;
        /* A record that ends before the unusual pause is sound, even if two payloads were spliced there. */
        if (offset > tunnel->suspect_from) {
            tunnelled->record.flags |= CP_RECORD_SUSPECT;
        }
        tunnelled->frame = frame;
        if (!is_error && (entry.tx || tunnel->to_router)) {
            tunnelled->frame.flags |= CP_FRAME_SENT;
        }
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

/* The way of one frame. */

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
    parse_carrier(frame, &header);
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
    if (tunnel->payloads > 0) {
        return false;
    }
    return !is_promising(frame, tunnel->faults > 0 ? DEMAND_START : DEMAND_VALID_FRAME);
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
    if (!cp_timing_is_suspect(&tunnel->timing)) {
        tunnel->suspect_from = UINT32_MAX;
    }
    add_records(canmod, tunnel, claim);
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
    parse_carrier(frame, &header);
    struct canmod_claim *own = cp_claim(context, CP_PROTO_CANMOD, tunnel->proof, sizeof *own);
    struct cp_claim *claim = &own->claim;
    claim->flags = tunnel->proof == NULL ? CP_CLAIM_DECLARED : flags;
    const struct cp_message *payload = reassemble(context, tunnel, claim, frame, &header);
    if (claim->records != NULL) {
        canmod_weigh_damage(tunnel);
    }
    if (payload != NULL) {
        take_payload(canmod, tunnel, claim);
    }
    own->has_direction = tunnel->payloads > 0 || tunnel->proof == NULL;
    own->to_router = tunnel->to_router;
}

/* Reads an odd ID as a router of its own. That reading is final once its proof is so old that a proof of the reading
 * as requests could no longer reach back to it. */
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
        if (pair == NULL && canmod->context->decode_as != CP_PROTO_CANMOD && !is_promising(frame, DEMAND_VALID_FRAME) &&
            (canmod->recalled == NULL || !canmod_is_recalled(canmod, id))) {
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

/* A distinctive payload does not fit in a classic single frame. */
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
    &cp_fault_incomplete_message,
    &cp_fault_missing_start,
    &cp_fault_sequence_gap,
    &cp_fault_timeout,
    &fault_bad_length,
    &cp_fault_bad_frame,
    &fault_bad_record,
    &cp_fault_evicted,
    &cp_fault_too_many_buses,
    &cp_fault_too_deep,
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
    .remember = canmod_remember,
    .recall = canmod_recall,
    .describe = canmod_describe,
    .summarize = canmod_summarize,
    .describe_claim = canmod_describe_claim,
    .summarize_claim = canmod_summarize_claim,
};
