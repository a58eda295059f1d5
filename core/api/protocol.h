/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a protocol gives to the core and the programs. core/kit/ has what it gets in return. */
#ifndef CANPEEL_CORE_API_PROTOCOL_H
#define CANPEEL_CORE_API_PROTOCOL_H

#include "core/api/result.h"
#include "core/wire/link.h"

struct cp_context;
struct cp_key;
struct cp_option;
struct cp_options;
struct cp_sample_sink;
struct cp_secret_sink;
struct cp_signal;
struct cp_sink;
struct cp_value_visitor;

/* Any function may be NULL. */
struct cp_protocol {
    const char *name;  /* thingset */
    const char *title; /* ThingSet */
    bool is_tunnel;
    bool is_hidden;          /* it makes no record, and runs only on cp_input.decode_as */
    bool asks_one_at_a_time; /* a request ends the wait of the one before it, between the same two nodes */
    /* An open message that has been silent for longer than this when the capture ends is a fault; 0 for never. */
    cp_time stall_time;
    const char *secret_call; /* the end of an endpoint or name whose argument is secret, but is in the JSON; or NULL */
    const struct cp_option *options;
    size_t option_count;
    const char *const *kinds;
    size_t kind_count;
    const struct cp_key *keys; /* of its records and its transport, less cp_common_keys */
    size_t key_count;
    const struct cp_fault_type *const *faults; /* all that it can report, shared ones included */
    size_t fault_count;

    void *(*create)(struct cp_context *context);
    void (*destroy)(void *state);
    /* Offers a data or remote frame, whose data lasts as long as the result. Not called in mode `off`. */
    void (*take_frame)(void *state, struct cp_context *context, const struct cp_frame *frame);
    /* Shows it each data frame, whoever owns that. Not called if `create` gave NULL. See cp_claim_as_observer(). */
    void (*observe_frame)(void *state, struct cp_context *context, const struct cp_frame *frame);
    /* Offers a packet that is not CAN, whose bytes last for the call. Not called in mode `off`. */
    void (*take_packet)(void *state, struct cp_context *context, const struct cp_link_packet *packet);
    /* The capture has ended. Whatever is still to be said goes into cp_claim_other_stream(). */
    void (*finish)(void *state, struct cp_context *context);
    /* See cp_core_hints(): a few whole lines, or nothing. */
    void (*hint)(void *state, struct cp_text *text);
    /* See cp_core_remember(). The first adds an entry for each stream, and the second takes one back. */
    bool (*remember)(void *state, GVariantBuilder *memory);
    void (*recall)(void *state, const char *bus, const void *bytes, size_t len);

    /* These do the protocol's part of the functions in fields.h, and never see a fault. They may run long after the
     * record was made, and must give the same answer whenever they do. The caller makes their text printable, cuts
     * it to the limit, and adds the common keys and the response time. */
    void (*describe)(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink);
    void (*summarize)(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text);
    void (*topic)(const struct cp_record *record, struct cp_text *text);
    void (*walk_value)(const struct cp_record *record, struct cp_value_visitor *visitor);
    void (*each_source)(const struct cp_record *record, cp_source_fn *visit, void *user);
    void (*each_secret)(const struct cp_record *record, struct cp_secret_sink *sink);
    void (*samples)(const struct cp_record *record, struct cp_sample_sink *sink);
    void (*each_named_signal)(const struct cp_options *options,
                              void (*visit)(void *user, const struct cp_signal *signal), void *user);
    void (*describe_claim)(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink);
    void (*summarize_claim)(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text);
    const char *(*claim_message_name)(const struct cp_claim *claim);
    /* Its part of a packet that has other layers too, or CP_NO_SPAN. */
    struct cp_span (*claim_span)(const struct cp_claim *claim);
    /* For a packet of a byte stream: the earlier ones without which an excerpt would not find its start. Or NULL. */
    const struct cp_packets *(*claim_lead_in)(const struct cp_claim *claim);
};

/* By enum cp_proto. */
extern const struct cp_protocol *const cp_protocols[CP_PROTO_COUNT];

#endif
