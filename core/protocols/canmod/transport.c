/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Mux-mode's subset of ISO-TP: no flow control, at most 4095 bytes, full frames until the last, 0xCC as padding. */
#include "core/kit/claim.h"
#include "core/kit/proof.h"
#include "core/protocols/canmod/tunnel.h"

enum {
    PADDING = 0xCC,
};

static const struct cp_transfer_rules rules = {
    .counter_mask = CP_ISOTP_COUNTER_MASK,
    .max_len = CP_ISOTP_MAX_SHORT_LEN,
    .timeout = CP_SECOND,
};

const struct cp_fault_type canmod_fault_bad_length = {
    "bad-length", CP_SEVERITY_LOSS, "A frame's length or padding shows that it belongs to another payload"};

void canmod_transport_parse(const struct cp_frame *frame, struct cp_isotp_frame *header)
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
    while (offset < frame->len && frame->data[offset] == PADDING) {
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

static void note_start(struct canmod_tunnel *tunnel, const struct cp_frame *frame, const struct cp_isotp_frame *header)
{
    tunnel->first_len = frame->len;
    tunnel->first_is_fd = frame->flags & CP_FRAME_FD;
    tunnel->is_canonical = !cp_proof_holds(tunnel->proof) && is_canonical_start(frame, header);
    cp_timing_begin_message(&tunnel->timing);
    tunnel->suspect_from = UINT32_MAX;
}

static void note_continuation(const struct cp_context *context, struct canmod_tunnel *tunnel,
                              const struct cp_frame *frame, size_t used)
{
    if (cp_timing_take_pause(&tunnel->timing, context->silences, context->now - tunnel->transfer.last_seen, 1)) {
        tunnel->suspect_from = MIN(tunnel->suspect_from, tunnel->transfer.len);
    }
    tunnel->is_canonical = tunnel->is_canonical && tunnel->first_is_fd == ((frame->flags & CP_FRAME_FD) != 0) &&
                           has_shortest_dlc(frame, MIN(used, frame->len));
}

/* `used` is how long the frame would be if it held the rest of the payload. */
static const char *length_problem(const struct canmod_tunnel *tunnel, const struct cp_frame *frame, size_t used)
{
    if (used > frame->len) {
        return frame->len != tunnel->first_len ? "A frame of {} bytes came inside a payload of {}-byte frames" : NULL;
    }
    if (frame->len > tunnel->first_len) {
        return "A last frame of {} bytes ended a payload of {}-byte frames";
    }
    return is_padded_from(frame, used) ? NULL : "The last frame has bytes other than 0xCC after the payload";
}

static const struct cp_message *skip(struct cp_context *context, struct canmod_tunnel *tunnel, struct cp_claim *claim)
{
    cp_transfer_drop(context, claim, &tunnel->transfer);
    claim->role = CP_ROLE_SKIPPED;
    return NULL;
}

const struct cp_message *canmod_transport_take(struct cp_context *context, struct canmod_tunnel *tunnel,
                                               struct cp_claim *claim, const struct cp_frame *frame,
                                               const struct cp_isotp_frame *header)
{
    struct cp_transfer *transfer = &tunnel->transfer;
    if (header->problem != NULL) {
        cp_add_fault(context, claim, &cp_fault_bad_frame, "The frame {s}", 0, 0)->cause = header->problem;
        return skip(context, tunnel, claim);
    }
    if (header->fragment.first) {
        note_start(tunnel, frame, header);
    } else if (cp_transfer_expects(context, transfer, &rules, &header->fragment)) {
        const size_t used = header->fragment.span.offset + transfer->total_len - transfer->len;
        const char *problem = length_problem(tunnel, frame, used);
        if (problem != NULL) {
            cp_add_fault(context, claim, &canmod_fault_bad_length, problem, frame->len, tunnel->first_len);
            return skip(context, tunnel, claim);
        }
        note_continuation(context, tunnel, frame, used);
    }
    return cp_transfer_take(context, claim, transfer, &rules, &header->fragment);
}
