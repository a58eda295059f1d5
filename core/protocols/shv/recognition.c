/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/recognition.h"

#include "core/kit/claim.h"
#include "core/kit/proof.h"
#include "core/protocols/shv/rpc.h"

enum {
    DIAGNOSTIC_ID_MIN = 0x7DF,
    DIAGNOSTIC_ID_MAX = 0x7EF,
    OPENING_LEN = 3, /* the format, the MetaMap's type byte and its first tag */
    /* Less than this may well be chance, and is not worth a hint. */
    HINT_DISTINCTIVE_FRAMES = 3,
    REMOTE_FRAMES_TO_A_FIT = 4,
    HINT_REMOTE_FRAMES = 2,
};

/* Senders repeat a first frame at least each second until it is acknowledged. */
#define ACKNOWLEDGMENT_WINDOW (2 * CP_SECOND)

enum evidence {
    EVIDENCE_NONE,
    EVIDENCE_WEAK,
    EVIDENCE_STRONG,
};

static bool opens_like_rpc(const uint8_t *bytes, size_t len)
{
    return len >= OPENING_LEN && bytes[0] == CP_SHV_FORMAT_CHAINPACK && bytes[1] == CP_CHAINPACK_META &&
           bytes[2] >= CP_CHAINPACK_TINY_INT + CP_SHV_TAG_TYPE &&
           bytes[2] <= CP_CHAINPACK_TINY_INT + CP_SHV_TAG_LAST_KNOWN;
}

static enum evidence weigh_opening(const struct cp_shv_frame *frame)
{
    const uint8_t *bytes = cp_shv_frame_payload(frame);
    const size_t len = cp_shv_frame_payload_len(frame);
    struct cp_shv_rpc rpc;
    struct cp_shv_problem problem;
    if (cp_shv_rpc_parse(bytes, len, &rpc, &problem)) {
        const bool is_whole = cp_shv_frame_is_last(frame) && rpc.end_offset == cp_shv_unpadded_len(bytes, len);
        return is_whole ? EVIDENCE_STRONG : EVIDENCE_NONE;
    }
    const bool runs_out = problem.error == CP_CHAINPACK_CUT_SHORT || problem.offset == len;
    if (!runs_out || cp_shv_frame_is_last(frame) || frame->can->len != CP_FD_MAX_LEN) {
        return EVIDENCE_NONE;
    }
    /* Random bytes run out among the tags too easily: one long string is all it takes. */
    return rpc.body_offset != 0 ? EVIDENCE_STRONG : EVIDENCE_WEAK;
}

static enum evidence weigh_first(const struct cp_shv_frame *frame)
{
    const uint8_t *bytes = cp_shv_frame_payload(frame);
    const size_t len = cp_shv_frame_payload_len(frame);
    if (len == 1 && bytes[0] == CP_SHV_FORMAT_RESET && cp_shv_frame_is_last(frame)) {
        return EVIDENCE_WEAK;
    }
    const enum evidence evidence = opens_like_rpc(bytes, len) ? weigh_opening(frame) : EVIDENCE_NONE;
    const bool could_be_isotp = frame->can->id >= DIAGNOSTIC_ID_MIN && frame->can->id <= DIAGNOSTIC_ID_MAX;
    return could_be_isotp ? MIN(evidence, EVIDENCE_WEAK) : evidence;
}

static void prove(struct cp_shv_state *state, struct cp_shv_pair *pair, const char *reason)
{
    cp_prove(state->context, pair->proof, reason);
    cp_table_keep(state->pairs, pair);
    struct cp_proof *bus_proof = cp_shv_bus_get(state)->proof;
    cp_proof_add_packets(state->context, bus_proof, pair->proof->evidence);
    cp_prove(state->context, bus_proof, reason);
}

