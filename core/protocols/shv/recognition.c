/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells SHV from the CANopen and diagnostics that share its IDs. A pair of nodes is proven by
 *
 *   - a whole, valid RPC message, or a full first frame that holds the tags of one and opens its IMap; or
 *   - an acknowledgment of weaker evidence: a reset, a first frame that ends among the tags, or either of the
 *     above in one frame on a diagnostic ID.
 *
 * This misses a pair that speaks only CPON or JSON and whose reset is not in the capture, and a bus with nothing but
 * remote frames. */
#include "core/kit/claim.h"
#include "core/kit/proof.h"
#include "core/protocols/shv/rpc.h"
#include "core/protocols/shv/state.h"

enum {
    DIAGNOSTIC_ID_MIN = 0x7DF,
    DIAGNOSTIC_ID_MAX = 0x7EF,
    OPENING_LEN = 3, /* the format, the MetaMap's type byte and its first tag */
    /* Fewer frames than these may well be chance, and are not worth a hint. */
    HINT_DISTINCTIVE_FRAMES = 3,
    HINT_REMOTE_FRAMES = 2,
    /* For a hint, more than one in this many of all remote frames must fit SHV. */
    HINT_REMOTE_SHARE = 4,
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
    if (!opens_like_rpc(bytes, len)) {
        return EVIDENCE_NONE;
    }
    const enum evidence evidence = weigh_opening(frame);
    const bool could_be_isotp = frame->can->id >= DIAGNOSTIC_ID_MIN && frame->can->id <= DIAGNOSTIC_ID_MAX;
    if (could_be_isotp && evidence == EVIDENCE_STRONG) {
        return EVIDENCE_WEAK;
    }
    return evidence;
}

static void prove(struct cp_shv_state *state, struct cp_shv_pair *pair, const char *reason)
{
    g_assert(pair->bus == state->context->bus); /* cp_shv_bus_get() goes by the context */
    cp_prove(state->context, pair->proof, reason);
    cp_table_keep(state->pairs, pair);
    struct cp_proof *bus_proof = cp_shv_bus_get(state)->proof;
    cp_proof_add_packets(state->context, bus_proof, pair->proof->evidence);
    cp_prove(state->context, bus_proof, reason);
}

/* Whether the frame has a shape that senders really give it: a first frame starts with a known format byte, a middle
 * one is full, and a last one ends a ChainPack container. This misses the last frame of a CPON or JSON message. */
static bool is_plausible(const struct cp_shv_frame *frame)
{
    if (frame->type != CP_SHV_FRAME_FRAGMENT) {
        return true;
    }
    const uint8_t *bytes = cp_shv_frame_payload(frame);
    size_t len = cp_shv_frame_payload_len(frame);
    if (frame->first) {
        if (bytes[0] == CP_SHV_FORMAT_RESET) {
            return len == 1;
        }
        return bytes[0] <= CP_SHV_FORMAT_JSON;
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

/* try_fragment() and try_acknowledgment() gather evidence, and return whether the frame fits what came before. */
static bool try_fragment(struct cp_shv_state *state, struct cp_shv_pair *pair, const struct cp_shv_frame *frame,
                         bool is_new)
{
    const size_t way = cp_shv_way(frame->src, frame->dst);
    struct cp_shv_progress *progress = &pair->progress[way];
    const unsigned distance = cp_shv_counter_distance(progress->control, frame->control);
    const bool follows_on = !is_new && distance == 1 && !(progress->control & CP_SHV_CONTROL_LAST);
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
    if (frame->src == frame->dst) {
        return NULL;
    }
    if (pair == NULL) {
        if (!is_plausible(frame)) {
            return NULL;
        }
        pair = cp_shv_pair_add(state, frame);
    }
    struct cp_shv_progress *progress = &pair->progress[cp_shv_way(frame->src, frame->dst)];
    const bool is_new = !(progress->types_seen & 1U << frame->type);
    progress->types_seen |= 1U << frame->type;
    bool fits = is_new;
    if (frame->type == CP_SHV_FRAME_FRAGMENT) {
        fits = try_fragment(state, pair, frame, is_new);
    } else if (frame->type == CP_SHV_FRAME_ACKNOWLEDGMENT) {
        fits = try_acknowledgment(state, pair, frame) || is_new;
    }
    return fits ? pair : NULL;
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

/* What came closest to being decoded, for a hint. */
struct near_misses {
    const struct cp_shv_pair *pair;      /* the unproven one with the most distinctive frames */
    const struct cp_shv_bus *bus;        /* the unproven one with the most remote frames */
    const struct cp_shv_pair *late_pair; /* one whose proof did not reach back to its first frames */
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

static void hint_at_pair(struct cp_text *text, const struct cp_shv_pair *pair, const char *finding)
{
    cp_text_printf(text, "%s: frames between nodes 0x%02X and 0x%02X %s; try -o shv.mode:on\n", pair->bus->name,
                   pair->addresses[0], pair->addresses[1], finding);
}

void cp_shv_hint(void *shv, struct cp_text *text)
{
    const struct cp_shv_state *state = shv;
    struct near_misses near = {0};
    cp_table_each(state->pairs, find_near_pair, &near);
    cp_table_each(state->buses, find_near_bus, &near);
    if (near.pair != NULL) {
        hint_at_pair(text, near.pair, "look like SHV, but none proves it");
    } else if (near.late_pair != NULL) {
        hint_at_pair(text, near.late_pair, "came too long before their proof of SHV");
    } else if (near.bus != NULL && near.bus->remote_frames > state->remote_frames / HINT_REMOTE_SHARE) {
        cp_text_printf(text,
                       "%s: %" G_GUINT64_FORMAT " remote frames look like SHV discovery, but no connection was seen; "
                       "try -o shv.mode:on\n",
                       near.bus->bus->name, (guint64)near.bus->remote_frames);
    }
    if (state->classic_bus != NULL) {
        cp_text_printf(text,
                       "%s: a classic frame starts like an SHV message, but SHV is CAN FD only; "
                       "the recording may have lost the FD flag\n",
                       state->classic_bus->name);
    }
}
