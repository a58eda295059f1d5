/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one parser of MACH byte streams: first the backlog of undecoded bytes, then the walk over its messages. */
#include "core/protocols/mach/stream.h"

#include "core/kit/packet_list.h"
#include "core/kit/transfer.h"

enum {
    /* Nearly every backlog is part of one message. */
    USUAL_CAPACITY = CP_MACH_LONGEST_MESSAGE + CP_CLASSIC_MAX_LEN,
    /* Only a search for a boundary needs more than a message's length. */
    MAX_BACKLOG = 512,
    PROVING_RUN = 3, /* messages, after a search for a boundary */
};

/* A packet that the bytes from `start` to `end` of the backlog came in. */
struct origin {
    uint64_t packet;
    uint32_t start;
    uint32_t end;
};

/* A backlog followed by a chunk, as one run of bytes. */
struct window {
    struct cp_mach_backlog *backlog;
    const struct cp_message *chunk;
    const struct cp_message *kept_chunk; /* once a record needs it */
    const uint8_t *bytes;
    size_t len;
};

static void empty_backlog(struct cp_mach_backlog *backlog)
{
    backlog->len = 0;
    if (backlog->origins != NULL) {
        g_array_set_size(backlog->origins, 0);
    }
}

static void free_backlog(struct cp_mach_backlog *backlog)
{
    g_free(backlog->bytes);
    if (backlog->origins != NULL) {
        g_array_unref(backlog->origins);
    }
    *backlog = (struct cp_mach_backlog){0};
}

/* The window's bytes may lie in `scratch`. */
static struct window open_window(struct cp_mach_backlog *backlog, const struct cp_message *chunk,
                                 struct cp_text *scratch)
{
    struct window window = {
        .backlog = backlog, .chunk = chunk, .bytes = chunk->bytes, .len = (size_t)backlog->len + chunk->len};
    if (backlog->len > 0) {
        scratch->len = 0;
        cp_text_add(scratch, backlog->bytes, backlog->len);
        cp_text_add(scratch, chunk->bytes, chunk->len);
        window.bytes = (const uint8_t *)scratch->chars;
    }
    return window;
}

static void list_packets(const struct window *window, size_t start, size_t end, struct cp_packet_list *list)
{
    const GArray *origins = window->backlog->origins;
    for (size_t i = 0; origins != NULL && i < origins->len; i++) {
        const struct origin *origin = &g_array_index(origins, struct origin, i);
        if (origin->start < end && origin->end > start) {
            cp_packet_list_add(list, (struct cp_packets){.numbers = &origin->packet, .count = 1});
        }
    }
    if (end > window->backlog->len) {
        cp_packet_list_add(list, window->chunk->packets);
    }
}

/* Returns a lasting message that holds `len` bytes from *offset in the window, and lists only the packets that it
 * needs. Sets *offset to where the bytes lie in it. */
static const struct cp_message *keep_from_window(struct cp_context *context, struct window *window, size_t *offset,
                                                 size_t len)
{
    if (*offset >= window->backlog->len) {
        if (window->kept_chunk == NULL) {
            window->kept_chunk = cp_mach_keep(context, window->chunk);
        }
        *offset -= window->backlog->len;
        return window->kept_chunk;
    }
    const struct cp_message joined = {.bytes = window->bytes + *offset, .len = (uint32_t)len, .origin = CP_REASSEMBLED};
    struct cp_message *message = cp_mach_keep(context, &joined);
    if (context->lists_packets) {
        struct cp_packet_list list = {0};
        list_packets(window, *offset, *offset + len, &list);
        message->packets = cp_packet_list_copy(context, &list);
        cp_packet_list_free(&list);
    }
    *offset = 0;
    return message;
}

static void shift_origins(GArray *origins, size_t offset)
{
    guint kept = 0;
    for (size_t i = 0; i < origins->len; i++) {
        const struct origin origin = g_array_index(origins, struct origin, i);
        if (origin.end > offset) {
            g_array_index(origins, struct origin, kept++) = (struct origin){
                .packet = origin.packet, .start = MAX(origin.start, offset) - offset, .end = origin.end - offset};
        }
    }
    g_array_set_size(origins, kept);
}

