/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What channels and reports in pieces add to the reassembler: repeated frames, and the timing that betrays a splice. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_STREAM_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_STREAM_H

#include "core/kit/noise.h"
#include "core/kit/timing.h"
#include "core/kit/transfer.h"

enum {
    CP_TS_MAX_MESSAGE = 256 << 10
};

/* All zeros is a new stream. */
struct cp_ts_stream {
    struct cp_transfer transfer;
    uint32_t last_len;    /* of the fragment taken last */
    uint32_t last_digest; /* of that fragment, if it ended a message of several */
    bool is_suspect;      /* the message completed last */
    struct cp_noise noise;
    cp_time last_sign_of_life;
    struct cp_timing timing;
};

/* Whether only the start of a message is worth a claim. */
static inline bool cp_ts_stream_is_ignored(const struct cp_ts_stream *stream, const struct cp_context *context,
                                           const struct cp_proof *proof)
{
    return cp_is_noisy(stream->noise, proof) && !cp_transfer_is_open(&stream->transfer) &&
           !cp_is_on(context, CP_PROTO_THINGSET);
}

/* Whether the frame is a CAN retransmission of the one before it, in a message of several. */
bool cp_ts_stream_is_repeat(const struct cp_ts_stream *stream, const struct cp_context *context,
                            const struct cp_frame *frame, const struct cp_fragment *fragment);

/* As cp_transfer_take(). */
struct cp_message *cp_ts_stream_take(struct cp_ts_stream *stream, struct cp_context *context, struct cp_claim *claim,
                                     const struct cp_frame *frame, const struct cp_fragment *fragment);

/* The receiver has sent flow control, which starts the sender's time-out anew. */
void cp_ts_stream_keep_alive(struct cp_ts_stream *stream, const struct cp_context *context);

#endif
