/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/kit/transfer.h"

#include "core/api/limits.h"
#include "core/engine/engine.h"
#include "core/kit/claim.h"
#include "core/kit/proof.h"

enum {
    /* A stream keeps buffers of up to these sizes between messages, so that short ones cost no allocation. */
    KEPT_BYTES = 256,
    KEPT_PACKETS = 64,
};

const struct cp_fault_type cp_fault_incomplete_message = {"incomplete-message", CP_SEVERITY_LOSS,
                                                          "A message never got its last frames"};
const struct cp_fault_type cp_fault_missing_start = {"missing-start", CP_SEVERITY_LOSS,
                                                     "A message's first frame is missing"};
const struct cp_fault_type cp_fault_timeout = {
    "timeout", CP_SEVERITY_LOSS, "A message stalled: its next frame or its acknowledgment came too late, or never"};
const struct cp_fault_type cp_fault_sequence_gap = {"sequence-gap", CP_SEVERITY_LOSS,
                                                    "A frame's number shows that others are missing"};
const struct cp_fault_type cp_fault_too_long = {"too-long", CP_SEVERITY_LIMIT, "A message is longer than the limit"};
const struct cp_fault_type cp_fault_evicted = {"evicted", CP_SEVERITY_LIMIT,
                                               "An unfinished message was forgotten to make room for others"};
const struct cp_fault_type cp_fault_bad_frame = {"bad-frame", CP_SEVERITY_MALFORMED,
                                                 "The transport does not allow this frame"};

static void open_transfer(struct cp_core *core, struct cp_transfer *transfer, const struct cp_claim *claim,
                          const struct cp_fragment *fragment)
{
    transfer->state = CP_TRANSFER_OPEN;
    transfer->len = 0;
    transfer->total_len = fragment->total_len;
    transfer->fragment_count = 0;
    transfer->has_suspect_frame = false;
    transfer->tag = fragment->tag;
    transfer->proto = claim->proto;
    transfer->serial = cp_next_serial(&core->context);
    transfer->packets.count = 0;
    transfer->bus = core->context.bus;
    transfer->proof = claim->proof;
    transfer->src = claim->src;
    transfer->dst = claim->dst;

    transfer->older = core->newest_open;
    transfer->newer = NULL;
    if (transfer->older != NULL) {
        transfer->older->newer = transfer;
    } else {
        core->oldest_open = transfer;
    }
    core->newest_open = transfer;
    core->open_bytes += transfer->capacity;
}

static void close_transfer(struct cp_core *core, struct cp_transfer *transfer, enum cp_transfer_state state)
{
    if (transfer->older != NULL) {
        transfer->older->newer = transfer->newer;
    } else {
        core->oldest_open = transfer->newer;
    }
    if (transfer->newer != NULL) {
        transfer->newer->older = transfer->older;
    } else {
        core->newest_open = transfer->older;
    }
    core->open_bytes -= transfer->capacity;
    transfer->state = state;
    if (transfer->capacity > KEPT_BYTES) {
        g_clear_pointer(&transfer->bytes, g_free);
        transfer->capacity = 0;
    }
    if (transfer->packets.capacity > KEPT_PACKETS) {
        cp_packet_list_free(&transfer->packets);
    }
}

static void evict(struct cp_core *core, struct cp_transfer *transfer)
{
    struct cp_context *context = &core->context;
    if (!transfer->is_quiet) {
        cp_count_eviction(context);
    }
    if (!transfer->is_quiet && cp_proof_holds(transfer->proof)) {
        struct cp_claim *claim = cp_claim_other_stream(context, transfer->proto, transfer->bus, transfer->proof);
        claim->role = CP_ROLE_SKIPPED;
        claim->dropped = transfer->serial;
        cp_add_fault(context, claim, &cp_fault_evicted,
                     "Too many messages are open at once: one was forgotten after {} bytes", transfer->len, 0);
    }
    close_transfer(core, transfer, CP_TRANSFER_SKIPPING);
}

