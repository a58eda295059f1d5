/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the core makes of one packet: a tree of PDUs (frames and packets), which never changes once delivered.
 *
 *   result -> PDUs -> claims -> records -> the PDU of a tunnelled frame -> claims -> ...
 *
 * In auto mode several protocols may claim a PDU, each pending a proof. Only the owner's claim counts: ask
 * cp_pdu_owner(), or let cp_result_walk() do it. An observer's claim counts beside the owner's. */
#ifndef CANPEEL_CORE_API_RESULT_H
#define CANPEEL_CORE_API_RESULT_H

#include <glib.h>

#include "core/api/bus.h"
#include "core/api/limits.h"
#include "core/api/protocol_list.h"
#include "core/util/time.h"
#include "core/wire/frame.h"

#ifdef __GNUC__
#define CP_ALWAYS_INLINE __attribute__((always_inline)) static inline
#else
#define CP_ALWAYS_INLINE static inline
#endif

/* Some bytes of a message or of a frame's data. A length of 0 means that there are none to point at. */
struct cp_span {
    uint32_t offset;
    uint32_t len;
};

#define CP_NO_SPAN ((struct cp_span){0, 0})
#define CP_SPAN(offset, len) ((struct cp_span){(uint32_t)(offset), (uint32_t)(len)})

/* Packet numbers, ascending, each once. Empty unless cp_setup.lists_packets is set. */
struct cp_packets {
    const uint64_t *numbers;
    size_t count;
};

/* Bytes that records were read from. */
struct cp_message {
    const uint8_t *bytes;
    uint32_t len;
    /* Where the bytes lie in their PDU (in a frame's data, or from the start of a link packet), or
     * CP_REASSEMBLED. */
    int32_t origin;
    struct cp_packets packets; /* all that it needs, through every level of tunnel */
    bool is_suspect;           /* one of its frames is */
};

enum {
    CP_REASSEMBLED = -1
};

/* A reference to an earlier record or transfer. Serial numbers rise from 1, and are unique in one core. */
struct cp_ref {
    uint64_t serial;
    uint64_t packet;
    cp_time time;
    bool is_suspect;
};

/* Gets an earlier record, by its packet and serial number. */
typedef void cp_source_fn(void *user, uint64_t packet, uint64_t serial);

/* A moment in the stream of packets, by the measures that bound a proof's reach. The last two wrap around. */
struct cp_position {
    uint64_t packet;
    uint32_t records; /* so far, proven or not */
    uint32_t bytes;   /* as captured, of the packets that gave those */
};

static inline bool cp_is_within_reach(const struct cp_position *earlier, const struct cp_position *later)
{
    return later->packet <= earlier->packet ||
           (later->packet - earlier->packet <= CP_REACH_PACKETS &&
            later->records - earlier->records <= CP_REACH_RECORDS && later->bytes - earlier->bytes <= CP_REACH_BYTES);
}

/* That a tunnel, node or connection really speaks its protocol. */
struct cp_proof {
    const char *reason; /* NULL until it is proven; then such as "four distinctive payloads in a run" */
    struct cp_position at;
    struct cp_packets evidence; /* the packets that gave the evidence */
    /* Set if a first core found that it will be proven, so that its claims count already. */
    const char *foreseen_reason;
    bool came_late; /* some records that needed it went out as plain traffic */
};

enum cp_record_flag {
    CP_RECORD_REQUEST = 1 << 0,   /* should get an answer */
    CP_RECORD_ANSWER = 1 << 1,    /* a final answer; nobody was seen to ask for it if `request` is NULL */
    CP_RECORD_FAILURE = 1 << 2,   /* an answer with an error status */
    CP_RECORD_TUNNELLED = 1 << 3, /* this is a struct cp_tunnel_record */
    CP_RECORD_TRANSMIT = 1 << 4,  /* a request to send a frame; its echo or acknowledgment has it as `request` */
    CP_RECORD_SUSPECT = 1 << 5, /* may be spliced by a loss that the wire format cannot show, or rests on one that is */
};

enum {
    CP_KIND_FAULT = 255, /* this is a struct cp_fault_record */
    CP_NO_NODE = -1,
};

