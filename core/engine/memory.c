/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What one core hands to another that takes over in the middle of a recording. */
#include "core/api/protocol.h"
#include "core/engine/engine.h"
#include "core/kit/proof.h"
#include "core/kit/transfer.h"
#include "core/util/hash.h"

/* Longer than the time-out of any transport that a tunnel or a DBC file uses. */
#define STALLED_AFTER (2 * CP_SECOND)

GVariant *cp_core_remember(struct cp_core *core, bool *is_whole)
{
    GVariantBuilder memory;
    g_variant_builder_init(&memory, G_VARIANT_TYPE(CP_MEMORY_TYPE));
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        if (cp_protocols[proto]->remember != NULL) {
            *is_whole &= cp_protocols[proto]->remember(core->states[proto], &memory);
        }
    }
    return g_variant_ref_sink(g_variant_builder_end(&memory));
}

void cp_core_recall(struct cp_core *core, GVariant *memory)
{
    for (gsize i = 0; i < g_variant_n_children(memory); i++) {
        uint8_t proto = CP_PROTO_NONE;
        const char *bus = NULL;
        g_autoptr(GVariant) state = NULL;
        g_variant_get_child(memory, i, "(y&s@ay)", &proto, &bus, &state);
        if (proto >= CP_PROTO_CAN && proto < CP_PROTO_COUNT && cp_protocols[proto]->recall != NULL) {
            cp_protocols[proto]->recall(core->states[proto], bus, g_variant_get_data(state), g_variant_get_size(state));
        }
    }
}

bool cp_core_is_undecided(struct cp_core *core)
{
    struct cp_text hints = {0};
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        /* An observer needs no proof. */
        if (cp_protocols[proto]->hint != NULL && cp_protocols[proto]->observe_frame == NULL &&
            core->setup.options->mode[proto] != CP_MODE_OFF) {
            cp_protocols[proto]->hint(core->states[proto], &hints);
        }
    }
    const bool has_any = hints.len > 0;
    cp_text_free(&hints);
    return has_any;
}

uint64_t cp_core_digest_unfinished(const struct cp_core *core, bool counts_stalled)
{
    uint64_t digest = 0;
    for (const struct cp_transfer *open = core->oldest_open; open != NULL; open = open->newer) {
        const struct cp_bus *interface = open->bus;
        while (interface->parent != NULL) {
            interface = interface->parent;
        }
        const bool has_stalled = cp_bus_state(interface)->clock.now - open->last_sign_of_life > STALLED_AFTER;
        if (cp_proof_holds(open->proof) && (counts_stalled || !has_stalled)) {
            const uint64_t stream = cp_hash_word(g_str_hash(open->bus->name), open->proto);
            digest += cp_hash_word(cp_hash_word(stream, open->total_len), open->len) | 1;
        }
    }
    return digest;
}