static void grow(struct cp_core *core, struct cp_transfer *transfer, uint32_t needed)
{
    uint32_t capacity = KEPT_BYTES;
    while (capacity < needed) {
        capacity *= 2;
    }
    core->open_bytes += capacity - transfer->capacity;
    transfer->bytes = g_realloc(transfer->bytes, capacity);
    transfer->capacity = capacity;
    while (core->open_bytes > CP_MAX_OPEN_BYTES && core->oldest_open != core->newest_open) {
        evict(core, core->oldest_open != transfer ? core->oldest_open : transfer->newer);
    }
}

void cp_core_note_gap(struct cp_core *core, const struct cp_bus *interface)
{
    cp_bus_state(interface)->last_gap = core->context.packet;
    for (struct cp_transfer *transfer = core->oldest_open; transfer != NULL; transfer = transfer->newer) {
        if (cp_bus_state(transfer->bus)->source == interface) {
            close_transfer(core, transfer, CP_TRANSFER_SKIPPING);
        }
    }
}

/* How long the transfer had been silent when the capture ended. Its own times are by its interface's steady clock. */
static cp_time silence_at_end(const struct cp_core *core, const struct cp_transfer *transfer)
{
    const struct cp_bus *interface = transfer->bus;
    while (interface->parent != NULL) {
        interface = interface->parent;
    }
    const struct cp_steady_clock *clock = &cp_bus_state(interface)->clock;
    const cp_time end = MAX(core->end_time, core->context.time);
    return clock->now - transfer->last_sign_of_life + CLAMP(end - clock->latest, 0, CP_TIME_MAX / 2);
}

void cp_report_stalled_transfers(struct cp_core *core)
{
    struct cp_context *context = &core->context;
    for (struct cp_transfer *transfer = core->oldest_open; transfer != NULL; transfer = transfer->newer) {
        const cp_time stall_time = cp_protocols[transfer->proto]->stall_time;
        const cp_time silence = silence_at_end(core, transfer);
        if (stall_time == 0 || silence <= stall_time || transfer->is_reported_stalled || transfer->is_quiet ||
            !cp_proof_holds(transfer->proof)) {
            continue;
        }
        struct cp_claim *claim = cp_claim_other_stream(context, transfer->proto, transfer->bus, transfer->proof);
        claim->role = CP_ROLE_SKIPPED;
        claim->src = transfer->src;
        claim->dst = transfer->dst;
        cp_add_fault(context, claim, &cp_fault_timeout,
                     "The message stalled after {} bytes, and nothing more came in the {} ms until the capture ended",
                     transfer->len, (uint64_t)(silence / CP_MILLISECOND));
        /* The transfer stays open, because a live capture may yet bring the rest. */
        claim->dropped = transfer->serial;
        transfer->is_reported_stalled = true;
    }
}

void cp_transfer_drop(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer)
{
    if (cp_transfer_is_open(transfer)) {
        claim->dropped = transfer->serial;
        close_transfer(cp_core_of(context), transfer, CP_TRANSFER_SKIPPING);
    }
    transfer->state = CP_TRANSFER_SKIPPING;
}

void cp_transfer_release(struct cp_context *context, struct cp_transfer *transfer, bool evicted)
{
    if (cp_transfer_is_open(transfer) && evicted) {
        evict(cp_core_of(context), transfer);
    } else if (cp_transfer_is_open(transfer)) {
        close_transfer(cp_core_of(context), transfer, CP_TRANSFER_NEW);
    }
    g_free(transfer->bytes);
    cp_packet_list_free(&transfer->packets);
    *transfer = (struct cp_transfer){0};
}

void cp_transfer_fail(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                      const struct cp_fault_type *type, const char *detail, uint64_t first, uint64_t second)
{
    if (!transfer->is_quiet) {
        cp_add_fault(context, claim, type, detail, first, second);
    }
    cp_transfer_drop(context, claim, transfer);
    claim->role = CP_ROLE_SKIPPED;
}

