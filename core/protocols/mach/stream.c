/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/stream.h"

#include "core/kit/transfer.h"
#include "core/protocols/mach/resync.h"

enum {
    PROVING_RUN = 3, /* after a boundary was searched for */
};

/* A walk over the backlog and one chunk. */
struct walk {
    struct cp_mach_reading *reading;
    struct cp_mach_window window;
    size_t at;
    struct cp_record *just_joined; /* the latest record, if it was made of several chunks */
};

void cp_mach_stream_start(struct cp_mach_stream *stream)
{
    stream->is_synced = true;
    stream->is_pristine = true;
    stream->has_begun = true;
}

void cp_mach_stream_clear(struct cp_mach_stream *stream)
{
    cp_mach_backlog_free(&stream->backlog);
    *stream = (struct cp_mach_stream){0};
}

/* Whether it holds bytes that cannot be the slack of the last message. */
static bool is_inside_message(const struct cp_mach_stream *stream)
{
    return stream->is_synced && stream->backlog.len > (uint32_t)stream->slack.filler + stream->slack.spare;
}

static void note_damage(struct cp_mach_reading *reading)
{
    struct cp_mach_stream *stream = reading->stream;
    if (stream->transfer != 0) {
        reading->dropped = stream->transfer;
        stream->transfer = 0;
    }
    stream->run = 0;
    stream->is_pristine = false;
    stream->has_begun = true;
    cp_mach_break_run(reading->report.conversation, reading->report.direction);
}

static void lose_sync(struct cp_mach_stream *stream)
{
    stream->is_synced = false;
    stream->slack = (struct cp_mach_slack){0};
    stream->to_skip = 0;
}

/* Evidence that is enough where a gateway is expected: on its port, or with mach.mode:on on USB. */
static void prove_if_expected(struct cp_mach_reading *reading, const char *reason)
{
    struct cp_context *context = reading->report.shared->context;
    struct cp_mach_conversation *conversation = reading->report.conversation;
    const bool is_expected = conversation->on_gateway_port ||
                             (conversation->ends.transport == CP_MACH_USB && cp_is_on(context, CP_PROTO_MACH));
    if (is_expected && !cp_proof_holds(conversation->proof)) {
        cp_prove(context, conversation->proof, reason);
    }
}

static void note_cut_by_start(struct cp_mach_reading *reading)
{
    struct cp_mach_stream *stream = reading->stream;
    if (!stream->has_begun && !stream->was_cut_by_start) {
        stream->was_cut_by_start = true;
        cp_mach_claim(&reading->report)->flags |= CP_CLAIM_CUT_BY_START;
    }
}

/* Steps to a boundary, if there is a sure one. If none can come of these bytes, steps past them. */
static bool search_boundary(struct walk *walk)
{
    struct cp_mach_reading *reading = walk->reading;
    const size_t left = walk->window.len - walk->at;
    size_t boundary = 0;
    const enum cp_mach_resync outcome =
        cp_mach_resync(walk->window.bytes + walk->at, left, reading->report.direction, &boundary);
    if (outcome == CP_MACH_RESYNC_FAILED || (outcome == CP_MACH_RESYNC_NEEDS_MORE && left > CP_MACH_MAX_BACKLOG)) {
        reading->stream->has_failed = true;
        walk->at = walk->window.len;
    }
    if (outcome != CP_MACH_RESYNC_FOUND) {
        return false;
    }
    if (boundary > 0) {
        note_cut_by_start(reading);
    }
    walk->at += boundary;
    reading->stream->is_synced = true;
    reading->stream->has_begun = true;
    if (reading->report.conversation->ends.transport == CP_MACH_USB) {
        prove_if_expected(reading, "a sure message boundary");
    }
    return true;
}

static void judge_pauses(struct cp_mach_timing *timing, struct cp_record *joined)
{
    cp_timing_begin_message(&timing->timing);
    if (cp_timing_take_pause(&timing->timing, NULL, timing->longest_pause, 1) || timing->saw_loss_beside) {
        joined->flags |= CP_RECORD_SUSPECT;
    }
    cp_timing_learn(&timing->timing);
}

static void take_message(struct walk *walk, const struct cp_mach_message *message)
{
    struct cp_mach_reading *reading = walk->reading;
    struct cp_mach_stream *stream = reading->stream;
    size_t offset = walk->at + message->skipped;
    walk->at = offset + message->size;
    const bool is_joined = offset < stream->backlog.len && walk->at > stream->backlog.len;
    const struct cp_message *source =
        cp_mach_window_keep(reading->report.shared->context, &walk->window, &offset, message->size);
    struct cp_record *record = cp_mach_report_message(&reading->report, source, offset, message);
    walk->just_joined = is_joined ? record : NULL;
    if (reading->timing != NULL) {
        if (walk->just_joined != NULL) {
            judge_pauses(reading->timing, record);
        }
        reading->timing->longest_pause = 0;
        reading->timing->saw_loss_beside = false;
    }
    stream->slack = cp_mach_slack_after(message, reading->report.direction);
    reading->has_messages = true;
    if (stream->transfer != 0) {
        reading->completed = stream->transfer;
        stream->transfer = 0;
    }
    if (stream->run < PROVING_RUN && ++stream->run == PROVING_RUN && !stream->is_pristine) {
        prove_if_expected(reading, "three messages in a row on a gateway port");
    }
}

