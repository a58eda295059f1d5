/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Decides which IDs are tunnels, and writes the hint about those that came close.
 *
 * A tunnel has no magic number, and may be on any ID. It is proven by four distinctive payloads with no damage between
 * them, by a valid one beside a proven partner, or by the router acknowledging its requests. This misses a tunnel with
 * less traffic, and a sender that pads or splits its payloads otherwise than a router does: those have to be declared.
 */
#include "core/kit/claim.h"
#include "core/kit/proof.h"
#include "core/protocols/canmod/tunnel.h"

enum {
    DISTINCTIVE_RUN = 4,
    UDS_READ_RESPONSE = 0x62,
};

static bool is_all_printable(const struct cp_message *payload)
{
    for (size_t i = 0; i < payload->len; i++) {
        if (!g_ascii_isprint(payload->bytes[i])) {
            return false;
        }
    }
    return true;
}

/* Short frames, UDS read responses, ThingSet's text mode and runs of zeros all parse as records by chance. */
static bool is_distinctive(const struct cp_message *payload, const struct cp_canmod_validity *validity)
{
    return payload->len >= CANMOD_SHORTEST_DISTINCTIVE && payload->bytes[0] != UDS_READ_RESPONSE &&
           validity->has_data && !is_all_printable(payload);
}

bool canmod_is_plausible(const struct canmod_tunnel *tunnel)
{
    return tunnel != NULL &&
           (tunnel->payloads > tunnel->faults || (tunnel->payloads > 0 && cp_proof_holds(tunnel->proof)));
}

static void prove(struct canmod *canmod, struct canmod_tunnel *tunnel, const char *reason)
{
    cp_prove(canmod->context, tunnel->proof, reason);
    cp_table_keep(canmod->tunnels, canmod_find_tunnel(canmod, tunnel->bus, tunnel->id));
    tunnel->has_rival = false;
    tunnel->is_dormant = false;
}

static void prove_beside(struct canmod *canmod, struct canmod_tunnel *tunnel, const struct canmod_tunnel *partner,
                         const char *reason)
{
    if (partner->proof != NULL) {
        cp_proof_add_packets(canmod->context, tunnel->proof, partner->proof->evidence);
    }
    prove(canmod, tunnel, reason);
}

static void weigh_beside(struct canmod *canmod, struct canmod_tunnel *tunnel, const struct canmod_tunnel *proven)
{
    if (!cp_proof_holds(tunnel->proof) && tunnel->canonical_payloads > tunnel->faults) {
        prove_beside(canmod, tunnel, proven, "valid payloads beside a proven partner ID");
    }
}

/* Weighs the two IDs of a router together, after a payload on either. */
static void weigh_pair(struct canmod *canmod, struct canmod_tunnel *tunnel)
{
    if (tunnel->is_rival) {
        return;
    }
    struct canmod_tunnel *partner = canmod_find_tunnel(canmod, tunnel->bus, tunnel->id ^ 1);
    if (partner == NULL) {
        return;
    }
    struct canmod_tunnel *router = tunnel;
    struct canmod_tunnel *requests = partner;
    if (tunnel->to_router) {
        router = partner;
        requests = tunnel;
    }
    if (!requests->to_router || router->to_router || requests->router_id != router->id || requests->is_ruled_out ||
        !canmod_is_plausible(router)) {
        return;
    }
    if (requests->has_rival) {
        requests->has_rival = false;
        if (cp_proof_holds(requests->rival->proof)) {
            prove_beside(canmod, requests, requests->rival, requests->rival->proof->reason);
        }
    }
    if (cp_proof_holds(router->proof)) {
        weigh_beside(canmod, requests, router);
    } else if (cp_proof_holds(requests->proof)) {
        weigh_beside(canmod, router, requests);
    }
}

/* An acknowledged frame reaches the channel's bus through its request, not through the acknowledgment. So the ID of
 * the requests must be proven whenever the router is, or the frame would be lost. */
static void vouch_for_requester(struct canmod *canmod, const struct canmod_tunnel *tunnel)
{
    struct canmod_tunnel *requester = canmod_find_tunnel(canmod, tunnel->bus, tunnel->requester);
    if (requester != NULL && !cp_proof_holds(requester->proof) && !requester->is_ruled_out) {
        prove_beside(canmod, requester, tunnel, "the router's acknowledgment of a request");
    }
}