void cp_transfer_reject(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                        const char *problem)
{
    if (!transfer->is_quiet) {
        cp_add_fault(context, claim, &cp_fault_bad_frame, "The frame {s}", 0, 0)->cause = problem;
    }
    cp_transfer_drop(context, claim, transfer);
    claim->role = CP_ROLE_SKIPPED;
}

void cp_transfer_cut_short(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer)
{
    if (G_UNLIKELY(cp_transfer_is_open(transfer))) {
        const char *detail = transfer->total_len != 0
                                 ? "A new message began when the one before had {} of its {} bytes"
                                 : "A new message began when the one before had {} bytes and no end";
        cp_transfer_fail(context, claim, transfer, &cp_fault_incomplete_message, detail, transfer->len,
                         transfer->total_len);
    }
}

void cp_transfer_time_out(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer)
{
    if (cp_transfer_is_open(transfer)) {
        cp_transfer_fail(context, claim, transfer, &cp_fault_timeout,
                         "The message paused for {} ms, and was dropped after {} bytes",
                         (uint64_t)((context->now - transfer->last_seen) / CP_MILLISECOND), transfer->len);
    }
}

static struct cp_message *give_up(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                                  const struct cp_fault_type *type, const char *detail, uint64_t first, uint64_t second)
{
    cp_transfer_fail(context, claim, transfer, type, detail, first, second);
    return NULL;
}

/* Copies `len` bytes of the fragment to `offset` in the message. */
static inline void store(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                         const struct cp_fragment *fragment, uint32_t offset, uint32_t len)
{
    struct cp_core *core = cp_core_of(context);
    if (offset + len > transfer->capacity || transfer->bytes == NULL) {
        grow(core, transfer, offset + len);
    }
    memcpy(transfer->bytes + offset, core->pdu->frame.data + fragment->span.offset, len);
    transfer->fragment_count++;
    transfer->is_reported_stalled = false;
    transfer->has_suspect_frame |= core->pdu->is_suspect;
    transfer->counter = fragment->counter;
    cp_transfer_restart_timeout(context, transfer);
    if (context->lists_packets) {
        cp_packet_list_add(&transfer->packets, cp_current_packets(context));
    }
    claim->transfer = transfer->serial;
}

static inline struct cp_message *complete(struct cp_context *context, struct cp_claim *claim,
                                          struct cp_transfer *transfer)
{
    struct cp_core *core = cp_core_of(context);
    struct cp_message *message = cp_arena_take(&core->arena, sizeof *message);
    *message = (struct cp_message){
        .bytes = cp_copy(context, transfer->bytes, transfer->len),
        .len = transfer->len,
        .origin = CP_REASSEMBLED,
        .packets = cp_packet_list_copy(context, &transfer->packets),
        .is_suspect = transfer->has_suspect_frame,
    };
    close_transfer(core, transfer, CP_TRANSFER_IDLE);
    claim->role = CP_ROLE_LAST;
    claim->message = message;
    return message;
}

static struct cp_message *append(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                                 const struct cp_transfer_rules *rules, const struct cp_fragment *fragment)
{
    const bool is_counted = transfer->total_len != 0;
    const uint32_t len = is_counted ? MIN(fragment->span.len, transfer->total_len - transfer->len) : fragment->span.len;
    if (len > rules->max_len - transfer->len) {
        return give_up(context, claim, transfer, &cp_fault_too_long, "The message grew past the limit of {} bytes",
                       rules->max_len, 0);
    }
    store(context, claim, transfer, fragment, transfer->len, len);
    transfer->len += len;
    if (is_counted ? transfer->len < transfer->total_len : !fragment->last) {
        claim->role = fragment->first ? CP_ROLE_FIRST : CP_ROLE_MIDDLE;
        return NULL;
    }
    return complete(context, claim, transfer);
}

