/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/hindsight.h"

/* Keys come close together, so pages of them take less memory than a table entry for each. */
enum {
    KEYS_PER_PAGE = 64
};

struct page {
    const struct cp_carrier *carriers[KEYS_PER_PAGE];
};

static void *page_number(uint64_t key)
{
    return GSIZE_TO_POINTER(key / KEYS_PER_PAGE);
}

static struct page *find_page(const struct hindsight *hindsight, enum sequel sequel, uint64_t key)
{
    return hindsight->pages[sequel] == NULL ? NULL : g_hash_table_lookup(hindsight->pages[sequel], page_number(key));
}

/* The first sequel stands. */
static void remember(struct hindsight *hindsight, enum sequel sequel, uint64_t key, const struct cp_carrier *carrier)
{
    if (hindsight->pages[sequel] == NULL) {
        hindsight->pages[sequel] = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    }
    struct page *page = find_page(hindsight, sequel, key);
    if (page == NULL) {
        page = g_new0(struct page, 1);
        g_hash_table_insert(hindsight->pages[sequel], page_number(key), page);
    }
    if (page->carriers[key % KEYS_PER_PAGE] == NULL) {
        page->carriers[key % KEYS_PER_PAGE] = carrier;
    }
}

static void learn_continuations(struct hindsight *hindsight, const struct cp_carrier *carrier,
                                struct cp_packets packets)
{
    for (size_t i = 0; i < packets.count; i++) {
        if (packets.numbers[i] != carrier->result->position.packet) {
            remember(hindsight, SEQUEL_CONTINUATION, packets.numbers[i], carrier);
        }
    }
}

static void learn_transport(struct hindsight *hindsight, const struct cp_carrier *carrier, const struct cp_claim *claim)
{
    if (claim->dropped != 0) {
        remember(hindsight, SEQUEL_END, claim->dropped, carrier);
    }
    if (claim->role == CP_ROLE_LAST && claim->transfer != 0) {
        remember(hindsight, SEQUEL_END, claim->transfer, carrier);
    }
    if (claim->role == CP_ROLE_ACKNOWLEDGMENT && claim->refers_to != NULL) {
        remember(hindsight, SEQUEL_REPLY, claim->refers_to->serial, carrier);
    }
}

/* Every claim is learnt from, as a proof may yet make it count. */
static void learn_carrier(struct hindsight *hindsight, const struct cp_carrier *carrier)
{
    for (const struct cp_claim *claim = carrier->claims; claim != NULL; claim = claim->next) {
        learn_transport(hindsight, carrier, claim);
        for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
            if (record->request != NULL && (record->flags & (CP_RECORD_ANSWER | CP_RECORD_TUNNELLED))) {
                remember(hindsight, SEQUEL_REPLY, record->request->serial, carrier);
            }
            if (carrier->type == CP_CARRIER_PACKET && record->message != NULL) {
                learn_continuations(hindsight, carrier, record->message->packets);
            }
            const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
            if (tunnelled != NULL && tunnelled->inner != NULL) {
                learn_carrier(hindsight, tunnelled->inner);
            }
        }
    }
}

void hindsight_learn(struct hindsight *hindsight, const struct cp_result *result)
{
    for (const struct cp_carrier *carrier = result->carriers; carrier != NULL; carrier = carrier->next) {
        learn_carrier(hindsight, carrier);
    }
}

void hindsight_clear(struct hindsight *hindsight)
{
    for (size_t i = 0; i < SEQUEL_COUNT; i++) {
        g_clear_pointer(&hindsight->pages[i], g_hash_table_destroy);
    }
}

const struct cp_carrier *hindsight_find(const struct hindsight *hindsight, enum sequel sequel, uint64_t key,
                                        enum cp_proto proto)
{
    const struct page *page = find_page(hindsight, sequel, key);
    const struct cp_carrier *carrier = page == NULL ? NULL : page->carriers[key % KEYS_PER_PAGE];
    const struct cp_claim *owner = carrier == NULL ? NULL : cp_carrier_owner(carrier);
    return owner != NULL && owner->proto == proto ? carrier : NULL;
}
