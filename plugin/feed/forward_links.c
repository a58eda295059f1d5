/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tables from a transfer, a record or a packet to the later PDU that ended, answered or continued it. */
#include "plugin/feed/forward_links.h"

#include "core/api/waiting.h"
#include "plugin/base/result_store.h"

/* Keys come close together, so pages of them take less memory than a table entry for each. */
enum {
    KEYS_PER_PAGE = 64
};

struct page {
    const struct cp_pdu *pdus[KEYS_PER_PAGE];
};

static void *page_number(uint64_t key)
{
    return GSIZE_TO_POINTER(key / KEYS_PER_PAGE);
}

static struct page *find_page(const struct forward_links *forward_links, enum forward_link link, uint64_t key)
{
    if (forward_links->pages[link] == NULL) {
        return NULL;
    }
    return g_hash_table_lookup(forward_links->pages[link], page_number(key));
}

/* A key keeps its first link: a repeated answer must not replace the original. But a transfer ends twice if a
 * live capture goes on after session_finish() has called it stalled, and then the later end is the true one. */
static void remember(struct forward_links *forward_links, enum forward_link link, uint64_t key,
                     const struct cp_pdu *pdu)
{
    if (forward_links->pages[link] == NULL) {
        forward_links->pages[link] = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    }
    struct page *page = find_page(forward_links, link, key);
    if (page == NULL) {
        page = g_new0(struct page, 1);
        g_hash_table_insert(forward_links->pages[link], page_number(key), page);
    }
    if (page->pdus[key % KEYS_PER_PAGE] == NULL || link == FORWARD_TO_END) {
        page->pdus[key % KEYS_PER_PAGE] = pdu;
    }
}

static void learn_continuations(struct forward_links *forward_links, const struct cp_pdu *pdu,
                                struct cp_packets packets)
{
    for (size_t i = 0; i < packets.count; i++) {
        if (packets.numbers[i] != pdu->result->position.packet) {
            remember(forward_links, FORWARD_TO_CONTINUATION, packets.numbers[i], pdu);
        }
    }
}

static void learn_transport(struct forward_links *forward_links, const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    if (claim->dropped != 0) {
        remember(forward_links, FORWARD_TO_END, claim->dropped, pdu);
    }
    if (claim->role == CP_ROLE_LAST && claim->transfer != 0) {
        remember(forward_links, FORWARD_TO_END, claim->transfer, pdu);
    }
    if (claim->role == CP_ROLE_ACKNOWLEDGMENT && claim->refers_to != NULL) {
        remember(forward_links, FORWARD_TO_REPLY, claim->refers_to->serial, pdu);
    }
}

/* Claims that are not yet proven get links too, because a later proof may make them count. */
static void learn_claim(void *forward_links, const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    learn_transport(forward_links, pdu, claim);
    for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
        if (cp_record_ends_wait(record)) {
            remember(forward_links, FORWARD_TO_REPLY, record->request->serial, pdu);
        }
        if (pdu->type == CP_PDU_PACKET && record->message != NULL) {
            learn_continuations(forward_links, pdu, record->message->packets);
        }
    }
}

void forward_links_learn(struct forward_links *forward_links, const struct cp_result *result)
{
    cp_each_claim(result->pdus, learn_claim, forward_links);
}

void forward_links_clear(struct forward_links *forward_links)
{
    for (size_t i = 0; i < FORWARD_LINK_COUNT; i++) {
        g_clear_pointer(&forward_links->pages[i], g_hash_table_destroy);
    }
}

const struct cp_pdu *forward_links_find(const struct forward_links *forward_links, enum forward_link link, uint64_t key,
                                        enum cp_proto proto)
{
    const struct page *page = find_page(forward_links, link, key);
    if (page == NULL || page->pdus[key % KEYS_PER_PAGE] == NULL) {
        return NULL;
    }
    const struct cp_pdu *pdu = result_store_restore_pdu(page->pdus[key % KEYS_PER_PAGE]);
    return cp_pdu_claim_of(pdu, proto) != NULL ? pdu : NULL;
}
