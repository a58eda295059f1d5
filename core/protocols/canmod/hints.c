/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Says which IDs looked like a tunnel and were left as plain frames, or were paired wrongly. */
#include "core/kit/claim.h"
#include "core/protocols/canmod/tunnel.h"

enum {
    MAX_HINTS = 4,
    DISTINCTIVE_FOR_HINT = 2,
    /* With none that tells, on an ID that routers do not have by default. */
    PAYLOADS_FOR_HINT = 16,
    PAYLOADS_BESIDE_ROUTER = 4,
    PAYLOADS_TO_A_FAULT = 8,
    ACKS_FOR_HINT = 3,
};

/* UDS and OBD answers often parse as records. */
static bool is_diagnostic(uint32_t id)
{
    return (id & CP_WIDE_ID_EXT) ? (id >> 16 & 0xFE) == 0xDA : id >= 0x600;
}

static bool has_proven_router(const GPtrArray *tunnels, const struct cp_bus *bus)
{
    for (guint i = 0; i < tunnels->len; i++) {
        const struct canmod_tunnel *tunnel = tunnels->pdata[i];
        if (tunnel->bus == bus && cp_proof_holds(tunnel->proof)) {
            return true;
        }
    }
    return false;
}

static bool looks_like_tunnel(const GPtrArray *tunnels, const struct canmod_tunnel *tunnel)
{
    const bool has_default_id = tunnel->id >= CANMOD_DEFAULT_FROM_ROUTER && tunnel->id <= CANMOD_LAST_DEFAULT_ID;
    if (is_diagnostic(tunnel->id)) {
        return tunnel->distinctive_payloads >= DISTINCTIVE_FOR_HINT &&
               tunnel->distinctive_payloads > 2 * tunnel->faults && tunnel->canonical_payloads == tunnel->payloads;
    }
    if (tunnel->distinctive_payloads >= DISTINCTIVE_FOR_HINT &&
        (has_default_id || tunnel->distinctive_payloads >= tunnel->faults / 2)) {
        return true;
    }
    if (tunnel->payloads <= tunnel->faults) {
        return false;
    }
    if (tunnel->distinctive_payloads > 0 || (tunnel->id | 1) == CANMOD_DEFAULT_TO_ROUTER ||
        (has_default_id && tunnel->payloads_with_data > 0)) {
        return true;
    }
    return tunnel->payloads_with_data / PAYLOADS_TO_A_FAULT >= tunnel->faults &&
           tunnel->canonical_payloads == tunnel->payloads && tunnel->payloads_with_data >= PAYLOADS_BESIDE_ROUTER &&
           (tunnel->payloads_with_data >= PAYLOADS_FOR_HINT || has_proven_router(tunnels, tunnel->bus));
}

static void collect(void *user, void *entry)
{
    struct canmod_tunnel *tunnel = entry;
    /* Until a router shows on the ID below, the rival is the reading that counts. */
    tunnel = tunnel->has_rival ? tunnel->rival : tunnel;
    if (tunnel->payloads > 0 && cp_bus_is_certain(tunnel->bus)) {
        g_ptr_array_add(user, tunnel);
    }
}

static int by_bus_and_id(const void *a, const void *b)
{
    const struct canmod_tunnel *first = *(struct canmod_tunnel *const *)a;
    const struct canmod_tunnel *second = *(struct canmod_tunnel *const *)b;
    return cp_bus_key(first->bus, first->id) < cp_bus_key(second->bus, second->id) ? -1 : 1;
}

/* False if the list has it already. */
static bool add_pair(struct cp_text *list, struct canmod_pair pair)
{
    const size_t start = list->len;
    cp_text_str(list, ",0x");
    cp_text_can_id(list, pair.from_router);
    cp_text_str(list, "/0x");
    cp_text_can_id(list, pair.to_router);
    const char *chars = cp_text_string(list);
    const bool is_new = strstr(chars, chars + start) == chars + start;
    list->len = is_new ? list->len : start;
    return is_new;
}

static bool has_distant_host(const struct canmod_tunnel *tunnel)
{
    return tunnel->host_acks >= ACKS_FOR_HINT && tunnel->host_acks > tunnel->stray_acks / 2;
}

static void add_finding(struct cp_text *text, const struct canmod_tunnel *tunnel)
{
    cp_text_str(text, "ID ");
    cp_text_can_id(text, tunnel->id);
    cp_text_str(text, " on ");
    cp_text_str(text, tunnel->bus->name);
    if (has_distant_host(tunnel)) {
        cp_text_str(text, " acknowledges the frames of ID ");
        cp_text_can_id(text, tunnel->host_id);
        cp_text_str(text, ", which was not taken for its CANmod partner");
    } else if (cp_proof_holds(tunnel->proof)) {
        cp_text_str(text, " had CANmod payloads too long before their proof");
    } else {
        cp_text_str(text, " had ");
        cp_text_uint(text, tunnel->payloads);
        cp_text_str(text, tunnel->payloads == 1 ? " CANmod payload" : " CANmod payloads");
        cp_text_str(text, tunnel->faults > 0 && tunnel->distinctive_payloads >= DISTINCTIVE_FOR_HINT
                              ? ", with too much damage to prove a tunnel"
                              : ", not enough to prove a tunnel");
    }
}

/* One line with one option, as a second canmod.tunnels would replace the first. */
void canmod_hint(void *state, struct cp_text *text)
{
    struct canmod *canmod = state;
    GPtrArray *tunnels = g_ptr_array_new();
    cp_table_each(canmod->tunnels, collect, tunnels);
    g_ptr_array_sort(tunnels, by_bus_and_id);
    struct cp_text list = {0};
    for (size_t i = 0; i < canmod->declared_count; i++) {
        add_pair(&list, canmod->declared[i]);
    }
    unsigned count = 0;
    /* Known pairs come first, as the first pair that names an ID decides its direction. */
    for (int wants_host = 1; wants_host >= 0; wants_host--) {
        for (guint i = 0; i < tunnels->len && count < CANMOD_MAX_DECLARED_TUNNELS - canmod->declared_count; i++) {
            const struct canmod_tunnel *tunnel = tunnels->pdata[i];
            const uint32_t partner = wants_host ? tunnel->host_id : tunnel->to_router ? tunnel->id : tunnel->id ^ 1;
            const bool is_missed = cp_proof_left_records_out(tunnel->proof) && !has_distant_host(tunnel) &&
                                   (tunnel->proof->came_late || looks_like_tunnel(tunnels, tunnel));
            if ((wants_host ? has_distant_host(tunnel) : is_missed) &&
                add_pair(&list, (struct canmod_pair){tunnel->router_id, partner}) && count++ < MAX_HINTS) {
                cp_text_str(text, count > 1 ? "; " : "");
                add_finding(text, tunnel);
            }
        }
    }
    if (count > 0) {
        cp_text_str(text, count > MAX_HINTS ? "; and more: try -o canmod.tunnels:" : ": try -o canmod.tunnels:");
        cp_text_add(text, list.chars + 1, list.len - 1);
        cp_text_char(text, '\n');
    }
    cp_text_free(&list);
    g_ptr_array_unref(tunnels);
}
