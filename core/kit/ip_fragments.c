/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reassembles IPv4 and IPv6 datagrams. Each has a buffer, and a bitmap of the 8-byte blocks that have arrived. */
#include "core/kit/ip_fragments.h"

#include "core/kit/claim.h"
#include "core/kit/packet_list.h"
#include "core/util/table.h"

enum {
    KEY_WORDS = 5,
    BLOCK = 8, /* the unit of a fragment's offset, in bytes */
    LONGEST_DATAGRAM = UINT16_MAX,
    MAX_BLOCKS = (LONGEST_DATAGRAM + 1) / BLOCK,
};

struct datagram {
    GList link; /* among all, oldest first */
    uint8_t *bytes;
    uint32_t capacity;
    uint32_t end;      /* of the furthest fragment */
    uint32_t captured; /* the offset of the first byte that the capture cut off a fragment */
    uint32_t block_count;
    bool has_last;
    bool cut_by_snaplen;
    uint8_t protocol;
    cp_time began;
    struct cp_packet_list packets;
    uint8_t blocks[MAX_BLOCKS / 8];
};

struct cp_fragments {
    struct cp_context *context;
    struct cp_table *table;
    GQueue by_age;
    size_t bytes_held;
    struct datagram *completed; /* lent to the caller */
};

static bool has_expired(const struct cp_fragments *fragments, const struct datagram *datagram)
{
    return fragments->context->now - datagram->began > CP_FRAGMENT_TIMEOUT_SECONDS * CP_SECOND;
}

static void count_eviction(struct cp_fragments *fragments, const struct datagram *datagram)
{
    if (!has_expired(fragments, datagram)) {
        cp_count_eviction(fragments->context);
    }
}

static void release(void *user, void *entry, bool evicted)
{
    struct cp_fragments *fragments = user;
    struct datagram *datagram = entry;
    if (evicted) {
        count_eviction(fragments, datagram);
    }
    g_queue_unlink(&fragments->by_age, &datagram->link);
    fragments->bytes_held -= datagram->capacity;
    g_free(datagram->bytes);
    cp_packet_list_free(&datagram->packets);
}

struct cp_fragments *cp_fragments_new(struct cp_context *context)
{
    struct cp_fragments *fragments = g_new0(struct cp_fragments, 1);
    fragments->context = context;
    fragments->table =
        cp_table_new(KEY_WORDS, sizeof(struct datagram), CP_MAX_FRAGMENTED_DATAGRAMS, release, fragments);
    return fragments;
}

void cp_fragments_free(struct cp_fragments *fragments)
{
    cp_table_free(fragments->table);
    g_assert(fragments->bytes_held == 0);
    g_free(fragments);
}

static uint32_t blocks_up_to(uint32_t offset)
{
    return (offset + BLOCK - 1) / BLOCK;
}

static bool has_block(const struct datagram *datagram, uint32_t block)
{
    return datagram->blocks[block / 8] >> (block % 8) & 1;
}

/* A fragment that contradicts those held belongs to another datagram with the same ID. */
static bool contradicts(const struct datagram *datagram, const struct cp_ip_packet *ip)
{
    const uint32_t start = ip->fragment_offset;
    const uint32_t end = start + ip->payload.len;
    if ((datagram->has_last && end > datagram->end) || (!ip->more_fragments && end < datagram->end)) {
        return true;
    }
    const uint32_t known_end = MIN(start + ip->payload.captured, datagram->captured);
    for (uint32_t at = start; at < known_end; at += BLOCK) {
        if (has_block(datagram, at / BLOCK) &&
            memcmp(datagram->bytes + at, ip->payload.bytes + (at - start), MIN(BLOCK, known_end - at)) != 0) {
            return true;
        }
    }
    return false;
}

