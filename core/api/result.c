/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/api/result.h"

static bool outranks(const struct cp_claim *claim, const struct cp_claim *other)
{
    if ((claim->flags ^ other->flags) & CP_CLAIM_FALLBACK) {
        return other->flags & CP_CLAIM_FALLBACK;
    }
    return claim->proof->at.packet < other->proof->at.packet;
}

const struct cp_claim *cp_pdu_weigh_claims(const struct cp_pdu *pdu)
{
    const struct cp_claim *proven = NULL;
    const struct cp_claim *assumed = NULL;
    for (const struct cp_claim *claim = pdu->claims; claim != NULL; claim = claim->next) {
        if (claim->flags & CP_CLAIM_DECLARED) {
            return claim;
        }
        if (claim->proof == NULL) {
            if (assumed == NULL) {
                assumed = claim;
            }
        } else if (cp_proof_reaches(claim->proof, &pdu->result->position) &&
                   (proven == NULL || outranks(claim, proven))) {
            proven = claim;
        }
    }
    return proven != NULL ? proven : assumed;
}

void cp_each_claim(const struct cp_pdu *pdus,
                   void (*visit)(void *user, const struct cp_pdu *pdu, const struct cp_claim *claim), void *user)
{
    for (const struct cp_pdu *pdu = pdus; pdu != NULL; pdu = pdu->next) {
        if (pdu->observer != NULL) {
            visit(user, pdu, pdu->observer);
        }
        for (const struct cp_claim *claim = pdu->claims; claim != NULL; claim = claim->next) {
            visit(user, pdu, claim);
            for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
                cp_each_claim(cp_record_inner(record), visit, user);
            }
        }
    }
}

struct cp_packets cp_record_packets(const struct cp_pdu *pdu, const struct cp_record *record)
{
    const struct cp_message *message = record->message != NULL ? record->message : pdu->outer;
    if (message != NULL) {
        return message->packets;
    }
    return (struct cp_packets){.numbers = &pdu->result->position.packet, .count = 1};
}
