/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Two ends that may be a gateway and its host: which is which, whether that is proven, and what they sent. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_CONVERSATION_H
#define CANPEEL_CORE_PROTOCOLS_MACH_CONVERSATION_H

#include "core/kit/claim.h"
#include "core/kit/proof.h"
#include "core/kit/transmit_queue.h"
#include "core/protocols/mach/message.h"
#include "core/util/table.h"
#include "core/wire/ip.h"

enum cp_mach_transport {
    CP_MACH_UDP,
    CP_MACH_TCP,
    CP_MACH_USB,
    CP_MACH_SERIAL, /* a COM port that the program reads itself */
};

enum {
    CP_MACH_NO_END = -1,
    CP_MACH_END_KEY_WORDS = 3,
    CP_MACH_MAX_AWAITED_ECHOES = 16384, /* on all channels together */
};

/* For USB, end 0 is the device: its bus stands in the address, and its number in the port. */
struct cp_mach_ends {
    struct cp_address addresses[2];
    uint16_t ports[2];
    int8_t gateway; /* 0, 1 or CP_MACH_NO_END */
    uint8_t transport;
    bool is_v6;
};

/* What all conversations have in common. */
struct cp_mach_shared {
    struct cp_context *context;
    struct cp_table *roles;             /* of the ends of proven conversations */
    struct cp_transmit_queue transmits; /* that wait for their echoes */
    struct cp_text scratch;
};

/* Messages in a row from the gateway, with a device time that rises as a clock would. */
struct cp_mach_run {
    uint64_t last_time_us;
    uint64_t channel_time_us[CP_MACH_CHANNELS];
    uint8_t count;
};

struct cp_mach_conversation {
    struct cp_mach_ends ends;
    const struct cp_bus *bus;
    struct cp_proof *proof; /* NULL if it needs none */
    const struct cp_bus *channels[CP_MACH_CHANNELS];
    struct cp_mach_run run;
    uint64_t unproven_messages;
    uint8_t misfits;       /* payloads that were not whole messages; stops at a limit */
    uint8_t fits_in_a_row; /* payloads that were; likewise */
    bool on_gateway_port;  /* so that a little evidence is enough */
    bool is_gateway_sure;  /* and not a guess that later traffic may overturn */
    bool is_established;   /* proven, and its roles are remembered */
    bool is_out_of_buses;
};

void cp_mach_shared_init(struct cp_mach_shared *shared, struct cp_context *context);
void cp_mach_shared_clear(struct cp_mach_shared *shared);

/* Starts a conversation, which is all zeros, on the current bus. */
void cp_mach_conversation_open(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation,
                               const struct cp_mach_ends *ends);
void cp_mach_conversation_close(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation);

/* Takes the conversation as proven if the current packet comes with Decode As. */
void cp_mach_obey_decode_as(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation);

/* Works out which end is the gateway, given the layouts that a payload from `sender` fits. Returns true if that
 * overturns an earlier guess, and with it all that was read so far. */
bool cp_mach_orient(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation, unsigned sender,
                    unsigned layouts);

/* Counts whether a payload of an unproven conversation is all whole messages. Returns whether that is proof enough
 * where a gateway is expected. */
bool cp_mach_is_distinctive(struct cp_mach_conversation *conversation, enum cp_mach_direction direction, bool fits);

/* Something other than a message came in that direction. */
static inline void cp_mach_break_run(struct cp_mach_conversation *conversation, enum cp_mach_direction direction)
{
    if (direction == CP_MACH_FROM_GATEWAY) {
        conversation->run.count = 0;
    }
}

static inline enum cp_mach_direction cp_mach_direction_from(const struct cp_mach_ends *ends, unsigned sender)
{
    return ends->gateway == (int)sender ? CP_MACH_FROM_GATEWAY : CP_MACH_TO_GATEWAY;
}

/* A table key for one end. */
void cp_mach_end_key(const struct cp_mach_ends *ends, unsigned end, uint64_t *key);

/* 192.168.1.100:8001, [fd00::64]:8001 or usb1.5. */
void cp_mach_text_end(struct cp_text *text, const struct cp_mach_ends *ends, unsigned end);

enum {
    CP_MACH_OPTION_PORTS = 1
};

static inline bool cp_mach_is_gateway_port(const struct cp_options *options, uint16_t port)
{
    return cp_ports_have(options->values[CP_PROTO_MACH][CP_MACH_OPTION_PORTS].parsed, port);
}

/* A report gathers what one packet does to one direction of a conversation: a claim, with its records and faults. */

enum cp_mach_kind {
    CP_MACH_KIND_FRAME,
    CP_MACH_KIND_ERROR,
};

struct cp_mach_claim {
    struct cp_claim claim;
    struct cp_mach_ends ends;
    struct cp_span payload;           /* in the link packet */
    const struct cp_packets *lead_in; /* of a TCP segment, or NULL */
    uint8_t sender;
    bool is_held; /* beyond a hole */
};

struct cp_mach_report {
    struct cp_mach_shared *shared;
    struct cp_mach_conversation *conversation;
    struct cp_claim *claim; /* made when there is something to say */
    struct cp_span payload;
    enum cp_mach_direction direction;
    uint8_t sender;
    bool has_no_pdu; /* the current packet did not travel this way */
};

extern const struct cp_fault_type cp_mach_fault_bad_header;
extern const struct cp_fault_type cp_mach_fault_truncated;
extern const struct cp_fault_type cp_mach_fault_stream_gap;
extern const struct cp_fault_type cp_mach_fault_ambiguous_direction;

static inline struct cp_mach_report cp_mach_report_on(struct cp_mach_shared *shared,
                                                      struct cp_mach_conversation *conversation, unsigned sender,
                                                      struct cp_span payload)
{
    return (struct cp_mach_report){.shared = shared,
                                   .conversation = conversation,
                                   .payload = payload,
                                   .direction = cp_mach_direction_from(&conversation->ends, sender),
                                   .sender = (uint8_t)sender};
}

static inline struct cp_mach_report
cp_mach_report_other_stream(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation, unsigned sender)
{
    struct cp_mach_report report = cp_mach_report_on(shared, conversation, sender, CP_NO_SPAN);
    report.has_no_pdu = true;
    return report;
}

struct cp_claim *cp_mach_claim(struct cp_mach_report *report);

/* A copy of borrowed bytes and their packets that lasts as long as the result. */
struct cp_message *cp_mach_keep(struct cp_context *context, const struct cp_message *chunk);

/* Makes the record of a whole message, which lies at `offset` in bytes that were kept. NULL if it has no bus. */
struct cp_record *cp_mach_report_message(struct cp_mach_report *report, const struct cp_message *source, size_t offset,
                                         const struct cp_mach_message *message);

struct cp_fault_record *cp_mach_report_fault(struct cp_mach_report *report, const struct cp_fault_type *type,
                                             const char *detail, uint64_t first, uint64_t second);

/* The packet holds nothing that the one numbered `original`, which is 0 if unknown, did not. */
void cp_mach_report_repeat(struct cp_mach_report *report, uint64_t original, cp_time original_time);

#endif