static void take_bad_header(struct walk *walk, const struct cp_mach_message *message)
{
    struct cp_mach_reading *reading = walk->reading;
    const struct cp_mach_conversation *conversation = reading->report.conversation;
    if (reading->stream->is_pristine && !cp_proof_holds(conversation->proof)) {
        reading->is_foreign = true;
        return;
    }
    /* This is how a message ends that was joined across an unseen loss. */
    if (walk->just_joined != NULL && reading->timing != NULL) {
        walk->just_joined->flags |= CP_RECORD_SUSPECT;
    }
    struct cp_fault_record *fault = cp_mach_report_fault(&reading->report, &cp_mach_fault_bad_header,
                                                         "Where a message should start, the stream has {s}", 0, 0);
    fault->cause = message->problem;
    size_t offset = walk->at;
    fault->record.message = cp_mach_window_keep(reading->report.shared->context, &walk->window, &offset, 1);
    fault->record.span = CP_SPAN(offset, 1);
    note_damage(reading);
    lose_sync(reading->stream);
    walk->at++;
}

/* Takes whole messages, and returns what stopped it. */
static enum cp_mach_validity take_messages(struct walk *walk, bool is_last, struct cp_mach_message *message)
{
    struct cp_mach_stream *stream = walk->reading->stream;
    enum cp_mach_validity validity;
    while ((validity = cp_mach_parse_next(walk->window.bytes + walk->at, walk->window.len - walk->at,
                                          walk->reading->report.direction, stream->slack, is_last, message)) ==
           CP_MACH_WHOLE) {
        take_message(walk, message);
    }
    if (validity == CP_MACH_CUT_DATA) {
        walk->at += message->skipped;
        stream->slack = (struct cp_mach_slack){0};
    }
    return validity;
}

static struct walk start_walk(struct cp_mach_reading *reading, const struct cp_message *chunk)
{
    return (struct walk){.reading = reading,
                         .window =
                             cp_mach_window_open(&reading->stream->backlog, chunk, &reading->report.shared->scratch)};
}

/* A chunk that is whole messages from its first byte to its last starts at a boundary. */
static void sync_if_fits(struct cp_mach_reading *reading, const struct cp_message *chunk)
{
    struct cp_mach_stream *stream = reading->stream;
    const bool fits = cp_mach_fits(chunk->bytes, chunk->len, reading->report.direction);
    if (fits) {
        cp_mach_backlog_empty(&stream->backlog);
        stream->is_synced = true;
        stream->has_begun = true;
    }
    /* Other traffic is to be expected on USB, where the control protocol shares the port. */
    struct cp_mach_conversation *conversation = reading->report.conversation;
    if (conversation->ends.transport == CP_MACH_USB
            ? fits
            : cp_mach_is_distinctive(conversation, reading->report.direction, fits)) {
        prove_if_expected(reading, "a packet of whole messages where a gateway is expected");
    }
}

static void note_pause(struct cp_mach_timing *timing, cp_time now, bool is_inside)
{
    timing->longest_pause = is_inside ? MAX(timing->longest_pause, now - timing->last_chunk) : 0;
    timing->saw_loss_beside &= is_inside;
    timing->last_chunk = now;
}

void cp_mach_read(struct cp_mach_reading *reading, const struct cp_message *chunk)
{
    struct cp_mach_stream *stream = reading->stream;
    reading->took_bytes = true;
    if (!stream->is_synced) {
        sync_if_fits(reading, chunk);
    }
    if (reading->timing != NULL) {
        note_pause(reading->timing, reading->report.shared->context->now, is_inside_message(stream));
    }
    struct walk walk = start_walk(reading, chunk);
    walk.at = MIN(stream->to_skip, chunk->len);
    stream->to_skip -= walk.at;
    while (stream->is_synced || search_boundary(&walk)) {
        struct cp_mach_message message;
        if (take_messages(&walk, false, &message) != CP_MACH_INVALID) {
            break;
        }
        take_bad_header(&walk, &message);
        if (reading->is_foreign) {
            return;
        }
    }
    cp_mach_window_close(&walk.window, walk.at);
    if (stream->is_pristine && stream->run > 0) {
        prove_if_expected(reading, "a connection to a gateway port that begins with a valid message");
    }
}

/* Nothing will be joined to the backlog, which settles its slack. Returns the state of what is left of it. */
static enum cp_mach_validity settle(struct cp_mach_reading *reading, struct cp_mach_message *message)
{
    if (!reading->stream->is_synced || reading->stream->backlog.len == 0) {
        return CP_MACH_END;
    }
    const struct cp_message nothing = {.origin = CP_REASSEMBLED};
    struct walk walk = start_walk(reading, &nothing);
    const enum cp_mach_validity validity = take_messages(&walk, true, message);
    cp_mach_window_close(&walk.window, walk.at);
    return validity;
}

