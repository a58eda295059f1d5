/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/kit/claim.h"

#include "core/engine/engine.h"
#include "core/kit/packet_list.h"
#include "core/kit/proof.h"

const struct cp_fault_type cp_fault_too_many_buses = {"too-many-buses", CP_SEVERITY_LIMIT,
                                                      "There is no room for another bus, so its frames are left out"};
const struct cp_fault_type cp_fault_too_deep = {"too-deep", CP_SEVERITY_LIMIT,
                                                "Tunnels are nested too deeply to be opened further"};

enum {
    CLAIM_HAS_NO_PDU = 1 << 7 /* above every enum cp_claim_flag */
};

struct other_stream {
    struct cp_claim claim;
    const struct cp_bus *bus;
};

void *cp_alloc(struct cp_context *context, size_t size)
{
    return memset(cp_arena_take(&cp_core_of(context)->arena, size), 0, size);
}

void *cp_copy(struct cp_context *context, const void *bytes, size_t len)
{
    void *copy = cp_arena_take(&cp_core_of(context)->arena, len);
    return len > 0 ? memcpy(copy, bytes, len) : copy;
}

void cp_free_later(struct cp_context *context, void *memory)
{
    if (memory != NULL) {
        cp_arena_adopt(&cp_core_of(context)->arena, memory);
    }
}

struct cp_pdu *cp_pdu_new(struct cp_core *core, enum cp_pdu_type type, const struct cp_bus *bus)
{
    struct cp_pdu *pdu = cp_arena_take(&core->arena, sizeof *pdu);
    *pdu = (struct cp_pdu){.result = &core->current->result, .bus = bus, .time = core->context.time, .type = type};
    return pdu;
}

static inline struct cp_claim *new_claim(struct cp_core *core, enum cp_proto proto, const struct cp_proof *proof,
                                         size_t size)
{
    struct cp_claim *claim = cp_arena_take(&core->arena, size);
    *claim = (struct cp_claim){.proof = proof, .src = CP_NO_NODE, .dst = CP_NO_NODE, .proto = proto};
    if (size > sizeof *claim) {
        memset(claim + 1, 0, size - sizeof *claim);
    }
    core->current->awaits_proof |= cp_proof_is_awaited(proof, core->context.packet);
    return claim;
}

void *cp_claim(struct cp_context *context, enum cp_proto proto, const struct cp_proof *proof, size_t size)
{
    struct cp_core *core = cp_core_of(context);
    struct cp_pdu *pdu = core->pdu;
    g_assert(pdu != NULL); /* none is being offered while the core finishes */
    struct cp_claim *claim = new_claim(core, proto, proof, size);
    /* The PDU joins the result only with its first claim, so after any claims on other streams that were made first. */
    if (pdu->claims == NULL && pdu->outer == NULL) {
        cp_pdu_append(core, pdu);
    }
    struct cp_claim **end = &pdu->claims;
    while (*end != NULL) {
        end = &(*end)->next;
    }
    *end = claim;
    core->new_claim = claim;
    return claim;
}

bool cp_frame_has_owner(struct cp_context *context)
{
    return cp_pdu_owner(cp_core_of(context)->pdu) != NULL;
}

void *cp_claim_as_observer(struct cp_context *context, enum cp_proto proto, size_t size)
{
    struct cp_core *core = cp_core_of(context);
    struct cp_claim *claim = new_claim(core, proto, NULL, size);
    claim->flags = CP_CLAIM_OBSERVES;
    core->pdu->observer = claim;
    return claim;
}

struct cp_claim *cp_claim_other_stream(struct cp_context *context, enum cp_proto proto, const struct cp_bus *bus,
                                       const struct cp_proof *proof)
{
    struct cp_core *core = cp_core_of(context);
    struct other_stream *other_stream = (struct other_stream *)new_claim(core, proto, proof, sizeof *other_stream);
    other_stream->claim.flags = CLAIM_HAS_NO_PDU;
    other_stream->bus = bus;
    /* There is nothing to say of a bus that may not exist: such a claim is filled in, and left out. */
    if (cp_bus_state(bus)->is_certain) {
        struct cp_pdu *pdu = cp_pdu_new(core, CP_PDU_NONE, bus);
        pdu->claims = &other_stream->claim;
        cp_pdu_append(core, pdu);
    }
    return &other_stream->claim;
}

