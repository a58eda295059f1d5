/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/thingset/stream.h"

#include "core/protocols/thingset/identifier.h"

/* Senders give up after one second. The second one allows for coarse clocks and for tunnels that hold frames back. */
#define SENDER_PATIENCE CP_SECOND
#define TIMEOUT (2 * SENDER_PATIENCE)

/* A controller repeats a frame at once. A first frame that comes again after this long is a new attempt. */
#define LATEST_REPEAT (250 * CP_MILLISECOND)

/* ISO-TP does not number its messages, so the same last frame may well end the next one, whose start was lost. */
#define LATEST_UNNUMBERED_REPEAT (500 * CP_MICROSECOND)

/* FNV-1a, and never 0. */
static uint32_t digest_of(const struct cp_frame *frame)
{
    uint32_t digest = UINT32_C(2166136261) ^ frame->id;
    for (size_t i = 0; i < frame->len; i++) {
        digest = (digest ^ frame->data[i]) * UINT32_C(16777619);
    }
    return digest | 1;
}

bool cp_ts_stream_is_repeat(const struct cp_ts_stream *stream, const struct cp_context *context,
                            const struct cp_frame *frame, const struct cp_fragment *fragment)
{
    const struct cp_transfer *transfer = &stream->transfer;
    if (transfer->state == CP_TRANSFER_IDLE && !fragment->first) {
        return stream->last_digest == digest_of(frame) &&
               context->now - transfer->last_seen <= (fragment->last ? LATEST_REPEAT : LATEST_UNNUMBERED_REPEAT);
    }
    if (!cp_transfer_is_open(transfer) || fragment->counter != transfer->counter) {
        return false;
    }
    const uint32_t len = fragment->span.len;
    const bool repeats_first = fragment->first && transfer->fragment_count == 1 &&
                               fragment->total_len == transfer->total_len &&
                               context->now - transfer->last_seen <= LATEST_REPEAT;
    const bool repeats_other = !fragment->first && transfer->fragment_count > 1;
    return (repeats_first || repeats_other) && !fragment->last && fragment->tag == transfer->tag &&
           len == stream->last_len &&
           memcmp(transfer->bytes + transfer->len - len, frame->data + fragment->span.offset, len) == 0;
}

void cp_ts_stream_keep_alive(struct cp_ts_stream *stream, const struct cp_context *context)
{
    if (context->now - stream->last_sign_of_life <= TIMEOUT) {
        stream->last_sign_of_life = context->now;
    }
}

struct cp_message *cp_ts_stream_take(struct cp_ts_stream *stream, struct cp_context *context, struct cp_claim *claim,
                                     const struct cp_frame *frame, const struct cp_fragment *fragment)
{
    static const struct cp_transfer_rules while_alive = {CP_TS_SEQUENCE_MASK, CP_TS_MAX_MESSAGE, 0};
    static const struct cp_transfer_rules after_silence = {CP_TS_SEQUENCE_MASK, CP_TS_MAX_MESSAGE, TIMEOUT};
    const cp_time silence = context->now - stream->last_sign_of_life;
    if (fragment->first) {
        cp_timing_begin_message(&stream->timing);
        stream->is_suspect = false;
        stream->last_digest = 0;
    } else if (cp_transfer_is_open(&stream->transfer)) {
        cp_timing_take_pause(&stream->timing, context->silences, context->now - stream->transfer.last_seen, 1);
        stream->is_suspect |= silence > SENDER_PATIENCE;
    }
    stream->last_sign_of_life = context->now;
    stream->last_len = fragment->span.len;

    struct cp_message *message = cp_transfer_take(context, claim, &stream->transfer,
                                                  silence > TIMEOUT ? &after_silence : &while_alive, fragment);
    if (message != NULL && !fragment->first) {
        stream->is_suspect |= cp_timing_is_suspect(&stream->timing);
        cp_timing_learn(&stream->timing);
        stream->last_digest = digest_of(frame);
    }
    return message;
}
