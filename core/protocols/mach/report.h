/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns what one packet does to one direction of a conversation into a claim, with its records and faults. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_REPORT_H
#define CANPEEL_CORE_PROTOCOLS_MACH_REPORT_H

#include "core/kit/claim.h"
#include "core/protocols/mach/conversation.h"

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
