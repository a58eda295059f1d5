/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ThingSet over CAN: https://thingset.io, specification v0.6, and the legacy layout. See docs/thingset.md.
 *
 * This file takes frames and makes records of them. message.c parses the messages, recognition.c decides what is
 * ThingSet, and learning.c learns names. describe.c, summary.c and samples.c show the records. */
#include "core/api/limits.h"
#include "core/protocols/isotp/isotp.h"
#include "core/protocols/thingset/state.h"
#include "core/util/hash.h"

/* Senders give up after one second. One more allows for coarse clocks and for tunnels that hold frames back. */
#define SENDER_PATIENCE CP_SECOND
#define TIMEOUT (2 * SENDER_PATIENCE)

/* A controller repeats a frame at once. A first frame that comes again after this long is a new attempt. */
#define LATEST_REPEAT (250 * CP_MILLISECOND)

/* No node sends an equal message of one frame this soon, but its controller does, from 250 kbit/s up. */
#define LATEST_SINGLE_REPEAT CP_MILLISECOND

enum {
    MAX_MESSAGE = 256 << 10,
    MAX_CHANNELS = 8192,
    MAX_REPORT_STREAMS = 4096,
    MESSAGE_NUMBERS = 4,
    /* Once the waiting requests hold MAX_REQUEST_BYTES in all, one above SMALL_REQUEST is kept without its bytes. */
    SMALL_REQUEST = 128,
    MAX_REQUEST_BYTES = 4 << 20,
};

/* One sender's reports in pieces. */
struct report_stream {
    struct cp_ts_stream stream;
    struct cp_ts_node *node; /* outlives this: release_node() removes its streams */
    /* As of the latest first frame. */
    uint8_t message_number;
    uint8_t address_claims; /* of the node */
    bool counts_reports;    /* the message number has been seen to step */
    bool follows_loss;
};

/* The latest address claim on one CAN ID. */
struct last_claim {
    uint64_t eui64;
    uint64_t serial;
};

static const char *const kinds[CP_TS_KIND_COUNT] = {
    [CP_TS_KIND_REQUEST] = "request",     [CP_TS_KIND_RESPONSE] = "response", [CP_TS_KIND_DESIRE] = "desire",
    [CP_TS_KIND_REPORT] = "report",       [CP_TS_KIND_ITEM] = "item",         [CP_TS_KIND_DISCOVERY] = "discovery",
    [CP_TS_KIND_ADDRESS_CLAIM] = "claim",
};

static const struct cp_fault_type fault_bad_payload = {
    .name = "bad-payload",
    .severity = CP_SEVERITY_MALFORMED,
    .meaning = "A message or an item does not parse",
};
static const struct cp_fault_type fault_unknown_message = {
    .name = "unknown-message",
    .severity = CP_SEVERITY_MALFORMED,
    .meaning = "A message's first byte is of no kind that its frames carry",
};
static const struct cp_fault_type fault_address_conflict = {
    .name = "address-conflict",
    .severity = CP_SEVERITY_PROTOCOL,
    .meaning = "Two devices claim the same address",
};
static const struct cp_fault_type fault_receiver_overflow = {
    .name = "receiver-overflow",
    .severity = CP_SEVERITY_PROTOCOL,
    .meaning = "The receiver has no room for a message, and refuses it",
};
static const struct cp_fault_type fault_too_many_names = {
    .name = "too-many-names",
    .severity = CP_SEVERITY_LIMIT,
    .meaning = "A name was too long to learn, or there was no room for it",
};

static const struct cp_fault_type *const faults[] = {
    &cp_fault_sequence_gap,   &cp_fault_incomplete_message, &cp_fault_missing_start, &cp_fault_timeout,
    &fault_receiver_overflow, &cp_fault_bad_frame,          &fault_unknown_message,  &fault_bad_payload,
    &fault_address_conflict,  &cp_fault_too_long,           &cp_fault_evicted,       &fault_too_many_names,
};

enum {
    OPTION_MODE,
    OPTION_LAYOUT,
    OPTION_NAMES,
    OPTION_SHOW_SECRETS,
};

static const struct cp_option options[] = {
    [OPTION_MODE] = CP_MODE_OPTION("thingset", CP_PROTO_THINGSET, "every frame whose ID fits"),
    [OPTION_LAYOUT] = {.key = "thingset.layout",
                       .proto = CP_PROTO_THINGSET,
                       .type = CP_OPTION_CHOICE,
                       .title = "ID layout",
                       .help = "current, legacy (firmware up to October 2022), or auto for both",
                       .default_value = "auto",
                       .choices = (const char *const[]){"auto", "current", "legacy", NULL}},
    [OPTION_NAMES] = {.key = "thingset.names",
                      .proto = CP_PROTO_THINGSET,
                      .type = CP_OPTION_FILE,
                      .title = "Names file",
                      .help = "A JSON file of data object IDs and names",
                      .default_value = "",
                      .parse = cp_ts_name_file_parse,
                      .free = cp_ts_name_file_free,
                      .max_file_len = 16 << 20},
    [OPTION_SHOW_SECRETS] = {.key = "thingset.show_secrets",
                             .proto = CP_PROTO_THINGSET,
                             .type = CP_OPTION_BOOL,
                             .title = "Show passwords",
                             .help = "Show the argument of xAuth in summaries, which mask it otherwise",
                             .default_value = "false"},
};