struct cp_message *cp_transfer_place(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                                     const struct cp_fragment *fragment, uint32_t offset, bool is_repeat)
{
    g_assert(cp_transfer_is_open(transfer) && offset < transfer->total_len);
    const uint32_t len = MIN(fragment->span.len, transfer->total_len - offset);
    if (is_repeat) {
        const uint8_t *bytes = cp_core_of(context)->pdu->frame.data + fragment->span.offset;
        transfer->has_suspect_frame |= memcmp(transfer->bytes + offset, bytes, len) != 0;
    } else {
        transfer->len += len;
    }
    claim->header_len = (uint8_t)fragment->span.offset;
    store(context, claim, transfer, fragment, offset, len);
    if (fragment->last && transfer->len == transfer->total_len) {
        return complete(context, claim, transfer);
    }
    claim->role = is_repeat ? CP_ROLE_REPEAT : CP_ROLE_MIDDLE;
    return NULL;
}

static uint32_t next_counter(const struct cp_transfer *transfer, const struct cp_transfer_rules *rules)
{
    return (transfer->counter + 1) & rules->counter_mask;
}

bool cp_transfer_expects(const struct cp_context *context, const struct cp_transfer *transfer,
                         const struct cp_transfer_rules *rules, const struct cp_fragment *fragment)
{
    return cp_transfer_is_open(transfer) && fragment->counter == next_counter(transfer, rules) &&
           fragment->tag == transfer->tag && !cp_transfer_is_late(context, transfer, rules);
}

static struct cp_message *refuse_continuation(struct cp_context *context, struct cp_claim *claim,
                                              struct cp_transfer *transfer, const struct cp_transfer_rules *rules,
                                              const struct cp_fragment *fragment)
{
    switch (transfer->state) {
    case CP_TRANSFER_NEW:
        claim->role = CP_ROLE_BEFORE_START;
        if (!transfer->cut_by_start) {
            claim->flags |= CP_CLAIM_CUT_BY_START;
        }
        transfer->cut_by_start = true;
        return NULL;
    case CP_TRANSFER_SKIPPING:
        claim->role = CP_ROLE_SKIPPED;
        return NULL;
    case CP_TRANSFER_IDLE:
        return give_up(context, claim, transfer, &cp_fault_missing_start,
                       "Fragment {} belongs to a message whose first frame was not seen", fragment->counter, 0);
    case CP_TRANSFER_OPEN:
        break;
    }
    if (cp_transfer_is_late(context, transfer, rules)) {
        cp_transfer_time_out(context, claim, transfer);
        return NULL;
    }
    if (fragment->tag != transfer->tag) {
        return give_up(context, claim, transfer, &cp_fault_sequence_gap,
                       "A fragment of message {} came while message {} was open, which is dropped", fragment->tag,
                       transfer->tag);
    }
    return give_up(context, claim, transfer, &cp_fault_sequence_gap,
                   "Fragment {} came where {} was due, so the message is dropped", fragment->counter,
                   next_counter(transfer, rules));
}

struct cp_message *cp_transfer_take(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                                    const struct cp_transfer_rules *rules, const struct cp_fragment *fragment)
{
    struct cp_core *core = cp_core_of(context);
    claim->header_len = (uint8_t)fragment->span.offset;
    if (fragment->first) {
        cp_transfer_cut_short(context, claim, transfer);
        if (G_UNLIKELY(fragment->total_len > rules->max_len)) {
            return give_up(context, claim, transfer, &cp_fault_too_long,
                           "The message states {} bytes, and the limit is {}", fragment->total_len, rules->max_len);
        }
        if (fragment->total_len != 0 ? fragment->total_len <= fragment->span.len : fragment->last) {
            const uint32_t len = fragment->total_len != 0 ? fragment->total_len : fragment->span.len;
            struct cp_message *message =
                cp_message_here(context, core->pdu->frame.data + fragment->span.offset, len, fragment->span.offset);
            transfer->state = CP_TRANSFER_IDLE;
            claim->role = CP_ROLE_WHOLE;
            claim->message = message;
            return message;
        }
        open_transfer(core, transfer, claim, fragment);
    } else if (G_UNLIKELY(!cp_transfer_expects(context, transfer, rules, fragment))) {
        return refuse_continuation(context, claim, transfer, rules, fragment);
    }
    return append(context, claim, transfer, rules, fragment);
}
