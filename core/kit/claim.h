/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a protocol builds its part of a result. It decodes from the first frame on, proven or not, and ties each claim
 * to the proof that it needs: the core works out what counts. */
#ifndef CANPEEL_CORE_KIT_CLAIM_H
#define CANPEEL_CORE_KIT_CLAIM_H

#include "core/kit/context.h"

/* Memory that lasts as long as the current result, and is never freed by the caller. cp_alloc() zeroes it. */
void *cp_alloc(struct cp_context *context, size_t size);
void *cp_copy(struct cp_context *context, const void *bytes, size_t len);

/* Passes `memory` to g_free() once no result made so far can point at it. */
void cp_free_later(struct cp_context *context, void *memory);

/* Claims the PDU being offered: once, or a second time after a CP_CLAIM_FALLBACK. `size` is that of a struct that
 * starts with a cp_claim. `proof` is NULL if none is needed; it may come true later in this same call. The role starts
 * as CP_ROLE_WHOLE. */
void *cp_claim(struct cp_context *context, enum cp_proto proto, const struct cp_proof *proof, size_t size);

/* A claim on no PDU, for a fault or a message of a stream on `bus` other than the one being offered. It is never passed
 * to describe_claim or summarize_claim. */
struct cp_claim *cp_claim_other_stream(struct cp_context *context, enum cp_proto proto, const struct cp_bus *bus,
                                       const struct cp_proof *proof);

/* For `observe_frame`: claims the frame being offered as its observer, which takes it from no other protocol.
 * `size` is as for cp_claim(). */
void *cp_claim_as_observer(struct cp_context *context, enum cp_proto proto, size_t size);

/* For `observe_frame`: whether a protocol owns the frame, by the proofs known now. */
bool cp_frame_has_owner(struct cp_context *context);

/* Appends a record, zeroed. `size` is that of a struct that starts with a cp_record. Its message and nodes start as
 * the claim's, its span as all of that message, and its bus as the context's. */
void *cp_add_record(struct cp_context *context, struct cp_claim *claim, unsigned kind, size_t size);

/* Appends a fault, set up as a record is. See struct cp_fault_record for `detail`, a sentence with no full stop. */
struct cp_fault_record *cp_add_fault(struct cp_context *context, struct cp_claim *claim,
                                     const struct cp_fault_type *type, const char *detail, uint64_t first,
                                     uint64_t second);

/* A message of bytes that last as long as the result and lie at `origin` in the current PDU. */
struct cp_message *cp_message_here(struct cp_context *context, const uint8_t *bytes, size_t len, size_t origin);

uint64_t cp_next_serial(struct cp_context *context);

/* A reference to something in the current packet, to keep in the protocol's state. Give a later record or claim a
 * cp_copy() of it. */
static inline struct cp_ref cp_ref_here(const struct cp_context *context, uint64_t serial)
{
    return (struct cp_ref){.serial = serial, .packet = context->packet, .time = context->time};
}

/* The same for a record. */
static inline struct cp_ref cp_ref_to(const struct cp_context *context, const struct cp_record *record)
{
    struct cp_ref ref = cp_ref_here(context, record->serial);
    ref.is_suspect = record->flags & CP_RECORD_SUSPECT;
    return ref;
}

/* Makes the record an answer to `request`, which must last as long. What it takes from a suspect request is suspect. */
static inline void cp_set_request(const struct cp_context *context, struct cp_record *record,
                                  const struct cp_ref *request)
{
    record->request = request;
    if (request->is_suspect || request->packet <= context->last_gap) {
        record->flags |= CP_RECORD_SUSPECT;
    }
}

/* A tunnel's channel, made on first use. `proof` is the tunnel's, or NULL if it needs none. NULL at a limit of
 * limits.h: a proven tunnel then reports cp_fault_too_many_buses, and an unproven one only gathers evidence. */
const struct cp_bus *cp_child_bus(struct cp_context *context, const struct cp_bus *parent, const char *step,
                                  struct cp_proof *proof);

/* Whether the bus is an interface, or was reached through proven tunnels alone. No other deserves a hint. */
bool cp_bus_is_certain(const struct cp_bus *bus);

/* See cp_core_note_lone_router(). */
bool cp_bus_is_of_lone_router(const struct cp_bus *bus);

/* Counts an unfinished message that was forgotten for want of room. cp_transfer_release() does so itself. */
void cp_count_eviction(struct cp_context *context);

/* These two are every tunnel's to list. The core itself reports the second. */
extern const struct cp_fault_type cp_fault_too_many_buses;
extern const struct cp_fault_type cp_fault_too_deep;

#endif