/* Claims, records and faults. */

static inline struct cp_ts_claim *add_claim(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_proof *proof)
{
    struct cp_context *context = state->context;
    const bool is_assumed = !cp_proof_holds(proof) && cp_is_on(context, CP_PROTO_THINGSET);
    struct cp_ts_claim *claim = cp_claim(context, CP_PROTO_THINGSET, is_assumed ? NULL : proof, sizeof *claim);
    claim->id = id;
    claim->claim.flags = context->decode_as == CP_PROTO_THINGSET ? CP_CLAIM_DECLARED : 0;
    claim->claim.src = id.content != CP_TS_DISCOVERY ? (int16_t)cp_ts_src(id) : CP_NO_NODE;
    claim->claim.dst = CP_NO_NODE;
    if (id.content == CP_TS_CHANNEL || id.content == CP_TS_DISCOVERY) {
        claim->claim.dst = (int16_t)cp_ts_dst(id);
    }
    return claim;
}

static inline struct cp_ts_record *add_record(struct cp_ts_state *state, struct cp_ts_claim *claim,
                                              enum cp_ts_kind kind)
{
    struct cp_ts_record *record = cp_add_record(state->context, &claim->claim, (unsigned)kind, sizeof *record);
    record->id = claim->id;
    return record;
}

static void add_bad_payload(struct cp_ts_state *state, struct cp_ts_claim *claim, const struct cp_ts_problem *problem)
{
    const char *detail = "The message does not parse at offset {}: {s}";
    if (claim->id.content == CP_TS_ITEM) {
        detail = "The item does not parse at offset {}: {s}";
    }
    struct cp_fault_record *fault =
        cp_add_fault(state->context, &claim->claim, &fault_bad_payload, detail, problem->offset, 0);
    struct cp_span *span = &fault->record.span;
    fault->cause = problem->cause;
    if (problem->offset < span->len) {
        *span = CP_SPAN(problem->offset, span->len - problem->offset);
    }
}

/* `problem` completes "The frame ...". */
static void add_bad_frame(struct cp_ts_state *state, struct cp_ts_claim *claim, const char *problem)
{
    claim->claim.role = CP_ROLE_SKIPPED;
    cp_add_fault(state->context, &claim->claim, &cp_fault_bad_frame, "The frame {s}", 0, 0)->cause = problem;
}

/* Parses the message that the claim completed, and adds its record, with a fault if it is broken. NULL, with a fault,
 * if it is of no kind that the frame may carry, or plainly spliced. The record's names are left to the caller. */
static struct cp_ts_record *add_message(struct cp_ts_state *state, struct cp_ts_claim *claim,
                                        struct cp_message *message, bool is_suspect)
{
    const bool is_in_pieces = claim->id.content == CP_TS_PIECE;
    const enum cp_ts_kind kind = cp_ts_kind_of(message->bytes[0]);
    if (is_in_pieces && kind != CP_TS_KIND_REPORT) {
        cp_add_fault(state->context, &claim->claim, &fault_unknown_message, "No report starts with the byte 0x{x}",
                     message->bytes[0], 0);
        return NULL;
    }
    if (kind == CP_TS_KIND_UNKNOWN) {
        cp_add_fault(state->context, &claim->claim, &fault_unknown_message, "No message starts with the byte 0x{x}",
                     message->bytes[0], 0);
        return NULL;
    }
    struct cp_ts_message parsed = {0};
    struct cp_ts_problem problem;
    const bool is_valid = cp_ts_message_parse(message->bytes, message->len, is_in_pieces, &parsed, &problem);
    if (!is_valid && is_suspect) {
        cp_add_fault(state->context, &claim->claim, &cp_fault_sequence_gap,
                     "A message of {} bytes had a long pause and does not parse: frames were lost, and it is dropped",
                     message->len, 0);
        return NULL;
    }
    message->len = parsed.len;
    struct cp_ts_record *record = add_record(state, claim, parsed.kind);
    record->message = parsed;
    record->message.shows_secrets = state->shows_secrets;
    if (!is_valid) {
        add_bad_payload(state, claim, &problem);
    }
    /* Frames lost with the counter in step are the likeliest reason for a broken message of several. */
    if (is_suspect || (!is_valid && message->origin == CP_REASSEMBLED)) {
        record->record.flags |= CP_RECORD_SUSPECT;
    }
    return record;
}

