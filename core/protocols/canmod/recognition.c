/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A tunnel has no magic number, and may be on any ID. It is proven by four distinctive payloads with no damage between
 * them, by a valid one beside a proven partner, or by the router acknowledging its requests. This misses a tunnel with
 * less traffic, and a sender that pads or splits its payloads otherwise than a router does: those have to be declared.
 */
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
    tunnel->has_rival = tunnel->is_dormant = false;
}

static void prove_beside(struct canmod *canmod, struct canmod_tunnel *tunnel, const struct canmod_tunnel *partner,
                         const char *reason)
{
    if (partner->proof != NULL) {
        cp_proof_add_packets(canmod->context, tunnel->proof, partner->proof->evidence);
    }
    prove(canmod, tunnel, reason);
}

/* Weighs the two IDs of a router together, after a payload on either. */
static void weigh_pair(struct canmod *canmod, struct canmod_tunnel *tunnel)
{
    static const char reason[] = "valid payloads beside a proven partner ID";
    struct canmod_tunnel *partner = tunnel->is_rival ? NULL : canmod_find_tunnel(canmod, tunnel->bus, tunnel->id ^ 1);
    if (partner == NULL) {
        return;
    }
    struct canmod_tunnel *router = tunnel->to_router ? partner : tunnel;
    struct canmod_tunnel *requests = tunnel->to_router ? tunnel : partner;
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
    struct canmod_tunnel *unproven = cp_proof_holds(router->proof) ? requests : router;
    const struct canmod_tunnel *other = unproven == router ? requests : router;
    if (cp_proof_holds(other->proof) && !cp_proof_holds(unproven->proof) &&
        unproven->canonical_payloads > unproven->faults) {
        prove_beside(canmod, unproven, other, reason);
    }
}

/* The bus gets such a frame from the request alone, so the request has to count whenever its acknowledgment does. */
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