/* The head of each protocol's own record struct. fields.h reads any of them. */
struct cp_record {
    struct cp_record *next;
    const struct cp_bus *bus;
    const struct cp_message *message; /* what its spans refer to; if NULL, the PDU's frame data */
    const struct cp_ref *request;     /* the record that this one answers, echoes or follows up; or NULL */
    uint64_t serial;
    struct cp_span span; /* the whole record */
    int16_t src;         /* node addresses, or CP_NO_NODE */
    int16_t dst;
    uint16_t flags;
    uint8_t proto;
    uint8_t kind; /* an index into the protocol's `kinds`, or CP_KIND_FAULT */
};

/* A frame or a bus error that a tunnel reports. */
struct cp_tunnel_record {
    struct cp_record record;
    struct cp_frame frame; /* its data points into the message; an error is a report with static data */
    /* The frame on its own bus. NULL for an error, and for that half of a transmit and its echo which is not
     * counted: each frame on the bus has one PDU. */
    struct cp_pdu *inner;
    uint64_t device_time_us;
    bool has_device_time;
    bool goes_on_bus; /* set by the protocol: the core then makes `inner` */
};

enum cp_severity {
    CP_SEVERITY_LOSS,      /* something is missing from the capture */
    CP_SEVERITY_PROTOCOL,  /* well formed, but against the rules */
    CP_SEVERITY_MALFORMED, /* bytes that do not parse */
    CP_SEVERITY_LIMIT,     /* past one of canpeel's own limits */
};

struct cp_fault_type {
    const char *name; /* stable, kebab-case */
    enum cp_severity severity;
    const char *meaning;
};

/* The sentence is put together only when it is shown, as most faults in auto mode never are. */
struct cp_fault_record {
    struct cp_record record;
    const struct cp_fault_type *type;
    const char *detail; /* static; each {} stands for the next of `numbers`, {x} for it in hex, {s} for `cause` */
    const char *cause;  /* static */
    uint64_t numbers[2];
};

/* What a PDU is to its transport. */
enum cp_role {
    CP_ROLE_WHOLE, /* needs no other PDU */
    CP_ROLE_FIRST,
    CP_ROLE_MIDDLE,
    CP_ROLE_LAST,
    CP_ROLE_FLOW_CONTROL,
    CP_ROLE_ACKNOWLEDGMENT, /* `refers_to` is the transfer acknowledged, if it was seen */
    CP_ROLE_REPEAT,         /* `refers_to` is the original, if known */
    CP_ROLE_BEFORE_START,   /* the rest of a message that began before the capture did */
    CP_ROLE_SKIPPED,        /* invalid, or the rest of a damaged message */
};

enum cp_claim_flag {
    CP_CLAIM_DECLARED = 1 << 0,       /* by an option or by Decode As */
    CP_CLAIM_ABORTS = 1 << 1,         /* `dropped` was given up by its sender, which is no damage */
    CP_CLAIM_CUT_BY_START = 1 << 2,   /* the first CP_ROLE_BEFORE_START of its stream: counts one cut message */
    CP_CLAIM_CUT_BY_SNAPLEN = 1 << 3, /* the capture holds only the head of this PDU */
    CP_CLAIM_FALLBACK = 1 << 4,       /* one of two readings: the other wins if it is proven too */
    CP_CLAIM_OBSERVES = 1 << 5,       /* it is a PDU's `observer` */
};

/* One protocol's reading of a PDU. A protocol may keep more, in a struct that starts with this one. */
struct cp_claim {
    struct cp_claim *next;
    const struct cp_proof *proof; /* NULL if it needs none: declared, or mode `on` */
    struct cp_record *records;
    struct cp_record *last_record;
    const struct cp_message *message; /* what the reassembler completed here, or NULL */
    const struct cp_ref *refers_to;
    /* Serial numbers of transfers, or 0. Each opens at one CP_ROLE_FIRST, and ends at one CP_ROLE_LAST or as one
     * claim's `dropped`; if it does neither, the capture's end cut it. */
    uint64_t transfer;
    uint64_t dropped;
    int16_t src; /* as in a record */
    int16_t dst;
    uint8_t proto;
    uint8_t role;
    uint8_t header_len; /* of a fragment: its part of the message follows that many bytes of the frame */
    uint8_t flags;
};

enum cp_pdu_type {
    CP_PDU_FRAME,  /* a CAN frame */
    CP_PDU_PACKET, /* a datagram, a TCP segment or a USB transfer */
    CP_PDU_NONE,   /* none: its claim is about another stream, such as one that this packet evicted */
};