static void report_gap(struct cp_mach_report *report, enum cp_mach_gap gap, uint32_t missing)
{
    static const char *const details[] = {
        [CP_MACH_GAP_LOST] = "The capture lacks {} of the bytes {s} the gateway",
        [CP_MACH_GAP_SNAPLEN] = "The snap length cut off {} of the bytes {s} the gateway",
        [CP_MACH_GAP_UNKNOWN_SIZE] = "The capture lacks an unknown number of the bytes {s} the gateway",
    };
    cp_mach_report_fault(report, &cp_mach_fault_stream_gap, details[gap], missing, 0)->cause =
        report->direction == CP_MACH_TO_GATEWAY ? "to" : "from";
    if (gap == CP_MACH_GAP_SNAPLEN) {
        report->claim->flags |= CP_CLAIM_CUT_BY_SNAPLEN;
    }
}

void cp_mach_read_gap(struct cp_mach_reading *reading, enum cp_mach_gap gap, uint32_t missing)
{
    struct cp_mach_stream *stream = reading->stream;
    struct cp_mach_message message;
    if (settle(reading, &message) == CP_MACH_CUT_DATA) {
        stream->to_skip = message.size - stream->backlog.len;
        stream->slack = cp_mach_slack_after(&message, reading->report.direction);
    }
    report_gap(&reading->report, gap, missing);
    note_damage(reading);
    cp_mach_backlog_empty(&stream->backlog);
    if (gap != CP_MACH_GAP_UNKNOWN_SIZE && missing <= stream->to_skip) {
        stream->to_skip -= missing;
    } else {
        lose_sync(stream);
    }
}

void cp_mach_read_close(struct cp_mach_reading *reading)
{
    struct cp_mach_stream *stream = reading->stream;
    struct cp_mach_message message;
    const enum cp_mach_validity validity = settle(reading, &message);
    if (validity == CP_MACH_CUT_DATA || validity == CP_MACH_CUT_HEADER) {
        cp_mach_report_fault(&reading->report, &cp_mach_fault_truncated,
                             "The connection ends inside a message, after byte {} of it", stream->backlog.len, 0);
    }
    note_damage(reading);
    cp_mach_backlog_empty(&stream->backlog);
    lose_sync(stream);
}

void cp_mach_read_capture_end(struct cp_mach_reading *reading)
{
    struct cp_mach_message message;
    settle(reading, &message);
}

void cp_mach_stream_evict(struct cp_mach_reading *reading, bool holds_more)
{
    if (!holds_more && !is_inside_message(reading->stream)) {
        return;
    }
    cp_count_eviction(reading->report.shared->context);
    if (cp_proof_holds(reading->report.conversation->proof)) {
        cp_mach_report_fault(&reading->report, &cp_fault_evicted,
                             "Undecoded bytes of a gateway's stream were forgotten to make room for others", 0, 0);
        reading->report.claim->dropped = reading->stream->transfer;
    }
}

static void mark_transfers(struct cp_mach_reading *reading, struct cp_claim *claim)
{
    struct cp_mach_stream *stream = reading->stream;
    claim->dropped = reading->dropped;
    if (stream->transfer != 0) {
        claim->role = CP_ROLE_MIDDLE;
        claim->transfer = stream->transfer;
        return;
    }
    struct cp_claim *ending = claim;
    if (is_inside_message(stream)) {
        stream->transfer = cp_next_serial(reading->report.shared->context);
        claim->role = CP_ROLE_FIRST;
        claim->transfer = stream->transfer;
        ending = NULL;
    }
    if (reading->completed != 0) {
        /* A claim has one role, so a packet that also starts a message ends the previous one in a claim of its own. */
        if (ending == NULL) {
            ending = cp_claim_other_stream(reading->report.shared->context, CP_PROTO_MACH,
                                           reading->report.conversation->bus, claim->proof);
        }
        ending->role = CP_ROLE_LAST;
        ending->transfer = reading->completed;
    }
}

void cp_mach_reading_end(struct cp_mach_reading *reading)
{
    struct cp_mach_stream *stream = reading->stream;
    if (reading->report.claim == NULL && reading->dropped == 0) {
        /* A claim on what is all but surely other traffic would only hold results back. */
        const bool is_hopeless =
            stream->has_failed && !stream->is_synced && !cp_proof_holds(reading->report.conversation->proof);
        if (!reading->took_bytes || is_hopeless) {
            return;
        }
    }
    struct cp_claim *claim = cp_mach_claim(&reading->report);
    if (!reading->has_messages) {
        claim->role = stream->has_begun ? CP_ROLE_SKIPPED : CP_ROLE_BEFORE_START;
        note_cut_by_start(reading);
    }
    mark_transfers(reading, claim);
}
