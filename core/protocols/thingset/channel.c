/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Channels: messages between two nodes over ISO-TP, and the pairing of responses with requests. */
#include "core/protocols/isotp/isotp.h"
#include "core/protocols/thingset/recognition.h"

enum {
    /* A request of more bytes than the first is kept without them, once all together have as many as the second. */
    SMALL_REQUEST = 128,
    MAX_REQUEST_BYTES = 4 << 20,
};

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

void cp_ts_release_channel(void *user, void *entry, bool evicted)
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
    *request = (struct cp_ts_request){cp_ref_to(state->context, &record->record), record->id, kept};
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
    return asker != NULL && asker->waiting != NULL ? asker : NULL;
}

/* Pairing goes by first frames, so that a message which is lost later still ends its exchange. */
static void begin_message(struct cp_ts_state *state, struct cp_ts_channel *channel, enum cp_ts_kind kind)
{
    forget_request(state, &channel->answering);
    if (kind == CP_TS_KIND_REQUEST) {
        forget_request(state, &channel->waiting);
    } else if (kind == CP_TS_KIND_RESPONSE) {
        struct cp_ts_channel *asker = find_asker(state, channel->id);
        channel->answering = asker != NULL ? g_steal_pointer(&asker->waiting) : NULL;
    }
}

static void complete_response(struct cp_ts_state *state, struct cp_ts_channel *channel, struct cp_ts_record *record)
{
    const bool is_error = record->message.status >= CP_TS_FIRST_ERROR;
    record->record.flags |= CP_RECORD_ANSWER | (is_error ? CP_RECORD_FAILURE : 0);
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
    /* What is not known to be ThingSet, or not known to be whole, could teach nonsense. */
    if (!cp_proof_holds(claim->claim.proof) || (response->record.flags & CP_RECORD_SUSPECT)) {
        return;
    }
    if (!cp_ts_learn(&state->learner, response, state->context->packet) && !state->has_reported_name_limit) {
        state->has_reported_name_limit = true;
        cp_add_fault(state->context, &claim->claim, &cp_ts_fault_too_many_names,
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

static void take_fragment(struct cp_ts_state *state, struct cp_ts_channel *channel, struct cp_ts_claim *claim,
                          const struct cp_frame *frame, const struct cp_fragment *fragment)
{
    const struct cp_transfer *transfer = &channel->stream.transfer;
    const bool has_first_byte = fragment->first && fragment->span.len > 0;
    const enum cp_ts_kind kind =
        has_first_byte ? cp_ts_kind_of(frame->data[fragment->span.offset]) : CP_TS_KIND_UNKNOWN;
    /* Responses often begin alike. One that has a new request to answer is a new one. */
    if (cp_ts_stream_is_repeat(&channel->stream, state->context, frame, fragment) &&
        (kind != CP_TS_KIND_RESPONSE || find_asker(state, channel->id) == NULL)) {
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
    struct cp_message *message = cp_ts_stream_take(&channel->stream, state->context, &claim->claim, frame, fragment);
    struct cp_ts_record *record =
        message != NULL ? cp_ts_add_message(state, claim, message, channel->stream.is_suspect) : NULL;
    if (record != NULL) {
        complete_message(state, channel, claim, record, (struct cp_ts_padding){frame, fragment->span.len - missing});
    }
}

/* The channel whose open message flow control on `id` is about, or NULL. */
static struct cp_ts_channel *find_sender(struct cp_ts_state *state, struct cp_ts_id id)
{
    struct cp_ts_channel *sender = find_channel(state, cp_ts_reverse(id));
    if (sender == NULL || !cp_transfer_is_open(&sender->stream.transfer)) {
        sender = find_channel(state, cp_ts_reverse_bridged(id));
    }
    return sender != NULL && cp_transfer_is_open(&sender->stream.transfer) ? sender : NULL;
}

static void take_flow_control(struct cp_ts_state *state, struct cp_ts_claim *claim, unsigned flow)
{
    struct cp_ts_channel *sender = find_sender(state, claim->id);
    claim->claim.role = CP_ROLE_FLOW_CONTROL;
    if (flow != CP_ISOTP_OVERFLOW) {
        if (sender != NULL) {
            cp_ts_stream_keep_alive(&sender->stream, state->context);
        }
    } else if (sender != NULL) {
        cp_add_fault(state->context, &claim->claim, &cp_ts_fault_receiver_overflow,
                     "Node 0x{x} has no room for a message of {} bytes, which is dropped", cp_ts_src(claim->id),
                     sender->stream.transfer.total_len);
        cp_transfer_drop(state->context, &claim->claim, &sender->stream.transfer);
    } else {
        cp_add_fault(state->context, &claim->claim, &cp_ts_fault_receiver_overflow,
                     "Node 0x{x} has no room for a message whose start was not seen", cp_ts_src(claim->id), 0);
    }
}

void cp_ts_take_channel_frame(struct cp_ts_state *state, struct cp_ts_id id, const struct cp_frame *frame)
{
    if (cp_ts_has_foreign_route(id) && !cp_is_on(state->context, CP_PROTO_THINGSET)) {
        const struct cp_ts_channel *known = state->uses_foreign_route ? find_channel(state, id) : NULL;
        if (known == NULL || !cp_proof_holds(known->proof)) {
            cp_ts_note_foreign_route(state, id, frame);
            return;
        }
    }
    struct cp_ts_channel *channel = cp_ts_get_channel(state, id);
    struct cp_isotp_frame parsed;
    cp_isotp_parse(frame, &parsed);
    channel->starts += parsed.type <= CP_ISOTP_FIRST || parsed.type == CP_ISOTP_INVALID;
    if (cp_ts_stream_is_ignored(&channel->stream, state->context, channel->proof) && parsed.type > CP_ISOTP_FIRST) {
        return;
    }
    struct cp_ts_claim *claim = cp_ts_claim(state, id, channel->proof);
    if (parsed.type == CP_ISOTP_INVALID) {
        cp_ts_add_bad_frame(state, claim, parsed.problem);
    } else if (parsed.type == CP_ISOTP_FLOW_CONTROL) {
        take_flow_control(state, claim, parsed.flow);
    } else {
        take_fragment(state, channel, claim, frame, &parsed.fragment);
    }
    cp_noise_weigh(&channel->stream.noise, &claim->claim);
}
