/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/thingset/state.h"

const struct cp_fault_type cp_ts_fault_bad_payload = {"bad-payload", CP_SEVERITY_MALFORMED,
                                                      "A message or an item does not parse"};
const struct cp_fault_type cp_ts_fault_unknown_message = {"unknown-message", CP_SEVERITY_MALFORMED,
                                                          "A message's first byte is of no kind that its frames carry"};
const struct cp_fault_type cp_ts_fault_address_conflict = {"address-conflict", CP_SEVERITY_PROTOCOL,
                                                           "Two devices claim the same address"};
const struct cp_fault_type cp_ts_fault_receiver_overflow = {"receiver-overflow", CP_SEVERITY_PROTOCOL,
                                                            "The receiver has no room for a message, and refuses it"};
const struct cp_fault_type cp_ts_fault_too_many_names = {"too-many-names", CP_SEVERITY_LIMIT,
                                                         "A name was too long to learn, or there was no room for it"};

void cp_ts_add_bad_payload(struct cp_ts_state *state, struct cp_ts_claim *claim, const struct cp_ts_problem *problem)
{
    const char *detail = claim->id.content == CP_TS_ITEM ? "The item does not parse at offset {}: {s}"
                                                         : "The message does not parse at offset {}: {s}";
    struct cp_fault_record *fault =
        cp_add_fault(state->context, &claim->claim, &cp_ts_fault_bad_payload, detail, problem->offset, 0);
    struct cp_span *span = &fault->record.span;
    fault->cause = problem->cause;
    if (problem->offset < span->len) {
        *span = CP_SPAN(problem->offset, span->len - problem->offset);
    }
}

void cp_ts_add_bad_frame(struct cp_ts_state *state, struct cp_ts_claim *claim, const char *problem)
{
    claim->claim.role = CP_ROLE_SKIPPED;
    cp_add_fault(state->context, &claim->claim, &cp_fault_bad_frame, "The frame {s}", 0, 0)->cause = problem;
}

struct cp_ts_record *cp_ts_add_message(struct cp_ts_state *state, struct cp_ts_claim *claim, struct cp_message *message,
                                       bool is_suspect)
{
    const bool is_in_pieces = claim->id.content == CP_TS_PIECE;
    const enum cp_ts_kind kind = cp_ts_kind_of(message->bytes[0]);
    if (kind == CP_TS_KIND_UNKNOWN || (is_in_pieces && kind != CP_TS_KIND_REPORT)) {
        cp_add_fault(state->context, &claim->claim, &cp_ts_fault_unknown_message,
                     is_in_pieces ? "No report starts with the byte 0x{x}" : "No message starts with the byte 0x{x}",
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
    struct cp_ts_record *record = cp_ts_add_record(state, claim, parsed.kind);
    record->message = parsed;
    record->message.shows_secrets = state->shows_secrets;
    if (!is_valid) {
        cp_ts_add_bad_payload(state, claim, &problem);
    }
    /* Frames lost with the counter in step are the likeliest reason for a broken message of several. */
    if (is_suspect || (!is_valid && message->origin == CP_REASSEMBLED)) {
        record->record.flags |= CP_RECORD_SUSPECT;
    }
    return record;
}
