/* SPDX-License-Identifier: GPL-2.0-or-later */
/* SHV's transport: fragments, acknowledgments, repeats, aborts and remote frames. SHV has no length and no checksum, so
 * some losses break no rule: they show only as a change in what the sender usually does. */
#include "core/kit/claim.h"
#include "core/kit/proof.h"
#include "core/protocols/shv/record.h"
#include "core/protocols/shv/state.h"

enum {
    /* A sender that picks its counters at random gets this far once in 250,000 messages. */
    ORDERLY_STARTS_TO_EXPECT_ORDER = 3,
    /* Where counters run on, a splice hides 128 frames, and so a pause many times longer than a merely unusual one. */
    WRAP_PAUSE_FACTOR = 16,
};

/* Takes the counters of a first frame, and of the first and the latest fragment before it. Returns whether a message
 * seems to be missing between them.
 *
 * A message may start on any counter, but the known senders count on, from their latest fragment or from their latest
 * first frame. So a jump is taken for a loss after three orderly starts, or after the acknowledgment of an unseen
 * frame. This misses a loss among a sender's first messages, and one after which it sends nothing more. */
static bool counter_shows_loss(struct cp_shv_history *history, unsigned counter, unsigned previous_first,
                               unsigned previous)
{
    const bool runs_on = cp_shv_counter_distance(previous, counter) == 1;
    const bool rewinds = cp_shv_counter_distance(previous_first, counter) == 1;
    const bool expects_order =
        history->orderly_starts >= ORDERLY_STARTS_TO_EXPECT_ORDER || history->saw_stray_acknowledgment;
    history->saw_stray_acknowledgment = false;
    if (!runs_on && !rewinds) {
        history->orderly_starts = 0;
        return expects_order;
    }
    history->orderly_starts = MIN(history->orderly_starts + 1, ORDERLY_STARTS_TO_EXPECT_ORDER);
    history->rewinds_counter |= !runs_on;
    return false;
}

/* Takes the pause between two following frames, in which the end of one message and the start of another could have
 * been lost. An unusual pause makes the message suspect. This misses a splice among a sender's first messages, and in a
 * capture without exact times. */
static void take_pause(struct cp_shv_history *history, const struct cp_silences *bus, cp_time pause)
{
    cp_timing_take_pause(&history->timing, bus, pause, history->rewinds_counter ? 1 : WRAP_PAUSE_FACTOR);
    cp_timing_learn(&history->timing);
}

static const struct cp_transfer_rules rules = {.counter_mask = CP_SHV_CONTROL_COUNTER, .max_len = CP_SHV_MAX_MESSAGE};

static struct cp_claim *claim_frame(struct cp_context *context, const struct cp_proof *proof, int src, int dst)
{
    struct cp_claim *claim = cp_claim(context, CP_PROTO_SHV, proof, sizeof *claim);
    claim->src = (int16_t)src;
    claim->dst = (int16_t)dst;
    if (context->decode_as == CP_PROTO_SHV) {
        claim->flags |= CP_CLAIM_DECLARED;
    }
    return claim;
}

static void take_remote(struct cp_shv_state *state, const struct cp_shv_frame *frame, enum cp_shv_kind kind)
{
    const struct cp_proof *proof = NULL;
    if (!cp_is_on(state->context, CP_PROTO_SHV)) {
        struct cp_shv_bus *bus = cp_shv_bus_get(state);
        bus->remote_frames++;
        proof = bus->proof;
    }
    struct cp_claim *claim = claim_frame(state->context, proof, frame->src, CP_NO_NODE);
    cp_add_record(state->context, claim, kind, sizeof(struct cp_record));
}

