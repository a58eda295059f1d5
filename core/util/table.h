/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A hash table of bounded size, for state that traffic can make without end. When it is full, the entry unused for
 * longest is evicted. Entries stay at one address until they are evicted or removed. */
#ifndef CANPEEL_CORE_UTIL_TABLE_H
#define CANPEEL_CORE_UTIL_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct cp_table;

/* Lets go of what an entry owns. `evicted` is false when the entry is removed or the table freed. */
typedef void cp_table_release_fn(void *user, void *entry, bool evicted);
typedef void cp_table_visit_fn(void *user, void *entry);

/* A key is `key_words` 64-bit words. `release` may be NULL. */
struct cp_table *cp_table_new(size_t key_words, size_t entry_size, size_t capacity, cp_table_release_fn *release,
                              void *user);
void cp_table_free(struct cp_table *table);

/* The entry, which now counts as just used, or NULL. */
void *cp_table_find(struct cp_table *table, const uint64_t *key);
/* A new entry, all zeros, for a key that is not in the table. It may evict another, but never one of the last few
 * that were found or added. */
void *cp_table_add(struct cp_table *table, const uint64_t *key);
void cp_table_remove(struct cp_table *table, void *entry);
/* Shields an entry, such as a proven stream, from eviction while kept entries fill at most half of the table. */
void cp_table_keep(struct cp_table *table, void *entry);
/* `visit` may remove the entry that it is given, and must not otherwise use the table. */
void cp_table_each(struct cp_table *table, cp_table_visit_fn *visit, void *user);

#endif
