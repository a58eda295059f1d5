/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Searches the results of neighbouring packets for a record or a fragment. */
#include "plugin/feed/history.h"

enum {
    NEAR_PACKETS = 2000,
    FAR_PACKETS = 100000,
};

struct search {
    bool (*matches)(const struct search *search, const struct cp_pdu *pdu, const struct cp_claim *claim,
                    const struct cp_record *record);
    uint64_t serial;
    const struct cp_record *request;
    const struct cp_pdu *from;
    bool goes_back;
    bool has_passed_from; /* within its own packet */
    struct found found;
};

/* `record` is NULL for the claim itself. A search forward keeps a packet's first match, and one backward its last. */
static void try_one(struct search *search, const struct cp_pdu *pdu, const struct cp_claim *claim,
                    const struct cp_record *record)
{
    if ((search->goes_back || search->found.pdu == NULL) && search->matches(search, pdu, claim, record)) {
        search->found = (struct found){.pdu = pdu, .claim = claim, .record = record};
    }
}

static void try_claim(void *user, const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    struct search *search = user;
    search->has_passed_from |= pdu == search->from;
    const bool is_in_same_packet = search->from != NULL && pdu->result == search->from->result;
    if (pdu == search->from || (is_in_same_packet && search->has_passed_from == search->goes_back)) {
        return;
    }
    for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
        try_one(search, pdu, claim, record);
    }
    try_one(search, pdu, claim, NULL);
}

static struct found search_packets(struct search search, uint64_t first, uint64_t count)
{
    for (uint64_t i = 0; i < count && search.found.pdu == NULL; i++) {
        const struct cp_result *result = session_result_of(search.goes_back ? first - i : first + i);
        if (result != NULL) {
            cp_each_claim(result->pdus, try_claim, &search);
        }
    }
    return search.found;
}

static bool is_record(const struct search *search, const struct cp_pdu *pdu _U_, const struct cp_claim *claim _U_,
                      const struct cp_record *record)
{
    return record != NULL && record->serial == search->serial;
}

struct found history_record(uint64_t packet, uint64_t serial)
{
    return search_packets((struct search){.matches = is_record, .serial = serial}, packet, 1);
}

static bool is_fragment(const struct search *search, const struct cp_pdu *pdu _U_, const struct cp_claim *claim,
                        const struct cp_record *record)
{
    return record == NULL && claim->transfer == search->serial && claim->role >= CP_ROLE_FIRST &&
           claim->role <= CP_ROLE_LAST;
}

struct found history_fragment_before(const struct cp_pdu *from, uint64_t transfer)
{
    const uint64_t packet = from->result->position.packet;
    return search_packets((struct search){.matches = is_fragment, .serial = transfer, .from = from, .goes_back = true},
                          packet, MIN(packet, NEAR_PACKETS));
}

struct found history_fragment_after(const struct cp_pdu *from, uint64_t transfer, uint64_t last_packet)
{
    const uint64_t packet = from->result->position.packet;
    return search_packets((struct search){.matches = is_fragment, .serial = transfer, .from = from}, packet,
                          MIN(last_packet - packet + 1, FAR_PACKETS));
}

static bool is_reply(const struct search *search, const struct cp_pdu *pdu _U_, const struct cp_claim *claim _U_,
                     const struct cp_record *record)
{
    return record != NULL && record->request != NULL && record->request->serial == search->serial;
}

struct found history_reply(const struct cp_record *record)
{
    const struct cp_pdu *reply =
        forward_links_find(session_forward_links(), FORWARD_TO_REPLY, record->serial, record->proto);
    if (reply == NULL) {
        return (struct found){0};
    }
    return search_packets((struct search){.matches = is_reply, .serial = record->serial},
                          reply->result->position.packet, 1);
}

static bool follows_request(const struct search *search, const struct cp_pdu *pdu, const struct cp_claim *claim _U_,
                            const struct cp_record *record)
{
    const struct cp_record *request = search->request;
    if (record == NULL || record->proto != request->proto || pdu->bus != request->bus) {
        return false;
    }
    if (record->kind == CP_KIND_FAULT) {
        return record->src == request->dst && record->dst == request->src;
    }
    return (record->flags & CP_RECORD_REQUEST) && record->src == request->src && record->dst == request->dst;
}

struct found history_after_request(const struct cp_pdu *pdu, const struct cp_record *request)
{
    return search_packets((struct search){.matches = follows_request, .request = request, .from = pdu},
                          pdu->result->position.packet, NEAR_PACKETS);
}