static void take_terminate(struct cp_shv_state *state, struct cp_shv_pair *pair, struct cp_claim *claim)
{
    struct cp_context *context = state->context;
    for (size_t way = 0; way < G_N_ELEMENTS(pair->directions); way++) {
        struct cp_shv_direction *direction = &pair->directions[way];
        if (cp_transfer_is_open(&direction->transfer) && claim->dropped == 0) {
            cp_add_fault(context, claim, &cp_fault_incomplete_message,
                         "The connection was terminated {} bytes into a message", direction->transfer.len, 0);
            cp_transfer_drop(context, claim, &direction->transfer);
        } else if (cp_transfer_is_open(&direction->transfer)) {
            /* A claim can name only one dropped transfer, so the second direction gets a claim of its own. */
            cp_transfer_drop(context, cp_claim_other_stream(context, CP_PROTO_SHV, context->bus, claim->proof),
                             &direction->transfer);
        }
        cp_transfer_release(context, &direction->transfer, false);
        *direction = (struct cp_shv_direction){0};
    }
    cp_shv_forget_requests(state, pair);
    struct cp_record *record = cp_add_record(context, claim, CP_SHV_KIND_TERMINATE, sizeof *record);
    record->span = CP_SPAN(CP_SHV_DESTINATION_OFFSET, 1);
}

/* An acknowledgment that matches no first frame is no fault: shvc aborts a message with a frame of this shape. */
static void take_acknowledgment(struct cp_context *context, struct cp_shv_direction *acknowledged,
                                struct cp_claim *claim, const struct cp_shv_frame *frame)
{
    claim->role = CP_ROLE_ACKNOWLEDGMENT;
    if (acknowledged->first_ref.serial == 0) {
        return;
    }
    if (acknowledged->first_control == frame->control) {
        acknowledged->is_acknowledged = true;
        claim->refers_to = cp_copy(context, &acknowledged->first_ref, sizeof acknowledged->first_ref);
        return;
    }
    acknowledged->history.saw_stray_acknowledgment = true;
    /* If a message began unseen on a counter that the open one has passed, its frames will fit the open one. */
    const unsigned ahead = cp_shv_counter_distance(acknowledged->first_control, frame->control);
    acknowledged->is_suspect |= !cp_shv_frame_is_last(frame) && ahead < acknowledged->transfer.fragment_count;
}

/* The sender replaces a first frame that was never acknowledged. That is the regular way to abort a message, unless the
 * receiver has been silent for so long that it must have hung. The wait runs on through aborts in a row, because a
 * sender may give up on each message sooner than that. */
static void abort_message(struct cp_context *context, struct cp_shv_direction *direction, struct cp_claim *claim)
{
    const cp_time wait = context->now - direction->waiting_since;
    if (wait > CP_SHV_STALL_TIME) {
        cp_add_fault(context, claim, &cp_fault_timeout,
                     "No first frame was acknowledged for {} ms, and the sender went on to its next message",
                     (uint64_t)(wait / CP_MILLISECOND), 0);
        direction->waiting_since = context->now;
    } else {
        claim->flags |= CP_CLAIM_ABORTS;
    }
    cp_transfer_drop(context, claim, &direction->transfer);
}

static void begin_message(struct cp_context *context, struct cp_shv_direction *direction, struct cp_claim *claim,
                          const struct cp_shv_frame *frame)
{
    struct cp_transfer *transfer = &direction->transfer;
    const bool aborts = cp_transfer_is_open(transfer) && transfer->fragment_count == 1 && !direction->is_acknowledged;
    const bool is_undamaged = aborts || transfer->state == CP_TRANSFER_IDLE;
    if (aborts) {
        abort_message(context, direction, claim);
    } else {
        direction->waiting_since = context->now;
    }
    /* After damage that has been reported, a jump of the counter is expected, and says nothing of the sender. */
    direction->follows_loss =
        is_undamaged && counter_shows_loss(&direction->history, frame->control, direction->first_control,
                                           direction->last_taken.data[CP_SHV_CONTROL_OFFSET]);
    direction->history.saw_stray_acknowledgment = false;
    direction->first_control = frame->control;
    direction->is_acknowledged = false;
    direction->is_suspect = false;
    cp_timing_begin_message(&direction->history.timing);
}

static void end_message(struct cp_shv_state *state, struct cp_shv_pair *pair, const struct cp_shv_direction *direction,
                        struct cp_claim *claim)
{
    struct cp_shv_message *message = cp_shv_take_message(state, pair, claim);
    if (message == NULL) {
        return;
    }
    message->follows_loss = direction->follows_loss;
    if (direction->is_suspect || cp_timing_is_suspect(&direction->history.timing)) {
        message->record.flags |= CP_RECORD_SUSPECT;
    }
    if (!cp_proof_holds(claim->proof) && claim->role == CP_ROLE_LAST &&
        message->rpc.end_offset == claim->message->len) {
        cp_shv_recognise_message(state, pair, claim->message);
    }
}