struct cp_pdu {
    struct cp_pdu *next; /* among those of the result; always NULL in a tunnel */
    const struct cp_result *result;
    const struct cp_bus *bus;
    struct cp_claim *claims;        /* those that compete to own it */
    struct cp_claim *observer;      /* a DBC file's claim, or NULL; see cp_pdu_observer() */
    const struct cp_message *outer; /* the tunnel's message that held this frame, or NULL */
    struct cp_frame frame;          /* of CP_PDU_FRAME */
    cp_time time; /* the result's; or with cp_setup.uses_device_time, behind a gateway, by that gateway's clock */
    uint8_t type;
    bool is_suspect;    /* a tunnelled frame whose record is, or one with CP_FRAME_SUSPECT */
    bool is_undisputed; /* it has one claim, which was declared or proven when it was made */
};

struct cp_result {
    struct cp_pdu *pdus;
    struct cp_position position; /* position.packet is the packet's number */
    cp_time time;
    uint8_t time_decimals;
};

static inline bool cp_proof_reaches(const struct cp_proof *proof, const struct cp_position *position)
{
    return (proof->reason != NULL && cp_is_within_reach(position, &proof->at)) || proof->foreseen_reason != NULL;
}

/* The slow part of cp_pdu_owner(). */
const struct cp_claim *cp_pdu_weigh_claims(const struct cp_pdu *pdu);

/* The claim that counts, by the proofs known now; NULL for a plain frame. A declared tunnel comes first, then the
 * claim that was proven earliest and within reach, then one that needs no proof. */
static inline const struct cp_claim *cp_pdu_owner(const struct cp_pdu *pdu)
{
    if (pdu->claims == NULL || pdu->is_undisputed) {
        return pdu->claims;
    }
    return cp_pdu_weigh_claims(pdu);
}

/* The observer's claim if it counts, or NULL. Beside an owner it counts only for a message: an ID that merely looks
 * like a transport's must give no fault, and the owner's proof may come after the frame. */
static inline const struct cp_claim *cp_pdu_observer(const struct cp_pdu *pdu)
{
    const struct cp_claim *observer = pdu->observer;
    if (observer == NULL || (observer->records != NULL && observer->last_record->kind != CP_KIND_FAULT)) {
        return observer;
    }
    return cp_pdu_owner(pdu) == NULL ? observer : NULL;
}

enum cp_can_kind {
    CP_CAN_KIND_FRAME,
    CP_CAN_KIND_ERROR,
};

/* The record of a frame that no protocol owns. */
static inline struct cp_record cp_plain_record(const struct cp_pdu *pdu)
{
    return (struct cp_record){
        .bus = pdu->bus,
        .span = CP_SPAN(0, cp_frame_data_len(&pdu->frame)),
        .src = CP_NO_NODE,
        .dst = CP_NO_NODE,
        .flags = pdu->is_suspect ? CP_RECORD_SUSPECT : 0,
        .proto = CP_PROTO_CAN,
        .kind = (pdu->frame.flags & CP_FRAME_ERROR) ? CP_CAN_KIND_ERROR : CP_CAN_KIND_FRAME,
    };
}

/* Any function may be NULL. */
struct cp_visitor {
    /* Every PDU that counts, tunnelled frames too, before its claims. `owner` may be NULL. */
    void (*pdu)(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner);
    /* Every claim that counts, before its records: the observer's, then the owner's. */
    void (*claim)(void *user, const struct cp_pdu *pdu, const struct cp_claim *claim);
    /* Every record that counts, before what it carries. A plain frame on an interface gives a CP_PROTO_CAN record,
     * which lasts only for the call. */
    void (*record)(void *user, const struct cp_pdu *pdu, const struct cp_record *record);
    void *user;
    bool skips_plain_frames; /* they give no record */
};

static inline const struct cp_tunnel_record *cp_record_as_tunnelled(const struct cp_record *record)
{
    return (record->flags & CP_RECORD_TUNNELLED) ? (const struct cp_tunnel_record *)record : NULL;
}

/* The PDU of the frame that a record carries, or NULL. */
static inline const struct cp_pdu *cp_record_inner(const struct cp_record *record)
{
    return (record->flags & CP_RECORD_TUNNELLED) ? ((const struct cp_tunnel_record *)record)->inner : NULL;
}

