/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A tunnel has no magic number, and may be on any ID. It is proven by four telling payloads with no damage between
 * them, or by the router acknowledging its requests. This misses a tunnel with less traffic, and a sender that pads
 * or splits its payloads otherwise than a router does: those have to be declared. */
#include "core/canmod/tunnel.h"
#include "core/proof.h"

enum {
    TELLING_RUN = 4,
    UDS_READ_RESPONSE = 0x62,
    MAX_HINTS = 3,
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
static bool is_telling(const struct cp_message *payload, const struct cp_canmod_verdict *verdict)
{
    return payload->len >= CANMOD_SHORTEST_TELLING && payload->bytes[0] != UDS_READ_RESPONSE && verdict->has_data &&
           !is_all_printable(payload);
}

static void prove(struct canmod *canmod, struct canmod_tunnel *tunnel, const char *reason)
{
    cp_prove(canmod->context, tunnel->proof, reason);
    cp_table_keep(canmod->tunnels, tunnel);
}

/* The bus gets such a frame from the request alone, so the request has to count whenever its acknowledgment does. */
static void vouch_for_requester(struct canmod *canmod, const struct canmod_tunnel *tunnel)
{
    struct canmod_tunnel *requester = canmod_find_tunnel(canmod, tunnel->bus, tunnel->requester);
    if (requester != NULL && !cp_proof_holds(requester->proof)) {
        if (tunnel->proof != NULL) {
            cp_proof_witness_packets(canmod->context, requester->proof, tunnel->proof->witnesses);
        }
        prove(canmod, requester, "the router's acknowledgment of a request");
    }
}

static void break_run(struct canmod_tunnel *tunnel)
{
    if (tunnel->telling_run > 0) {
        tunnel->telling_run = 0;
        cp_proof_forget_witnesses(tunnel->proof);
    }
}

void canmod_weigh_damage(struct canmod_tunnel *tunnel)
{
    tunnel->faults++;
    cp_noise_raise(&tunnel->noise, CP_NOISE_OF_FAULT);
    break_run(tunnel);
}

void canmod_weigh_payload(struct canmod *canmod, struct canmod_tunnel *tunnel, const struct cp_message *payload,
                          const struct cp_canmod_verdict *verdict)
{
    tunnel->payloads++;
    if (cp_proof_holds(tunnel->proof)) {
        return;
    }
    if (!tunnel->is_canonical || verdict->has_unnamed_error) {
        break_run(tunnel);
    } else if (is_telling(payload, verdict)) {
        tunnel->noise.level = 0;
        cp_proof_witness(canmod->context, tunnel->proof, payload);
        if (++tunnel->telling_run == TELLING_RUN) {
            prove(canmod, tunnel, "four telling payloads in a run");
            if (tunnel->has_matched_ack) {
                vouch_for_requester(canmod, tunnel);
            }
        }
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

struct hints {
    struct cp_text *text;
    unsigned count;
};

static void hint_at_tunnel(void *user, void *entry)
{
    struct hints *hints = user;
    const struct canmod_tunnel *tunnel = entry;
    const bool has_default_id = tunnel->router_id == CANMOD_DEFAULT_FROM_ROUTER;
    if (cp_proof_holds(tunnel->proof) || tunnel->payloads <= tunnel->faults || tunnel->bus->depth > 0 ||
        (tunnel->telling_run == 0 && !has_default_id) || hints->count++ >= MAX_HINTS) {
        return;
    }
    struct cp_text *text = hints->text;
    cp_text_str(text, "ID ");
    cp_text_can_id(text, tunnel->id);
    cp_text_str(text, " on ");
    cp_text_str(text, tunnel->bus->name);
    cp_text_str(text, " had ");
    cp_text_uint(text, tunnel->payloads);
    cp_text_str(text, tunnel->payloads == 1 ? " CANmod payload" : " CANmod payloads");
    cp_text_str(text, ", not enough to prove a tunnel: try -o canmod.tunnels:0x");
    cp_text_can_id(text, tunnel->router_id);
    cp_text_str(text, "/0x");
    cp_text_can_id(text, tunnel->to_router ? tunnel->id : tunnel->router_id ^ 1);
    cp_text_char(text, '\n');
}

void canmod_hint(void *state, struct cp_text *text)
{
    struct canmod *canmod = state;
    cp_table_each(canmod->tunnels, hint_at_tunnel, &(struct hints){text, 0});
}