static struct datagram *datagram_of(struct cp_fragments *fragments, const struct cp_ip_packet *ip)
{
    /* IPv6 fragments of one datagram may differ in their next header. */
    const uint64_t kind = ip->is_v6 ? UINT8_MAX : ip->protocol;
    const uint64_t key[KEY_WORDS] = {(uint64_t)fragments->context->bus->index << 40 | kind << 32 | ip->id,
                                     ip->src.words[0], ip->src.words[1], ip->dst.words[0], ip->dst.words[1]};
    struct datagram *datagram = cp_table_find(fragments->table, key);
    if (datagram != NULL) {
        if (!has_expired(fragments, datagram) && !contradicts(datagram, ip)) {
            return datagram;
        }
        cp_table_remove(fragments->table, datagram);
    }
    datagram = cp_table_add(fragments->table, key);
    datagram->began = fragments->context->now;
    datagram->captured = LONGEST_DATAGRAM;
    datagram->link.data = datagram;
    g_queue_push_tail_link(&fragments->by_age, &datagram->link);
    return datagram;
}

static void extend(struct cp_fragments *fragments, struct datagram *datagram, uint32_t end)
{
    datagram->end = MAX(datagram->end, end);
    if (end > datagram->capacity) {
        const uint32_t capacity = MAX(end, MIN(2 * datagram->capacity, LONGEST_DATAGRAM));
        datagram->bytes = g_realloc(datagram->bytes, capacity);
        fragments->bytes_held += capacity - datagram->capacity;
        datagram->capacity = capacity;
    }
}

static void add_fragment(struct cp_fragments *fragments, struct datagram *datagram, const struct cp_ip_packet *ip)
{
    const uint32_t start = ip->fragment_offset;
    const uint32_t end = start + ip->payload.len;
    extend(fragments, datagram, end);
    memcpy(datagram->bytes + start, ip->payload.bytes, ip->payload.captured);
    if (ip->payload.captured < ip->payload.len) {
        datagram->captured = MIN(datagram->captured, start + ip->payload.captured);
        datagram->cut_by_snaplen |= ip->cut_by_snaplen;
    }
    if (start == 0) {
        datagram->protocol = ip->protocol;
    }
    const uint32_t blocks_before = datagram->block_count;
    for (uint32_t block = start / BLOCK; block < blocks_up_to(end); block++) {
        datagram->block_count += !has_block(datagram, block);
        datagram->blocks[block / 8] |= 1U << (block % 8);
    }
    if (datagram->block_count > blocks_before || (!ip->more_fragments && !datagram->has_last)) {
        cp_packet_list_add(&datagram->packets, cp_current_packets(fragments->context));
    }
    datagram->has_last |= !ip->more_fragments;
}

static void make_room(struct cp_fragments *fragments)
{
    if (fragments->completed != NULL) {
        cp_table_remove(fragments->table, fragments->completed);
        fragments->completed = NULL;
    }
    while (fragments->bytes_held > CP_MAX_FRAGMENT_BYTES) {
        struct datagram *oldest = g_queue_peek_head(&fragments->by_age);
        count_eviction(fragments, oldest);
        cp_table_remove(fragments->table, oldest);
    }
}

static bool is_well_formed(const struct cp_ip_packet *ip)
{
    const uint32_t len = ip->payload.len;
    if (len > LONGEST_DATAGRAM - ip->fragment_offset) {
        return false;
    }
    return !ip->more_fragments || (len > 0 && len % BLOCK == 0);
}

bool cp_fragments_take(struct cp_fragments *fragments, struct cp_ip_packet *ip, struct cp_packets *packets)
{
    if (!cp_ip_may_carry_transport(ip) || !is_well_formed(ip)) {
        return false;
    }
    make_room(fragments);
    struct datagram *datagram = datagram_of(fragments, ip);
    add_fragment(fragments, datagram, ip);
    if (!datagram->has_last || datagram->block_count < blocks_up_to(datagram->end)) {
        return false;
    }
    fragments->completed = datagram;
    *packets = (struct cp_packets){.numbers = datagram->packets.numbers, .count = datagram->packets.count};
    ip->payload = (struct cp_payload){
        .bytes = datagram->bytes, .len = datagram->end, .captured = MIN(datagram->end, datagram->captured)};
    ip->fragment_offset = 0;
    ip->more_fragments = false;
    ip->cut_by_snaplen = datagram->cut_by_snaplen;
    ip->protocol = datagram->protocol;
    return !ip->is_v6 || (cp_ip_skip_extensions(ip) && !cp_ip_is_fragment(ip));
}