static void break_run(struct canmod_tunnel *tunnel)
{
    if (tunnel->distinctive_run > 0) {
        tunnel->distinctive_run = 0;
        cp_proof_forget_evidence(tunnel->proof);
    }
}

void canmod_weigh_damage(struct canmod_tunnel *tunnel)
{
    tunnel->faults++;
    cp_noise_raise(&tunnel->noise, CP_NOISE_OF_FAULT);
    break_run(tunnel);
}

static void weigh_canonical_payload(struct canmod *canmod, struct canmod_tunnel *tunnel,
                                    const struct cp_message *payload, const struct cp_canmod_validity *validity)
{
    const bool is_distinct = is_distinctive(payload, validity);
    tunnel->canonical_payloads++;
    tunnel->payloads_with_data += validity->has_data;
    if (is_distinct || tunnel->canonical_payloads == 1) {
        cp_proof_add_evidence(canmod->context, tunnel->proof, payload);
    }
    if (!is_distinct) {
        return;
    }
    tunnel->noise.level = 0;
    tunnel->distinctive_payloads++;
    tunnel->distinctive_run = MIN(tunnel->distinctive_run + 1, DISTINCTIVE_RUN);
    if (tunnel->distinctive_run == DISTINCTIVE_RUN && !tunnel->has_rival) {
        prove(canmod, tunnel, "four distinctive payloads in a row");
    }
}

void canmod_weigh_payload(struct canmod *canmod, struct canmod_tunnel *tunnel, const struct cp_message *payload,
                          const struct cp_canmod_validity *validity)
{
    tunnel->payloads++;
    if (cp_proof_holds(tunnel->proof)) {
        if (tunnel->payloads == 1) {
            weigh_pair(canmod, tunnel);
        }
        return;
    }
    if (!tunnel->is_canonical || validity->has_unnamed_error) {
        break_run(tunnel);
    } else {
        weigh_canonical_payload(canmod, tunnel, payload, validity);
    }
    weigh_pair(canmod, tunnel);
    if (cp_proof_holds(tunnel->proof) && tunnel->has_matched_ack) {
        vouch_for_requester(canmod, tunnel);
    }
}

void canmod_weigh_acknowledgment(struct canmod *canmod, struct canmod_tunnel *tunnel, uint32_t requester)
{
    tunnel->has_matched_ack = true;
    tunnel->requester = requester;
    if (cp_proof_holds(tunnel->proof)) {
        vouch_for_requester(canmod, tunnel);
    }
}

/* The hint, which names the IDs that looked like a tunnel and were left as plain frames, or were paired wrongly. */

enum {
    MAX_HINTS = 4,
    DISTINCTIVE_FOR_HINT = 2,
    /* The next three are for an ID that is no default one and has had no distinctive payload. */
    PAYLOADS_FOR_HINT = 16,
    PAYLOADS_BESIDE_ROUTER = 4,
    PAYLOADS_TO_A_FAULT = 8,
    ACKS_FOR_HINT = 3,
};