/* Whether the frame has a shape that senders really give it. */
static bool is_plausible(const struct cp_shv_frame *frame)
{
    if (frame->type != CP_SHV_FRAME_FRAGMENT) {
        return true;
    }
    const uint8_t *bytes = cp_shv_frame_payload(frame);
    size_t len = cp_shv_frame_payload_len(frame);
    if (frame->first) {
        return bytes[0] == CP_SHV_FORMAT_RESET ? len == 1 : bytes[0] <= CP_SHV_FORMAT_JSON;
    }
    if (!cp_shv_frame_is_last(frame)) {
        return frame->can->len == CP_FD_MAX_LEN;
    }
    while (len > 1 && bytes[len - 1] == 0) {
        len--;
    }
    return bytes[len - 1] == CP_CHAINPACK_END;
}

static void try_first(struct cp_shv_state *state, struct cp_shv_pair *pair, const struct cp_shv_frame *frame)
{
    const size_t way = cp_shv_way(frame->src, frame->dst);
    const enum evidence evidence = weigh_first(frame);
    if (evidence == EVIDENCE_NONE) {
        return;
    }
    if (!pair->progress[!way].awaits_acknowledgment) {
        cp_proof_forget_evidence(pair->proof);
    }
    if (evidence == EVIDENCE_STRONG) {
        prove(state, pair, "an RPC message");
        return;
    }
    cp_proof_add_evidence(state->context, pair->proof, NULL);
    pair->progress[way].awaits_acknowledgment = true;
    pair->progress[way].evidence_time = state->context->now;
    pair->distinctive_frames++;
}

static bool try_fragment(struct cp_shv_state *state, struct cp_shv_pair *pair, const struct cp_shv_frame *frame,
                         bool is_new)
{
    const size_t way = cp_shv_way(frame->src, frame->dst);
    struct cp_shv_progress *progress = &pair->progress[way];
    const unsigned step = cp_shv_counter_distance(progress->control, frame->control);
    const bool follows_on = !is_new && step == 1 && !(progress->control & CP_SHV_CONTROL_LAST);
    progress->control = frame->control;
    progress->awaits_acknowledgment = false;
    if (frame->first) {
        try_first(state, pair, frame);
        return is_plausible(frame);
    }
    pair->distinctive_frames += follows_on && cp_shv_frame_is_last(frame) && is_plausible(frame);
    return cp_transfer_is_open(&pair->directions[way].transfer) || ((is_new || follows_on) && is_plausible(frame));
}

static bool try_acknowledgment(struct cp_shv_state *state, struct cp_shv_pair *pair, const struct cp_shv_frame *frame)
{
    const size_t way = cp_shv_way(frame->dst, frame->src);
    const struct cp_shv_progress *progress = &pair->progress[way];
    if (progress->awaits_acknowledgment && progress->control == frame->control &&
        state->context->now - progress->evidence_time <= ACKNOWLEDGMENT_WINDOW) {
        prove(state, pair, "an acknowledged reset or message");
    }
    return pair->directions[way].first_ref.serial != 0 && pair->directions[way].first_control == frame->control;
}

/* The capture may start anywhere, so each direction's first frame of each type gets the benefit of the doubt. After
 * that a frame must fit what came before: an FD heartbeat is not claimed over and over. */
struct cp_shv_pair *cp_shv_recognise_frame(struct cp_shv_state *state, struct cp_shv_pair *pair,
                                           const struct cp_shv_frame *frame)
{
    if (pair == NULL) {
        if (frame->src == frame->dst || !is_plausible(frame)) {
            return NULL;
        }
        pair = cp_shv_pair_add(state, frame);
    } else if (frame->src == frame->dst) {
        return NULL;
    }
    struct cp_shv_progress *progress = &pair->progress[cp_shv_way(frame->src, frame->dst)];
    const bool is_new = !(progress->types_seen & 1U << frame->type);
    progress->types_seen |= 1U << frame->type;
    switch (frame->type) {
    case CP_SHV_FRAME_FRAGMENT:
        return try_fragment(state, pair, frame, is_new) ? pair : NULL;
    case CP_SHV_FRAME_ACKNOWLEDGMENT:
        return try_acknowledgment(state, pair, frame) || is_new ? pair : NULL;
    default:
        return is_new ? pair : NULL;
    }
}