/* The time to show for a record. That of a tunnelled frame is its time on its own bus. */
static inline cp_time cp_record_time(const struct cp_pdu *pdu, const struct cp_record *record)
{
    return cp_record_inner(record) != NULL ? cp_record_inner(record)->time : pdu->time;
}

static inline const struct cp_fault_record *cp_record_as_fault(const struct cp_record *record)
{
    return record->kind == CP_KIND_FAULT ? (const struct cp_fault_record *)record : NULL;
}

CP_ALWAYS_INLINE void cp_visit_claim(const struct cp_visitor *visitor, const struct cp_pdu *pdu,
                                     const struct cp_claim *claim)
{
    if (visitor->claim != NULL) {
        visitor->claim(visitor->user, pdu, claim);
    }
}

CP_ALWAYS_INLINE void cp_visit_record(const struct cp_visitor *visitor, const struct cp_pdu *pdu,
                                      const struct cp_record *record)
{
    if (visitor->record != NULL) {
        visitor->record(visitor->user, pdu, record);
    }
}

/* Visits all of a PDU but its owner's records, and returns the first of those. */
CP_ALWAYS_INLINE const struct cp_record *cp_visit_pdu(const struct cp_visitor *visitor, const struct cp_pdu *pdu,
                                                      bool is_tunnelled)
{
    const struct cp_claim *owner = cp_pdu_owner(pdu);
    if (owner == NULL && pdu->type != CP_PDU_FRAME) {
        return NULL;
    }
    if (visitor->pdu != NULL) {
        visitor->pdu(visitor->user, pdu, owner);
    }
    if (owner == NULL && !is_tunnelled && !visitor->skips_plain_frames) {
        const struct cp_record plain = cp_plain_record(pdu);
        cp_visit_record(visitor, pdu, &plain);
    }
    if (G_UNLIKELY(cp_pdu_observer(pdu) != NULL)) {
        cp_visit_claim(visitor, pdu, pdu->observer);
        for (const struct cp_record *record = pdu->observer->records; record != NULL; record = record->next) {
            cp_visit_record(visitor, pdu, record);
        }
    }
    if (owner == NULL) {
        return NULL;
    }
    cp_visit_claim(visitor, pdu, owner);
    return owner->records;
}

/* Visits all that counts in a result, in the order of the records. The walk is inline and keeps its own stack of
 * tunnels, so that the compiler can call a visitor's functions directly. */
CP_ALWAYS_INLINE void cp_result_walk(const struct cp_result *result, const struct cp_visitor *visitor)
{
    struct {
        const struct cp_pdu *pdu;
        const struct cp_record *next;
    } carriers[CP_MAX_TUNNEL_DEPTH + 1];
    size_t depth = 0;
    for (const struct cp_pdu *pdu = result->pdus; pdu != NULL;) {
        const struct cp_record *record = cp_visit_pdu(visitor, pdu, depth > 0);
        const struct cp_pdu *inner = NULL;
        while (inner == NULL && (record != NULL || depth > 0)) {
            if (record == NULL) {
                pdu = carriers[--depth].pdu;
                record = carriers[depth].next;
                continue;
            }
            cp_visit_record(visitor, pdu, record);
            inner = cp_record_inner(record);
            record = record->next;
        }
        if (inner != NULL) {
            carriers[depth].pdu = pdu;
            carriers[depth++].next = record;
            pdu = inner;
        } else {
            pdu = pdu->next;
        }
    }
}

/* Calls `visit` with every claim, through every tunnel, whether it counts yet or not. */
void cp_each_claim(const struct cp_pdu *pdus,
                   void (*visit)(void *user, const struct cp_pdu *pdu, const struct cp_claim *claim), void *user);

/* That protocol's claim if it counts, as the observer or as the owner; else NULL. */
static inline const struct cp_claim *cp_pdu_claim_of(const struct cp_pdu *pdu, enum cp_proto proto)
{
    if (pdu->observer != NULL && pdu->observer->proto == proto) {
        return cp_pdu_observer(pdu);
    }
    const struct cp_claim *owner = cp_pdu_owner(pdu);
    return owner != NULL && owner->proto == proto ? owner : NULL;
}

/* The packets behind a record. */
struct cp_packets cp_record_packets(const struct cp_pdu *pdu, const struct cp_record *record);

#endif