static void update_origins(const struct window *window, size_t offset)
{
    struct cp_mach_backlog *backlog = window->backlog;
    const struct cp_packets packets = window->chunk->packets;
    if (backlog->origins == NULL) {
        backlog->origins = g_array_new(false, false, sizeof(struct origin));
    }
    for (size_t i = 0; i < packets.count; i++) {
        const struct origin origin = {
            .packet = packets.numbers[i], .start = backlog->len, .end = (uint32_t)window->len};
        g_array_append_vals(backlog->origins, &origin, 1);
    }
    shift_origins(backlog->origins, offset);
}

/* Makes the bytes from `offset` on the new backlog. */
static void close_window(const struct window *window, size_t offset)
{
    struct cp_mach_backlog *backlog = window->backlog;
    const size_t len = window->len - offset;
    if (len == 0) {
        empty_backlog(backlog);
        return;
    }
    if (backlog->origins != NULL || window->chunk->packets.count > 0) {
        update_origins(window, offset);
    }
    if (len > backlog->capacity) {
        backlog->capacity = (uint32_t)MAX(len, USUAL_CAPACITY);
        backlog->bytes = g_realloc(backlog->bytes, backlog->capacity);
    }
    memcpy(backlog->bytes, window->bytes + offset, len);
    backlog->len = (uint32_t)len;
}

/* A walk over the backlog and one chunk. */
struct walk {
    struct cp_mach_reading *reading;
    struct window window;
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
    free_backlog(&stream->backlog);
    *stream = (struct cp_mach_stream){0};
}

/* Whether it holds bytes that cannot be the slack of the last message. */
static bool is_inside_message(const struct cp_mach_stream *stream)
{
    return stream->is_synced && stream->backlog.len > (uint32_t)stream->slack.filler + stream->slack.spare;
}

static void mark_damage(struct cp_mach_reading *reading)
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

/* Where a gateway is expected (on its port, or on USB with mach.mode:on), a little evidence proves it: a stream that
 * begins with a valid message, a chunk of whole messages, three messages in a row, or on USB a sure boundary. This
 * misses a stream that was joined in the middle and ends before any of these. Anywhere else this function does nothing,
 * and the proof is left to the device times, which conversation.c weighs. */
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

static void mark_cut_by_start(struct cp_mach_reading *reading)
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
    if (outcome == CP_MACH_RESYNC_FAILED || (outcome == CP_MACH_RESYNC_NEEDS_MORE && left > MAX_BACKLOG)) {
        reading->stream->has_failed = true;
        walk->at = walk->window.len;
    }
    if (outcome != CP_MACH_RESYNC_FOUND) {
        return false;
    }
    if (boundary > 0) {
        mark_cut_by_start(reading);
    }
    walk->at += boundary;
    reading->stream->is_synced = true;
    reading->stream->has_begun = true;
    if (reading->report.conversation->ends.transport == CP_MACH_USB) {
        prove_if_expected(reading, "a sure message boundary");
    }
    return true;
}

/* A message that was joined from several chunks is suspect if it holds a pause that is unusual for its stream, or if
 * the other direction showed a loss meanwhile. This misses a loss that is no longer than the usual pauses. */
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
        keep_from_window(reading->report.shared->context, &walk->window, &offset, message->size);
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
    if (stream->run < PROVING_RUN) {
        stream->run++;
        if (stream->run == PROVING_RUN && !stream->is_pristine) {
            prove_if_expected(reading, "three messages in a row on a gateway port");
        }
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
    /* A bad header right after a joined message suggests that the message was joined across an unseen loss. */
    if (walk->just_joined != NULL && reading->timing != NULL) {
        walk->just_joined->flags |= CP_RECORD_SUSPECT;
    }
    struct cp_fault_record *fault = cp_mach_report_fault(&reading->report, &cp_mach_fault_bad_header,
                                                         "Where a message should start, the stream has {s}", 0, 0);
    fault->cause = message->problem;
    size_t offset = walk->at;
    fault->record.message = keep_from_window(reading->report.shared->context, &walk->window, &offset, 1);
    fault->record.span = CP_SPAN(offset, 1);
    mark_damage(reading);
    lose_sync(reading->stream);
    walk->at++;
}