static void take_fragment(struct cp_shv_state *state, struct cp_shv_pair *pair, struct cp_claim *claim,
                          const struct cp_shv_frame *frame)
{
    struct cp_context *context = state->context;
    struct cp_shv_direction *direction = &pair->directions[cp_shv_way(frame->src, frame->dst)];
    struct cp_transfer *transfer = &direction->transfer;
    if (direction->last_taken.data[CP_SHV_CONTROL_OFFSET] == frame->control &&
        cp_frame_copy_equal(&direction->last_taken, frame->can)) {
        claim->role = CP_ROLE_REPEAT;
        claim->refers_to = cp_copy(context, &direction->last_ref, sizeof direction->last_ref);
        return;
    }
    const struct cp_fragment fragment = {.first = frame->first,
                                         .last = cp_shv_frame_is_last(frame),
                                         .counter = cp_shv_frame_counter(frame),
                                         .span = CP_SPAN(CP_SHV_HEADER_LEN, cp_shv_frame_payload_len(frame))};
    if (fragment.first) {
        begin_message(context, direction, claim, frame);
    } else if (transfer->fragment_count > 1 && cp_transfer_expects(context, transfer, &rules, &fragment)) {
        /* The pause before the second frame is the wait for the acknowledgment, and no splice can fall there. */
        take_pause(&direction->history, context->silences, context->now - transfer->last_seen);
    }
    struct cp_message *message = cp_transfer_take(context, claim, transfer, &rules, &fragment);
    if (message == NULL && !cp_transfer_is_open(transfer)) {
        return;
    }
    cp_frame_copy_set(&direction->last_taken, frame->can);
    if (claim->role == CP_ROLE_WHOLE) {
        /* A single frame opens no transfer, but its acknowledgment needs a serial to refer to. */
        claim->transfer = cp_next_serial(context);
    }
    direction->last_ref = cp_ref_here(context, claim->transfer);
    if (fragment.first) {
        direction->first_ref = direction->last_ref;
    }
    if (message != NULL) {
        message->len = (uint32_t)cp_shv_unpadded_len(message->bytes, message->len);
        end_message(state, pair, direction, claim);
    }
}

static void take_data(struct cp_shv_state *state, const struct cp_shv_frame *frame)
{
    const bool is_on = cp_is_on(state->context, CP_PROTO_SHV);
    struct cp_shv_pair *pair = cp_shv_pair_find(state, frame);
    if (is_on && pair == NULL) {
        pair = cp_shv_pair_add(state, frame);
    } else if (!is_on && (pair == NULL || !cp_proof_holds(pair->proof))) {
        pair = cp_shv_recognise_frame(state, pair, frame);
    }
    if (pair == NULL) {
        return;
    }
    struct cp_claim *claim = claim_frame(state->context, is_on ? NULL : pair->proof, frame->src, frame->dst);
    if (frame->type == CP_SHV_FRAME_FRAGMENT) {
        take_fragment(state, pair, claim, frame);
    } else if (frame->type == CP_SHV_FRAME_ACKNOWLEDGMENT) {
        take_acknowledgment(state->context, &pair->directions[cp_shv_way(frame->dst, frame->src)], claim, frame);
    } else {
        take_terminate(state, pair, claim);
    }
}

/* This is not inlined into its caller, or every foreign frame would pay for setting up its locals. */
G_GNUC_NO_INLINE void cp_shv_take_frame(struct cp_shv_state *state, const struct cp_frame *can)
{
    const struct cp_shv_frame frame = cp_shv_frame_parse(can);
    switch (frame.type) {
    case CP_SHV_FRAME_FOREIGN:
        cp_shv_notice_foreign(state, can);
        break;
    case CP_SHV_FRAME_ACQUIRE:
        take_remote(state, &frame, CP_SHV_KIND_ACQUIRE);
        break;
    case CP_SHV_FRAME_ANNOUNCE:
        take_remote(state, &frame, CP_SHV_KIND_ANNOUNCE);
        break;
    case CP_SHV_FRAME_DISCOVER:
        take_remote(state, &frame, CP_SHV_KIND_DISCOVER);
        break;
    default:
        take_data(state, &frame);
        break;
    }
}