void cp_shv_recognise_message(struct cp_shv_state *state, struct cp_shv_pair *pair, const struct cp_message *message)
{
    cp_proof_forget_evidence(pair->proof);
    cp_proof_add_evidence(state->context, pair->proof, message);
    prove(state, pair, "an RPC message");
}

void cp_shv_notice_foreign(struct cp_shv_state *state, const struct cp_frame *frame)
{
    const size_t len = cp_frame_data_len(frame);
    static const uint8_t usual_start[] = {0x01, 0x8B, 0x41, 0x41}; /* ChainPack, and the meta type of RPC */
    if ((frame->id & CP_SHV_ID_FIRST) && len >= CP_SHV_HEADER_LEN + sizeof usual_start &&
        memcmp(frame->data + CP_SHV_HEADER_LEN, usual_start, sizeof usual_start) == 0) {
        state->classic_bus = state->context->bus;
    }
}

struct near_misses {
    const struct cp_shv_pair *pair;
    const struct cp_shv_bus *bus;
    const struct cp_shv_pair *late_pair;
};

static void find_near_pair(void *user, void *entry)
{
    struct near_misses *near = user;
    const struct cp_shv_pair *pair = entry;
    const uint32_t to_beat = near->pair != NULL ? near->pair->distinctive_frames : HINT_DISTINCTIVE_FRAMES - 1;
    if (!cp_proof_holds(pair->proof) && pair->distinctive_frames > to_beat && cp_bus_is_certain(pair->bus)) {
        near->pair = pair;
    } else if (pair->proof->came_late && cp_bus_is_certain(pair->bus)) {
        near->late_pair = pair;
    }
}

static void find_near_bus(void *user, void *entry)
{
    struct near_misses *near = user;
    const struct cp_shv_bus *bus = entry;
    const uint64_t to_beat = near->bus != NULL ? near->bus->remote_frames : HINT_REMOTE_FRAMES - 1;
    if (!cp_proof_holds(bus->proof) && bus->remote_frames > to_beat && cp_bus_is_certain(bus->bus)) {
        near->bus = bus;
    }
}

void cp_shv_hint(void *shv, struct cp_text *text)
{
    const struct cp_shv_state *state = shv;
    struct near_misses near = {0};
    cp_table_each(state->pairs, find_near_pair, &near);
    cp_table_each(state->buses, find_near_bus, &near);
    near.pair = near.pair != NULL ? near.pair : near.late_pair;
    if (near.pair != NULL) {
        cp_text_str(text, near.pair->bus->name);
        cp_text_str(text, ": frames between nodes 0x");
        cp_text_hex(text, near.pair->addresses[0], 2);
        cp_text_str(text, " and 0x");
        cp_text_hex(text, near.pair->addresses[1], 2);
        cp_text_str(text, near.pair == near.late_pair ? " came too long before their proof of SHV; try -o shv.mode:on\n"
                                                      : " look like SHV, but none proves it; try -o shv.mode:on\n");
    } else if (near.bus != NULL && near.bus->remote_frames > state->remote_frames / REMOTE_FRAMES_TO_A_FIT) {
        cp_text_str(text, near.bus->bus->name);
        cp_text_str(text, ": ");
        cp_text_uint(text, near.bus->remote_frames);
        cp_text_str(text, " remote frames look like SHV discovery, but no connection was seen; try -o shv.mode:on\n");
    }
    if (state->classic_bus != NULL) {
        cp_text_str(text, state->classic_bus->name);
        cp_text_str(text, ": a classic frame starts like an SHV message, but SHV is CAN FD only; "
                          "the recording may have lost the FD flag\n");
    }
}
