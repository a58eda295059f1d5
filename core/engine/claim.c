/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/claim.h"

#include "core/engine/engine.h"
#include "core/packet_list.h"
#include "core/proof.h"

const struct cp_fault_type cp_fault_too_many_buses = {"too-many-buses", CP_SEVERITY_LIMIT,
                                                      "There is no room for another bus, so its frames are left out"};
const struct cp_fault_type cp_fault_too_deep = {"too-deep", CP_SEVERITY_LIMIT,
                                                "Tunnels are nested too deeply to be opened further"};

enum {
    CLAIM_IS_ASIDE = 1 << 7 /* above every enum cp_claim_flag */
};

struct aside {
    struct cp_claim claim;
    const struct cp_bus *bus;
};

void *cp_alloc(struct cp_context *context, size_t size)
{
    return memset(cp_journal_take(&cp_core_of(context)->journal, size), 0, size);
}

void *cp_copy(struct cp_context *context, const void *bytes, size_t len)
{
    void *copy = cp_journal_take(&cp_core_of(context)->journal, len);
    return len > 0 ? memcpy(copy, bytes, len) : copy;
}

void cp_free_later(struct cp_context *context, void *memory)
{
    if (memory != NULL) {
        cp_journal_adopt(&cp_core_of(context)->journal, memory);
    }
}

struct cp_carrier *cp_carrier_new(struct cp_core *core, enum cp_carrier_type type, const struct cp_bus *bus)
{
    struct cp_carrier *carrier = cp_journal_take(&core->journal, sizeof *carrier);
    *carrier = (struct cp_carrier){.result = &core->current->result, .bus = bus, .type = type};
    return carrier;
}

static inline struct cp_claim *new_claim(struct cp_core *core, enum cp_proto proto, const struct cp_proof *proof,
                                         size_t size)
{
    struct cp_claim *claim = cp_journal_take(&core->journal, size);
    *claim = (struct cp_claim){.proof = proof, .src = CP_NO_NODE, .dst = CP_NO_NODE, .proto = proto};
    if (size > sizeof *claim) {
        memset(claim + 1, 0, size - sizeof *claim);
    }
    core->has_claims = true;
    core->awaits_proof |= !cp_proof_holds(proof);
    return claim;
}

void *cp_claim(struct cp_context *context, enum cp_proto proto, const struct cp_proof *proof, size_t size)
{
    struct cp_core *core = cp_core_of(context);
    struct cp_carrier *carrier = core->carrier;
    struct cp_claim *claim = new_claim(core, proto, proof, size);
    /* It joins the result only now, after the asides that came before the claim. */
    if (carrier->claims == NULL && carrier->outer == NULL) {
        cp_carrier_append(core, carrier);
    }
    struct cp_claim **end = &carrier->claims;
    while (*end != NULL) {
        end = &(*end)->next;
    }
    *end = claim;
    core->new_claim = claim;
    return claim;
}

struct cp_claim *cp_claim_aside(struct cp_context *context, enum cp_proto proto, const struct cp_bus *bus,
                                const struct cp_proof *proof)
{
    struct cp_core *core = cp_core_of(context);
    struct aside *aside = (struct aside *)new_claim(core, proto, proof, sizeof *aside);
    aside->claim.flags = CLAIM_IS_ASIDE;
    aside->bus = bus;
    /* There is nothing to say of a bus that may not exist: such a claim is filled in, and left out. */
    if (cp_bus_state(bus)->is_certain) {
        struct cp_carrier *carrier = cp_carrier_new(core, CP_CARRIER_ASIDE, bus);
        carrier->claims = &aside->claim;
        cp_carrier_append(core, carrier);
    }
    return &aside->claim;
}

void *cp_add_record(struct cp_context *context, struct cp_claim *claim, unsigned kind, size_t size)
{
    struct cp_core *core = cp_core_of(context);
    const bool is_aside = claim->flags & CLAIM_IS_ASIDE;
    const size_t len = claim->message != NULL ? claim->message->len
                       : is_aside             ? 0
                                              : cp_frame_data_len(&core->carrier->frame);
    struct cp_record *record = cp_journal_take(&core->journal, size);
    *record = (struct cp_record){
        .bus = is_aside ? ((const struct aside *)claim)->bus : context->bus,
        .message = claim->message,
        .serial = ++core->last_serial,
        .span = CP_SPAN(0, len),
        .src = claim->src,
        .dst = claim->dst,
        .proto = claim->proto,
        .kind = (uint8_t)kind,
    };
    memset(record + 1, 0, size - sizeof *record);
    if (kind != CP_KIND_FAULT) {
        const bool is_suspect =
            (!is_aside && core->carrier->is_suspect) || (claim->message != NULL && claim->message->is_suspect);
        record->flags = is_suspect ? CP_RECORD_SUSPECT : 0;
        if (!cp_proof_holds(claim->proof) && cp_proof_state(claim->proof)->first_record.packet == 0) {
            cp_proof_state(claim->proof)->first_record = core->current->result.position;
        }
    }
    *(claim->records != NULL ? &claim->last_record->next : &claim->records) = record;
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
    struct cp_message *message = cp_journal_take(&cp_core_of(context)->journal, sizeof *message);
    *message = (struct cp_message){bytes, (uint32_t)len, (int32_t)origin, cp_current_packets(context), false};
    return message;
}

uint64_t cp_next_serial(struct cp_context *context)
{
    return ++cp_core_of(context)->last_serial;
}

const struct cp_bus *cp_child_bus(struct cp_context *context, const struct cp_bus *parent, const char *step,
                                  bool proven)
{
    return cp_buses_child(&cp_core_of(context)->buses, parent, step, proven);
}

bool cp_bus_is_certain(const struct cp_bus *bus)
{
    return cp_bus_state(bus)->is_certain;
}

void cp_count_eviction(struct cp_context *context)
{
    cp_core_of(context)->totals.evicted_streams++;
}