/* Streams: what channels and reports in pieces add to the reassembler. They drop repeated frames, and notice the
 * timing that betrays a splice. */

/* Whether the stream has been mostly noise. Only a frame that starts a message then gets a claim, which saves time on
 * foreign traffic. */
static inline bool stream_is_ignored(const struct cp_ts_stream *stream, const struct cp_context *context,
                                     const struct cp_proof *proof)
{
    return cp_is_noisy(stream->noise, proof) && !cp_transfer_is_open(&stream->transfer) &&
           !cp_is_on(context, CP_PROTO_THINGSET);
}

/* Never 0, which stands for no frame. */
static uint32_t digest_of(const struct cp_frame *frame)
{
    const uint64_t hash = cp_hash_bytes(cp_hash_word(0, frame->id), frame->data, frame->len);
    return (uint32_t)(hash >> 32) | 1;
}

/* Whether the frame equals the one that has just ended a message, and comes too soon to end another. */
static bool stream_repeats_end(const struct cp_ts_stream *stream, const struct cp_context *context,
                               const struct cp_frame *frame, const struct cp_fragment *fragment)
{
    const cp_time pause = context->now - stream->last_end;
    if (fragment->first) {
        return pause < LATEST_SINGLE_REPEAT && stream->last_digest == digest_of(frame) &&
               cp_silences_can_measure(context->silences, pause);
    }
    if (pause > LATEST_REPEAT || stream->last_digest != digest_of(frame)) {
        return false;
    }
    /* The same frame may well end a later message, whose start was lost. */
    return pause < LATEST_SINGLE_REPEAT || !cp_timing_may_hide_message(&stream->timing, context->silences, pause);
}

/* Whether the frame is a CAN retransmission of the one before it. The evidence is the same counter and the same bytes;
 * for a message's first or last frame, also that it comes soon. This misses the repeat of a message of one frame on a
 * slow bus, or with coarse times. */