void *cp_add_record(struct cp_context *context, struct cp_claim *claim, unsigned kind, size_t size)
{
    struct cp_core *core = cp_core_of(context);
    const bool has_no_pdu = claim->flags & CLAIM_HAS_NO_PDU;
    size_t len = 0;
    if (claim->message != NULL) {
        len = claim->message->len;
    } else if (!has_no_pdu) {
        len = cp_frame_data_len(&core->pdu->frame);
    }
    struct cp_record *record = cp_arena_take(&core->arena, size);
    *record = (struct cp_record){
        .bus = has_no_pdu ? ((const struct other_stream *)claim)->bus : context->bus,
        .message = claim->message,
        .serial = ++core->last_serial,
        .span = CP_SPAN(0, len),
        .src = claim->src,
        .dst = claim->dst,
        .proto = claim->proto,
        .kind = (uint8_t)kind,
    };
    memset(record + 1, 0, size - sizeof *record);
    /* A DBC file must not change how far a proof reaches. */
    core->records += !(claim->flags & CP_CLAIM_OBSERVES);
    if (kind != CP_KIND_FAULT) {
        const bool is_suspect =
            (!has_no_pdu && core->pdu->is_suspect) || (claim->message != NULL && claim->message->is_suspect);
        record->flags = is_suspect ? CP_RECORD_SUSPECT : 0;
        if (!cp_proof_holds(claim->proof) && cp_proof_state(claim->proof)->first_record.packet == 0) {
            cp_proof_state(claim->proof)->first_record = core->current->result.position;
        }
    }
    if (claim->records != NULL) {
        claim->last_record->next = record;
    } else {
        claim->records = record;
    }
    claim->last_record = record;
    return record;
}

struct cp_fault_record *cp_add_fault(struct cp_context *context, struct cp_claim *claim,
                                     const struct cp_fault_type *type, const char *detail, uint64_t first,
                                     uint64_t second)
{
    struct cp_fault_record *fault = cp_add_record(context, claim, CP_KIND_FAULT, sizeof *fault);
    fault->type = type;
    fault->detail = detail;
    fault->numbers[0] = first;
    fault->numbers[1] = second;
    return fault;
}

struct cp_message *cp_message_here(struct cp_context *context, const uint8_t *bytes, size_t len, size_t origin)
{
    struct cp_message *message = cp_arena_take(&cp_core_of(context)->arena, sizeof *message);
    *message = (struct cp_message){
        .bytes = bytes, .len = (uint32_t)len, .origin = (int32_t)origin, .packets = cp_current_packets(context)};
    return message;
}

uint64_t cp_next_serial(struct cp_context *context)
{
    return ++cp_core_of(context)->last_serial;
}

const struct cp_bus *cp_child_bus(struct cp_context *context, const struct cp_bus *parent, const char *step,
                                  struct cp_proof *proof)
{
    struct cp_buses *buses = &cp_core_of(context)->buses;
    if (cp_proof_holds(proof)) {
        return cp_buses_child(buses, parent, step, true);
    }
    const size_t before = buses->unproven;
    const struct cp_bus *bus = cp_buses_child(buses, parent, step, false);
    cp_proof_state(proof)->unproven_buses += buses->unproven - before;
    return bus;
}

bool cp_bus_is_certain(const struct cp_bus *bus)
{
    return cp_bus_state(bus)->is_certain;
}

bool cp_bus_is_of_lone_router(const struct cp_bus *bus)
{
    return cp_bus_state(bus)->is_of_lone_router;
}

void cp_count_eviction(struct cp_context *context)
{
    cp_core_of(context)->totals.evicted_streams++;
}
