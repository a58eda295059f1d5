/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Chained buckets for finding entries, and two rings in order of use for evicting them: kept entries, and the rest. */
#include "core/util/table.h"

#include <glib.h>
#include <string.h>

#include "core/util/hash.h"

enum {
    FIRST_BUCKET_BITS = 6,
    BUCKETS_FOR_ENTRY = 8, /* at least, so that a search rarely takes a second step */
};

/* One allocation holds the key's words, then this, then the entry. */
struct node {
    struct node *chain;
    struct node *older;
    struct node *newer;
    _Alignas(uint64_t) bool kept; /* aligned for the key before and the entry after */
};

struct cp_table {
    struct node **buckets;
    unsigned bucket_bits;
    uint64_t seed; /* so that a capture cannot be made to fill one bucket; nothing else depends on it */
    size_t key_words;
    size_t entry_size;
    size_t capacity;
    size_t count;
    size_t kept_count;
    struct node rings[2]; /* by `kept`; a ring's `newer` is its oldest node */
    cp_table_release_fn *release;
    void *user;
};

static uint64_t *key_of(const struct cp_table *table, struct node *node)
{
    return (uint64_t *)node - table->key_words;
}

static struct node *node_of(void *entry)
{
    return (struct node *)entry - 1;
}

static inline struct node **bucket_for(const struct cp_table *table, const uint64_t *key, size_t key_words)
{
    uint64_t hash = cp_hash_word(0, table->seed ^ key[0]);
    for (size_t i = 1; i < key_words; i++) {
        hash = cp_hash_word(hash, key[i]);
    }
    return &table->buckets[hash >> (64 - table->bucket_bits)];
}

static void leave_ring(struct node *node)
{
    node->older->newer = node->newer;
    node->newer->older = node->older;
}

static void join_ring(struct cp_table *table, struct node *node)
{
    struct node *ring = &table->rings[node->kept];
    node->older = ring->older;
    node->newer = ring;
    ring->older->newer = node;
    ring->older = node;
}

static void join_bucket(struct cp_table *table, struct node *node)
{
    struct node **bucket = bucket_for(table, key_of(table, node), table->key_words);
    node->chain = *bucket;
    *bucket = node;
}

static void rehash(struct cp_table *table, unsigned bucket_bits)
{
    g_free(table->buckets);
    table->bucket_bits = bucket_bits;
    table->buckets = g_new0(struct node *, (size_t)1 << bucket_bits);
    for (struct node *ring = table->rings; ring < table->rings + G_N_ELEMENTS(table->rings); ring++) {
        for (struct node *node = ring->newer; node != ring; node = node->newer) {
            join_bucket(table, node);
        }
    }
}

struct cp_table *cp_table_new(size_t key_words, size_t entry_size, size_t capacity, cp_table_release_fn *release,
                              void *user)
{
    struct cp_table *table = g_new0(struct cp_table, 1);
    table->seed = (uint64_t)(uintptr_t)table * UINT64_C(0xD6E8FEB86659FD93);
    table->key_words = key_words;
    table->entry_size = entry_size;
    table->capacity = capacity;
    table->release = release;
    table->user = user;
    for (size_t i = 0; i < G_N_ELEMENTS(table->rings); i++) {
        table->rings[i].older = table->rings[i].newer = &table->rings[i];
    }
    rehash(table, FIRST_BUCKET_BITS);
    return table;
}

static void discard(struct cp_table *table, struct node *node, bool evicted)
{
    struct node **link = bucket_for(table, key_of(table, node), table->key_words);
    while (*link != node) {
        link = &(*link)->chain;
    }
    *link = node->chain;
    leave_ring(node);
    table->count--;
    table->kept_count -= node->kept;
    if (table->release != NULL) {
        table->release(table->user, node + 1, evicted);
    }
    g_free(key_of(table, node));
}

void cp_table_remove(struct cp_table *table, void *entry)
{
    discard(table, node_of(entry), false);
}

static void remove_entry(void *table, void *entry)
{
    cp_table_remove(table, entry);
}

void cp_table_free(struct cp_table *table)
{
    if (table != NULL) {
        cp_table_each(table, remove_entry, table);
        g_free(table->buckets);
        g_free(table);
    }
}

static inline struct node *find_node(const struct cp_table *table, const uint64_t *key, size_t key_words)
{
    for (struct node *node = *bucket_for(table, key, key_words); node != NULL; node = node->chain) {
        const uint64_t *stored = (const uint64_t *)node - key_words;
        uint64_t difference = 0;
        for (size_t i = 0; i < key_words; i++) {
            difference |= stored[i] ^ key[i];
        }
        if (difference == 0) {
            return node;
        }
    }
    return NULL;
}

void *cp_table_find(struct cp_table *table, const uint64_t *key)
{
    /* Most keys are one word, and get a copy of the search with no loops over words. */
    struct node *node = table->key_words == 1 ? find_node(table, key, 1) : find_node(table, key, table->key_words);
    if (node == NULL) {
        return NULL;
    }
    /* The order of use only matters when eviction is in sight. */
    if (table->count >= table->capacity / 2) {
        leave_ring(node);
        join_ring(table, node);
    }
    return node + 1;
}

void *cp_table_add(struct cp_table *table, const uint64_t *key)
{
    if (table->count >= table->capacity) {
        const bool evicts_kept = table->kept_count > table->capacity / 2;
        discard(table, table->rings[evicts_kept].newer, true);
    } else if (table->count * BUCKETS_FOR_ENTRY >= (size_t)1 << table->bucket_bits) {
        rehash(table, table->bucket_bits + 1);
    }
    const size_t key_size = table->key_words * sizeof *key;
    /* Not g_malloc0(): glibc's malloc() reuses the block that was just freed, and its calloc() does not. */
    uint64_t *words = memcpy(g_malloc(key_size + sizeof(struct node) + table->entry_size), key, key_size);
    struct node *node = memset(words + table->key_words, 0, sizeof(struct node) + table->entry_size);
    join_bucket(table, node);
    join_ring(table, node);
    table->count++;
    return node + 1;
}

void cp_table_keep(struct cp_table *table, void *entry)
{
    struct node *node = node_of(entry);
    if (!node->kept) {
        leave_ring(node);
        node->kept = true;
        join_ring(table, node);
        table->kept_count++;
    }
}

void cp_table_each(struct cp_table *table, cp_table_visit_fn *visit, void *user)
{
    for (size_t i = G_N_ELEMENTS(table->rings); i > 0; i--) {
        struct node *ring = &table->rings[i - 1];
        for (struct node *node = ring->newer, *next = NULL; node != ring; node = next) {
            next = node->newer;
            visit(user, node + 1);
        }
    }
}