static bool stream_is_repeat(const struct cp_ts_stream *stream, const struct cp_context *context,
                             const struct cp_frame *frame, const struct cp_fragment *fragment)
{
    const struct cp_transfer *transfer = &stream->transfer;
    if (transfer->state == CP_TRANSFER_IDLE) {
        return stream_repeats_end(stream, context, frame, fragment);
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

/* The receiver has sent flow control, which starts the sender's time-out anew. */
static void stream_keep_alive(struct cp_ts_stream *stream, const struct cp_context *context)
{
    if (context->now - stream->last_sign_of_life <= TIMEOUT) {
        stream->last_sign_of_life = context->now;
        cp_transfer_keep_alive(context, &stream->transfer);
    }
}

/* As cp_transfer_take(), but also judges by the timing whether the message is suspect. */
static struct cp_message *stream_take(struct cp_ts_stream *stream, struct cp_context *context, struct cp_claim *claim,
                                      const struct cp_frame *frame, const struct cp_fragment *fragment)
{
    /* The reassembler does not see flow control, so its time-out applies only once the receiver has been silent too. */
    static const struct cp_transfer_rules while_alive = {.counter_mask = CP_TS_SEQUENCE_MASK, .max_len = MAX_MESSAGE};
    static const struct cp_transfer_rules after_silence = {
        .counter_mask = CP_TS_SEQUENCE_MASK, .max_len = MAX_MESSAGE, .timeout = TIMEOUT};
    const cp_time silence = context->now - stream->last_sign_of_life;
    if (fragment->first) {
        cp_timing_begin_message(&stream->timing);
        stream->is_suspect = false;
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
    }
    if (message != NULL) {
        stream->last_digest = digest_of(frame);
        stream->last_end = context->now;
    }
    return message;
}

/* Channels: messages between two nodes over ISO-TP, and the pairing of responses with requests. */

static struct cp_ts_channel *find_channel(struct cp_ts_state *state, struct cp_ts_id id)
{
    const uint64_t key = cp_bus_key(state->context->bus, id.bits);
    return cp_table_find(state->channels, &key);
}

struct cp_ts_channel *cp_ts_get_channel(struct cp_ts_state *state, struct cp_ts_id id)
{
    const uint64_t key = cp_bus_key(state->context->bus, id.bits);
    struct cp_ts_channel *channel = cp_table_find(state->channels, &key);
    if (G_UNLIKELY(channel == NULL)) {
        channel = cp_table_add(state->channels, &key);
        channel->bus = state->context->bus;
        channel->id = id;
        channel->proof = cp_proof_new(state->context);
    }
    return channel;
}

static void forget_request(struct cp_ts_state *state, struct cp_ts_request **request)
{
    if (*request != NULL) {
        state->request_bytes -= (*request)->message.len;
        g_free(*request);
        *request = NULL;
    }
}

static void release_channel(void *user, void *entry, bool evicted)
{
    struct cp_ts_state *state = user;
    struct cp_ts_channel *channel = entry;
    forget_request(state, &channel->waiting);
    forget_request(state, &channel->answering);
    cp_transfer_release(state->context, &channel->stream.transfer, evicted);
    cp_proof_release(state->context, channel->proof);
}

static void remember_request(struct cp_ts_state *state, struct cp_ts_channel *channel,
                             const struct cp_ts_record *record)
{
    struct cp_ts_message kept = record->message;
    if (kept.method != CP_TS_FETCH && kept.value.len > 0) {
        kept.len = kept.value.offset;
        kept.value = CP_NO_SPAN;
    }
    if (kept.len > SMALL_REQUEST && state->request_bytes + kept.len > MAX_REQUEST_BYTES) {
        kept = (struct cp_ts_message){.kind = kept.kind, .method = kept.method, .is_text = kept.is_text};
    }
    struct cp_ts_request *request = g_malloc(sizeof *request + kept.len);
    kept.bytes = memcpy(request + 1, record->message.bytes, kept.len);
    *request = (struct cp_ts_request){
        .ref = cp_ref_to(state->context, &record->record),
        .id = record->id,
        .message = kept,
    };
    state->request_bytes += kept.len;
    channel->waiting = request;
}

/* The channel whose request a response on `id` would answer, or NULL. */
static struct cp_ts_channel *find_asker(struct cp_ts_state *state, struct cp_ts_id id)
{
    struct cp_ts_channel *asker = find_channel(state, cp_ts_reverse(id));
    if ((asker == NULL || asker->waiting == NULL) && cp_ts_dst_bus(id) != cp_ts_src_bus(id)) {
        asker = find_channel(state, cp_ts_reverse_bridged(id));
    }
    if (asker == NULL || asker->waiting == NULL) {
        return NULL;
    }
    return asker;
}

/* Pairing goes by first frames, so that a message which is lost later still ends its exchange. */
static void begin_message(struct cp_ts_state *state, struct cp_ts_channel *channel, enum cp_ts_kind kind)
{
    forget_request(state, &channel->answering);
    channel->kind = kind;
    if (kind == CP_TS_KIND_REQUEST) {
        forget_request(state, &channel->waiting);
    } else if (kind == CP_TS_KIND_RESPONSE) {
        struct cp_ts_channel *asker = find_asker(state, channel->id);
        if (asker != NULL) {
            channel->answering = g_steal_pointer(&asker->waiting);
        }
    }
}

static void complete_response(struct cp_ts_state *state, struct cp_ts_channel *channel, struct cp_ts_record *record)
{
    record->record.flags |= CP_RECORD_ANSWER;
    if (record->message.status >= CP_TS_FIRST_ERROR) {
        record->record.flags |= CP_RECORD_FAILURE;
    }
    if (channel->answering != NULL) {
        struct cp_ts_request *request =
            cp_copy(state->context, channel->answering, sizeof *request + channel->answering->message.len);
        request->message.bytes = (const uint8_t *)(request + 1);
        cp_set_request(state->context, &record->record, &request->ref);
        forget_request(state, &channel->answering);
    }
}

static void learn_names(struct cp_ts_state *state, struct cp_ts_claim *claim, struct cp_ts_record *response)
{
    /* An unproven or suspect response could give wrong names. */
    if (!cp_proof_holds(claim->claim.proof) || (response->record.flags & CP_RECORD_SUSPECT)) {
        return;
    }
    if (!cp_ts_learn(&state->learner, response, state->context->packet) && !state->has_reported_name_limit) {
        state->has_reported_name_limit = true;
        cp_add_fault(state->context, &claim->claim, &fault_too_many_names,
                     "Names longer than {} bytes, or past {} MiB in all, are not learned; this is said only once",
                     CP_TS_MAX_NAME_LEN, CP_TS_MAX_LEARNED_BYTES >> 20);
    }
}

static void complete_message(struct cp_ts_state *state, struct cp_ts_channel *channel, struct cp_ts_claim *claim,
                             struct cp_ts_record *record, struct cp_ts_padding padding)
{
    if (record->record.kind == CP_TS_KIND_REQUEST) {
        record->record.flags |= CP_RECORD_REQUEST;
        remember_request(state, channel, record);
    } else if (record->record.kind == CP_TS_KIND_RESPONSE) {
        complete_response(state, channel, record);
    }
    cp_ts_set_names(&state->learner, record);
    if (!channel->has_proven_sender) {
        cp_ts_weigh_channel_message(state, channel, record, padding);
    }
    if (record->record.request != NULL) {
        learn_names(state, claim, record);
    }
}

/* Whether the other node has had its turn since the channel's last message began. Messages often begin or end alike,
 * and a frame that comes after the other node's turn is no repeat. */
static bool has_new_turn(struct cp_ts_state *state, const struct cp_ts_channel *channel)
{
    if (channel->kind == CP_TS_KIND_RESPONSE) {
        return find_asker(state, channel->id) != NULL;
    }
    return channel->kind == CP_TS_KIND_REQUEST && channel->waiting == NULL &&
           !cp_transfer_is_open(&channel->stream.transfer);
}

/* Whether the frame is a CAN retransmission. */
static bool channel_is_repeat(struct cp_ts_state *state, const struct cp_ts_channel *channel,
                              const struct cp_frame *frame, const struct cp_fragment *fragment)
{
    if (!stream_is_repeat(&channel->stream, state->context, frame, fragment)) {
        return false;
    }
    const bool is_in_middle = !fragment->first && cp_transfer_is_open(&channel->stream.transfer);
    return is_in_middle || !has_new_turn(state, channel);
}

static void take_fragment(struct cp_ts_state *state, struct cp_ts_channel *channel, struct cp_ts_claim *claim,
                          const struct cp_frame *frame, const struct cp_fragment *fragment)
{
    const struct cp_transfer *transfer = &channel->stream.transfer;
    enum cp_ts_kind kind = CP_TS_KIND_UNKNOWN;
    if (fragment->first && fragment->span.len > 0) {
        kind = cp_ts_kind_of(frame->data[fragment->span.offset]);
    }
    if (channel_is_repeat(state, channel, frame, fragment)) {
        claim->claim.role = CP_ROLE_REPEAT;
        return;
    }
    if (fragment->first) {
        begin_message(state, channel, kind);
    } else if (G_UNLIKELY(transfer->len == 0 && cp_transfer_is_open(transfer) && fragment->span.len > 0)) {
        /* The first frame held a header and nothing else. */
        begin_message(state, channel, cp_ts_kind_of(frame->data[fragment->span.offset]));
    }
    const uint32_t missing = fragment->first ? fragment->total_len : transfer->total_len - transfer->len;
    struct cp_message *message = stream_take(&channel->stream, state->context, &claim->claim, frame, fragment);
    if (message == NULL) {
        return;
    }
    struct cp_ts_record *record = add_message(state, claim, message, channel->stream.is_suspect);
    if (record != NULL) {
        const struct cp_ts_padding padding = {.frame = frame, .len = fragment->span.len - missing};
        complete_message(state, channel, claim, record, padding);
    }
}

/* The channel whose open message flow control on `id` is about, or NULL. */
static struct cp_ts_channel *find_sender(struct cp_ts_state *state, struct cp_ts_id id)
{
    struct cp_ts_channel *sender = find_channel(state, cp_ts_reverse(id));
    if (sender == NULL || !cp_transfer_is_open(&sender->stream.transfer)) {
        sender = find_channel(state, cp_ts_reverse_bridged(id));
    }
    if (sender == NULL || !cp_transfer_is_open(&sender->stream.transfer)) {
        return NULL;
    }
    return sender;
}

static void take_flow_control(struct cp_ts_state *state, struct cp_ts_claim *claim, unsigned flow)
{
    struct cp_ts_channel *sender = find_sender(state, claim->id);
    claim->claim.role = CP_ROLE_FLOW_CONTROL;
    if (flow != CP_ISOTP_OVERFLOW) {
        if (sender != NULL) {
            stream_keep_alive(&sender->stream, state->context);
        }
    } else if (sender != NULL) {
        cp_add_fault(state->context, &claim->claim, &fault_receiver_overflow,
                     "Node 0x{x} has no room for a message of {} bytes, which is dropped", cp_ts_src(claim->id),
                     sender->stream.transfer.total_len);
        cp_transfer_drop(state->context, &claim->claim, &sender->stream.transfer);
    } else {
        cp_add_fault(state->context, &claim->claim, &fault_receiver_overflow,
                     "Node 0x{x} has no room for a message whose start was not seen", cp_ts_src(claim->id), 0);
    }
}

/* A channel on one of J1939's routes cannot prove itself, but may be the way back of one that has. */
static bool is_proven_way_back(struct cp_ts_state *state, struct cp_ts_id id)
{
    if (!state->uses_foreign_route) {
        return false;
    }
    const struct cp_ts_channel *channel = find_channel(state, id);
    return channel != NULL && cp_proof_holds(channel->proof);
}

static void take_channel_frame(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame)
{
    if (cp_ts_has_foreign_route(id) && !cp_is_on(state->context, CP_PROTO_THINGSET) && !is_proven_way_back(state, id)) {
        cp_ts_weigh_foreign_route(state, id, frame);
        return;
    }
    struct cp_ts_channel *channel = cp_ts_get_channel(state, id);
    struct cp_isotp_frame parsed;
    cp_isotp_parse(frame, &parsed);
    channel->starts += parsed.type <= CP_ISOTP_FIRST || parsed.type == CP_ISOTP_INVALID;
    if (stream_is_ignored(&channel->stream, state->context, channel->proof) && parsed.type > CP_ISOTP_FIRST) {
        return;
    }
    struct cp_ts_claim *claim = add_claim(state, id, channel->proof);
    if (parsed.type == CP_ISOTP_INVALID) {
        add_bad_frame(state, claim, parsed.problem);
    } else if (parsed.type == CP_ISOTP_FLOW_CONTROL) {
        take_flow_control(state, claim, parsed.flow);
    } else {
        take_fragment(state, channel, claim, frame, &parsed.fragment);
    }
    cp_noise_weigh(&channel->stream.noise, &claim->claim);
}

/* What a node sends to all: reports in pieces, items, discoveries and address claims. */

static uint64_t node_key(const struct cp_bus *bus, unsigned address, bool is_legacy)
{
    return cp_bus_key(bus, (uint32_t)is_legacy << 8 | address);
}

static uint64_t report_key(const struct cp_bus *bus, unsigned address, unsigned bus_number)
{
    return cp_bus_key(bus, bus_number << 8 | address);
}

struct cp_ts_node *cp_ts_find_node(struct cp_ts_state *state, unsigned address, bool is_legacy)
{
    const uint64_t key = node_key(state->context->bus, address, is_legacy);
    return cp_table_find(state->nodes, &key);
}

struct cp_ts_node *cp_ts_get_node(struct cp_ts_state *state, unsigned address, bool is_legacy)
{
    const uint64_t key = node_key(state->context->bus, address, is_legacy);
    struct cp_ts_node *node = cp_table_find(state->nodes, &key);
    if (G_UNLIKELY(node == NULL)) {
        node = cp_table_add(state->nodes, &key);
        node->bus = state->context->bus;
        node->proof = cp_proof_new(state->context);
        node->address = (uint8_t)address;
        node->is_legacy = is_legacy;
    }
    return node;
}

static void release_report_stream(void *user, void *entry, bool evicted)
{
    struct report_stream *report = entry;
    cp_transfer_release(((struct cp_ts_state *)user)->context, &report->stream.transfer, evicted);
}

static void release_node(void *user, void *entry, bool evicted)
{
    struct cp_ts_state *state = user;
    struct cp_ts_node *node = entry;
    for (unsigned bus_number = 0; node->has_reports && bus_number < CP_TS_BUS_NUMBERS; bus_number++) {
        const uint64_t key = report_key(node->bus, node->address, bus_number);
        struct report_stream *report = cp_table_find(state->reports, &key);
        if (report != NULL) {
            release_report_stream(state, report, evicted);
            cp_table_remove(state->reports, report);
        }
    }
    cp_proof_release(state->context, node->proof);
}

static struct report_stream *get_report_stream(struct cp_ts_state *state, struct cp_ts_id id)
{
    const uint64_t key = report_key(state->context->bus, cp_ts_src(id), cp_ts_src_bus(id));
    struct report_stream *report = cp_table_find(state->reports, &key);
    if (G_UNLIKELY(report == NULL)) {
        struct cp_ts_node *node = cp_ts_get_node(state, cp_ts_src(id), false);
        node->has_reports = true;
        report = cp_table_add(state->reports, &key);
        report->node = node;
    }
    return report;
}

static void note_use_of_guess(struct cp_ts_learner *learner, const struct cp_ts_message *report)
{
    learner->has_used_guess |= report->endpoint_type == CP_TS_BY_ID &&
                               cp_ts_message_integer(report, report->endpoint) == learner->guessed_subset &&
                               cp_ts_value_type(cp_ts_message_value(report)) == CP_TS_ARRAY;
}

static void complete_report(struct cp_ts_state *state, struct report_stream *report, struct cp_ts_claim *claim,
                            struct cp_message *message)
{
    struct cp_ts_record *record = add_message(state, claim, message, report->stream.is_suspect);
    if (record == NULL) {
        return;
    }
    record->follows_loss = report->follows_loss;
    cp_ts_set_names(&state->learner, record);
    if (state->learner.guessed_subset != CP_TS_ROOT) {
        note_use_of_guess(&state->learner, &record->message);
    }
    if (!cp_proof_holds(report->node->proof)) {
        cp_ts_weigh_report(state, report->node, record);
    }
}

/* Notes whether a report's first frame shows that whole reports are missing before it. A jump of the message number
 * says nothing after damage that has been reported, or after an address claim, as the node may have restarted. This
 * misses the loss of four reports in a row. */
static void begin_report(struct report_stream *report, const struct cp_context *context, const struct cp_frame *frame,
                         unsigned message_number)
{
    const struct cp_ts_stream *stream = &report->stream;
    const unsigned step = (message_number - report->message_number) % MESSAGE_NUMBERS;
    report->follows_loss = false;
    if (stream->transfer.state == CP_TRANSFER_IDLE && report->address_claims == report->node->address_claims) {
        if (step == 0) {
            const bool may_be_repeat =
                context->now - stream->last_end <= LATEST_REPEAT && stream->last_digest == digest_of(frame);
            report->follows_loss = report->counts_reports && !may_be_repeat;
        } else {
            report->follows_loss = step > 1;
            report->counts_reports = true;
        }
    }
    report->message_number = (uint8_t)message_number;
    report->address_claims = report->node->address_claims;
}

static bool could_start_report(const struct cp_frame *frame, const struct cp_fragment *fragment)
{
    return fragment->first && fragment->counter == 0 && frame->len > 0 &&
           cp_ts_kind_of(frame->data[0]) == CP_TS_KIND_REPORT;
}

static void take_piece(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame)
{
    struct report_stream *report = get_report_stream(state, id);
    const enum cp_ts_part part = cp_ts_part(id);
    const struct cp_fragment fragment = {
        .first = part == CP_TS_PART_FIRST || part == CP_TS_PART_ONLY,
        .last = part == CP_TS_PART_LAST || part == CP_TS_PART_ONLY,
        .counter = cp_ts_sequence(id),
        .tag = cp_ts_message_number(id),
        .span = CP_SPAN(0, frame->len),
    };
    report->node->report_starts += fragment.first;
    if (stream_is_ignored(&report->stream, state->context, report->node->proof) &&
        !could_start_report(frame, &fragment)) {
        return;
    }
    struct cp_ts_claim *claim = add_claim(state, id, report->node->proof);
    if (frame->len == 0) {
        add_bad_frame(state, claim, "has no data");
    } else if (fragment.first && fragment.counter != 0) {
        add_bad_frame(state, claim, "starts a report at a sequence number above 0");
    } else if (stream_is_repeat(&report->stream, state->context, frame, &fragment)) {
        claim->claim.role = CP_ROLE_REPEAT;
    } else {
        if (fragment.first) {
            begin_report(report, state->context, frame, fragment.tag);
        }
        struct cp_message *message = stream_take(&report->stream, state->context, &claim->claim, frame, &fragment);
        if (message != NULL) {
            complete_report(state, report, claim, message);
        }
    }
    cp_noise_weigh(&report->stream.noise, &claim->claim);
    if (fragment.first && cp_proof_holds(report->node->proof)) {
        cp_table_keep(state->reports, report);
    }
}

static void take_item(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame)
{
    struct cp_ts_node *node = cp_ts_get_node(state, cp_ts_src(id), id.is_legacy);
    struct cp_ts_claim *claim = add_claim(state, id, node->proof);
    struct cp_ts_record *record = add_record(state, claim, CP_TS_KIND_ITEM);
    struct cp_ts_problem problem;
    if (!cp_ts_item_parse(frame->data, frame->len, &record->message, &problem)) {
        add_bad_payload(state, claim, &problem);
    }
    cp_ts_set_names(&state->learner, record);
    if (!cp_proof_holds(node->proof)) {
        cp_ts_weigh_item(state, node, record);
    }
}

static void take_discovery(struct cp_ts_state *state, struct cp_ts_id id)
{
    struct cp_context *context = state->context;
    const struct cp_ts_node *bus = cp_ts_get_node(state, CP_TS_ALL_NODES, false);
    struct cp_ts_node *wanted = cp_ts_get_node(state, cp_ts_dst(id), false);
    struct cp_ts_record *record = add_record(state, add_claim(state, id, bus->proof), CP_TS_KIND_DISCOVERY);
    wanted->discovery =
        (struct cp_ref){.serial = record->record.serial, .packet = context->packet, .time = context->now};
    cp_proof_forget_evidence(wanted->proof);
    cp_proof_add_evidence(context, wanted->proof, NULL);
}

static void compare_with_last_claim(struct cp_ts_state *state, const struct cp_ts_node *node, struct cp_ts_claim *claim,
                                    const struct cp_ts_record *record)
{
    const uint64_t key = cp_bus_key(node->bus, claim->id.bits);
    const uint64_t eui64 = cp_be64(record->message.bytes);
    struct last_claim *last = cp_table_find(state->claims, &key);
    if (last == NULL) {
        last = cp_table_add(state->claims, &key);
    } else if (last->eui64 != eui64) {
        cp_ts_forget_device(&state->learner, record);
        /* After a discovery that nobody answered, the address was free to take. */
        if (node->discovery.serial < last->serial) {
            cp_add_fault(state->context, &claim->claim, &fault_address_conflict,
                         "Address 0x{x} was already claimed by another device, whose EUI-64 is 0x{x}", node->address,
                         last->eui64);
        }
    }
    *last = (struct last_claim){.eui64 = eui64, .serial = record->record.serial};
}

static void take_address_claim(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame)
{
    struct cp_ts_node *node = cp_ts_get_node(state, cp_ts_src(id), false);
    struct cp_ts_claim *claim = add_claim(state, id, node->proof);
    struct cp_ts_record *record = add_record(state, claim, CP_TS_KIND_ADDRESS_CLAIM);
    record->message.bytes = frame->data;
    node->address_claims++;
    compare_with_last_claim(state, node, claim, record);
    if (!cp_proof_holds(node->proof)) {
        cp_ts_weigh_address_claim(state, node, id);
    }
}

/* The protocol as the engine sees it. */

static void each_named_signal(const struct cp_options *set, cp_signal_fn *visit, void *user)
{
    cp_ts_each_named_signal(set->values[CP_PROTO_THINGSET][OPTION_NAMES].parsed, visit, user);
}

static void *create(struct cp_context *context)
{
    struct cp_ts_state *state = g_new0(struct cp_ts_state, 1);
    state->context = context;
    state->shows_secrets = context->options->values[CP_PROTO_THINGSET][OPTION_SHOW_SECRETS].choice;
    state->nodes = cp_table_new(1, sizeof(struct cp_ts_node), CP_MAX_STREAMS, release_node, state);
    state->channels = cp_table_new(1, sizeof(struct cp_ts_channel), MAX_CHANNELS, release_channel, state);
    state->reports = cp_table_new(1, sizeof(struct report_stream), MAX_REPORT_STREAMS, release_report_stream, state);
    state->claims = cp_table_new(1, sizeof(struct last_claim), CP_MAX_STREAMS, NULL, NULL);
    cp_ts_learner_init(&state->learner, context->options->values[CP_PROTO_THINGSET][OPTION_NAMES].parsed);
    return state;
}

static void destroy(void *opaque)
{
    struct cp_ts_state *state = opaque;
    cp_table_free(state->nodes); /* first, because release_node() looks into the reports */
    cp_table_free(state->reports);
    cp_table_free(state->channels);
    g_assert(state->request_bytes == 0);
    cp_table_free(state->claims);
    cp_ts_learner_clear(&state->learner);
    g_free(state);
}

static void take_frame(void *state, struct cp_context *context, const struct cp_frame *frame)
{
    const struct cp_ts_id id = cp_ts_id_parse(frame, context->options->values[CP_PROTO_THINGSET][OPTION_LAYOUT].choice);
    switch (id.content) {
    case CP_TS_CHANNEL:
        take_channel_frame(state, id, frame);
        break;
    case CP_TS_PIECE:
        take_piece(state, id, frame);
        break;
    case CP_TS_ITEM:
        take_item(state, id, frame);
        break;
    case CP_TS_DISCOVERY:
        take_discovery(state, id);
        break;
    case CP_TS_ADDRESS_CLAIM:
        take_address_claim(state, id, frame);
        break;
    default:
        break;
    }
}

const struct cp_protocol cp_thingset = {
    .name = "thingset",
    .title = "ThingSet",
    .asks_one_at_a_time = true,
    .stall_time = TIMEOUT,
    .secret_call = CP_TS_AUTH_NAME,
    .options = options,
    .option_count = G_N_ELEMENTS(options),
    .kinds = kinds,
    .kind_count = G_N_ELEMENTS(kinds),
    .keys = cp_ts_keys,
    .key_count = G_N_ELEMENTS(cp_ts_keys),
    .faults = faults,
    .fault_count = G_N_ELEMENTS(faults),
    .create = create,
    .destroy = destroy,
    .take_frame = take_frame,
    .hint = cp_ts_hint,
    .describe = cp_ts_describe,
    .summarize = cp_ts_summarize,
    .topic = cp_ts_topic,
    .walk_value = cp_ts_walk_value,
    .each_secret = cp_ts_each_secret,
    .each_source = cp_ts_each_source,
    .samples = cp_ts_samples,
    .each_named_signal = each_named_signal,
    .describe_claim = cp_ts_describe_claim,
    .summarize_claim = cp_ts_summarize_claim,
};