/* Takes whole messages, and returns what stopped it. */
static enum cp_mach_validity take_messages(struct walk *walk, bool is_last, struct cp_mach_message *message)
{
    struct cp_mach_stream *stream = walk->reading->stream;
    enum cp_mach_validity validity;
    for (;;) {
        validity = cp_mach_parse_next(walk->window.bytes + walk->at, walk->window.len - walk->at,
                                      walk->reading->report.direction, stream->slack, is_last, message);
        if (validity != CP_MACH_WHOLE) {
            break;
        }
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
                         .window = open_window(&reading->stream->backlog, chunk, &reading->report.shared->scratch)};
}

/* A chunk that is whole messages from its first byte to its last is taken to start at a boundary, as senders mostly
 * write whole messages. This is wrong only if a chunk starts inside CAN data that itself reads as messages. */
static void sync_if_fits(struct cp_mach_reading *reading, const struct cp_message *chunk)
{
    struct cp_mach_stream *stream = reading->stream;
    const bool fits = cp_mach_fits(chunk->bytes, chunk->len, reading->report.direction);
    if (fits) {
        empty_backlog(&stream->backlog);
        stream->is_synced = true;
        stream->has_begun = true;
    }
    /* On USB, chunks that do not fit are not held against a device, as its control protocol shares the port. */
    struct cp_mach_conversation *conversation = reading->report.conversation;
    bool is_evidence = fits;
    if (conversation->ends.transport != CP_MACH_USB) {
        is_evidence = cp_mach_is_distinctive(conversation, reading->report.direction, fits);
    }
    if (is_evidence) {
        prove_if_expected(reading, "a packet of whole messages where a gateway is expected");
    }
}

static void measure_pause(struct cp_mach_timing *timing, cp_time now, bool is_inside)
{
    if (is_inside) {
        timing->longest_pause = MAX(timing->longest_pause, now - timing->last_chunk);
    } else {
        timing->longest_pause = 0;
        timing->saw_loss_beside = false;
    }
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
        measure_pause(reading->timing, reading->report.shared->context->now, is_inside_message(stream));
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
    close_window(&walk.window, walk.at);
    if (stream->is_pristine && stream->run > 0) {
        prove_if_expected(reading, "a connection to a gateway port that begins with a valid message");
    }
}

/* Takes the messages that the backlog holds, now that no more bytes will be joined to it and its slack can be told from
 * a header. Returns the state of what is left. */
static enum cp_mach_validity settle(struct cp_mach_reading *reading, struct cp_mach_message *message)
{
    if (!reading->stream->is_synced || reading->stream->backlog.len == 0) {
        return CP_MACH_END;
    }
    const struct cp_message nothing = {.origin = CP_REASSEMBLED};
    struct walk walk = start_walk(reading, &nothing);
    const enum cp_mach_validity validity = take_messages(&walk, true, message);
    close_window(&walk.window, walk.at);
    return validity;
}

static void report_gap(struct cp_mach_report *report, enum cp_mach_gap gap, uint32_t missing)
{
    static const char *const details[] = {
        [CP_MACH_GAP_LOST] = "The capture lacks {} of the bytes {s} the gateway",
        [CP_MACH_GAP_SNAPLEN] = "The snap length cut off {} of the bytes {s} the gateway",
        [CP_MACH_GAP_UNKNOWN_SIZE] = "The capture lacks an unknown number of the bytes {s} the gateway",
    };
    struct cp_fault_record *fault = cp_mach_report_fault(report, &cp_mach_fault_stream_gap, details[gap], missing, 0);
    fault->cause = report->direction == CP_MACH_TO_GATEWAY ? "to" : "from";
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
    mark_damage(reading);
    empty_backlog(&stream->backlog);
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
    mark_damage(reading);
    empty_backlog(&stream->backlog);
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
        mark_cut_by_start(reading);
    }
    mark_transfers(reading, claim);
}