/* UDS and OBD answers often parse as records. */
static bool is_diagnostic(uint32_t id)
{
    if (id & CP_WIDE_ID_EXT) {
        return (id >> 16 & 0xFE) == 0xDA;
    }
    return id >= 0x600;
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

/* Whether an unproven ID deserves a hint. The less likely a router is on that ID, the more evidence it takes:
 *
 * - A diagnostic ID needs two distinctive payloads, more than twice as many as faults, and only canonical payloads.
 * - On any other ID two distinctive payloads do, if it is a default ID or they number at least half of its faults.
 * - Failing that, valid payloads must outnumber faults. It is then enough that one is distinctive, that the ID is
 *   0x010 or 0x011, or that it is another default ID and a canonical payload had data.
 * - What is left needs only canonical payloads, 16 of them with data (4 if the bus has a proven router), and eight of
 *   those for each fault.
 *
 * This misses a quiet tunnel of short payloads on an unusual ID, and one that has lost most of its frames. */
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
    if (tunnel->has_rival) {
        tunnel = tunnel->rival;
    }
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

/* Appends ",0x010/0x011" to the value of the option. Returns false if it has that pair already. */
static bool add_pair(struct cp_text *list, struct canmod_pair pair)
{
    const size_t start = list->len;
    cp_text_str(list, ",0x");
    cp_text_can_id(list, pair.from_router);
    cp_text_str(list, "/0x");
    cp_text_can_id(list, pair.to_router);
    const char *chars = cp_text_string(list);
    const bool is_new = strstr(chars, chars + start) == chars + start;
    if (!is_new) {
        list->len = start;
    }
    return is_new;
}

/* Whether most of a router's unpaired acknowledgments were of frames on another ID than its neighbour. */
static bool has_distant_host(const struct canmod_tunnel *tunnel)
{
    return tunnel->host_acks >= ACKS_FOR_HINT && tunnel->host_acks > tunnel->stray_acks / 2;
}

static bool was_missed(const GPtrArray *tunnels, const struct canmod_tunnel *tunnel)
{
    return cp_proof_left_records_out(tunnel->proof) && (tunnel->proof->came_late || looks_like_tunnel(tunnels, tunnel));
}

static void write_finding(struct cp_text *text, const struct canmod_tunnel *tunnel)
{
    cp_text_str(text, "ID ");
    cp_text_can_id(text, tunnel->id);
    cp_text_printf(text, " on %s ", tunnel->bus->name);
    if (has_distant_host(tunnel)) {
        cp_text_str(text, "acknowledges the frames of ID ");
        cp_text_can_id(text, tunnel->host_id);
        cp_text_str(text, ", which was not taken for its CANmod partner");
    } else if (cp_proof_holds(tunnel->proof)) {
        cp_text_str(text, "had CANmod payloads too long before their proof");
    } else {
        const bool is_damaged = tunnel->faults > 0 && tunnel->distinctive_payloads >= DISTINCTIVE_FOR_HINT;
        cp_text_printf(text, "had %" G_GUINT64_FORMAT " CANmod payload%s, %s to prove a tunnel",
                       (guint64)tunnel->payloads, cp_plural(tunnel->payloads),
                       is_damaged ? "with too much damage" : "not enough");
    }
}

struct hint {
    struct cp_text *text;
    struct cp_text pairs; /* the value for canmod.tunnels, after a comma */
    size_t count;         /* of pairs that are not declared yet */
    size_t max_count;
};

static void suggest(struct hint *hint, const struct canmod_tunnel *tunnel, uint32_t to_router)
{
    const struct canmod_pair pair = {.from_router = tunnel->router_id, .to_router = to_router};
    if (hint->count == hint->max_count || !add_pair(&hint->pairs, pair)) {
        return;
    }
    hint->count++;
    if (hint->count <= MAX_HINTS) {
        cp_text_str(hint->text, hint->count > 1 ? "; " : "");
        write_finding(hint->text, tunnel);
    }
}

/* Writes one line with one option, as a second canmod.tunnels would replace the first. */
void canmod_hint(void *state, struct cp_text *text)
{
    struct canmod *canmod = state;
    GPtrArray *tunnels = g_ptr_array_new();
    cp_table_each(canmod->tunnels, collect, tunnels);
    g_ptr_array_sort(tunnels, by_bus_and_id);
    g_assert(canmod->declared_count <= CANMOD_MAX_DECLARED_TUNNELS);
    struct hint hint = {.text = text, .max_count = CANMOD_MAX_DECLARED_TUNNELS - canmod->declared_count};
    for (size_t i = 0; i < canmod->declared_count; i++) {
        add_pair(&hint.pairs, canmod->declared[i]);
    }
    /* Pairs that acknowledgments have shown come first, as the first pair that names an ID decides its direction. */
    for (guint i = 0; i < tunnels->len; i++) {
        const struct canmod_tunnel *tunnel = tunnels->pdata[i];
        if (has_distant_host(tunnel)) {
            suggest(&hint, tunnel, tunnel->host_id);
        }
    }
    for (guint i = 0; i < tunnels->len && hint.count < hint.max_count; i++) {
        const struct canmod_tunnel *tunnel = tunnels->pdata[i];
        if (!has_distant_host(tunnel) && was_missed(tunnels, tunnel)) {
            suggest(&hint, tunnel, tunnel->to_router ? tunnel->id : tunnel->id ^ 1);
        }
    }
    if (hint.count > 0) {
        cp_text_printf(text, "%s: try -o canmod.tunnels:%s\n", hint.count > MAX_HINTS ? "; and more" : "",
                       cp_text_string(&hint.pairs) + 1);
    }
    cp_text_free(&hint.pairs);
    g_ptr_array_unref(tunnels);
}
