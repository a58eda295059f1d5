/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps the names of data objects and looks them up. */
#include "core/protocols/thingset/names.h"

#include "core/util/hash.h"
#include "core/util/table.h"

enum {
    /* What the table and the allocator add to an entry and to a name, roughly. */
    HISTORY_COST = 96,
    VERSION_COST = 64,
};

#define FIXED_NAME(literal)            \
    {                                  \
        (literal), sizeof(literal) - 1 \
    }

static const struct cp_ts_name fixed_names[] = {
    [0x10] = FIXED_NAME("t_s"),
    [CP_TS_IDS] = FIXED_NAME("_Ids"),
    [CP_TS_PATHS] = FIXED_NAME("_Paths"),
    [0x18] = FIXED_NAME("cMetadataURL"),
    [CP_TS_METADATA] = FIXED_NAME("_Metadata"),
    [0x1D] = FIXED_NAME("pNodeID"),
    [0x1E] = FIXED_NAME("pNodeName"),
};

struct version {
    struct cp_ts_name name;
    uint64_t since;
    struct cp_ts_source *sources;
    size_t source_count;
};

/* The names that one ID of one device has had, oldest first. */
struct history {
    struct version *versions;
    size_t count;
};

struct cp_ts_names {
    const struct cp_ts_name_file *file;
    struct cp_table *histories;
    struct cp_table *subsets; /* the histories of their members */
    size_t reserved;
};

static void release_history(void *user G_GNUC_UNUSED, void *entry, bool evicted)
{
    g_assert(!evicted);
    struct history *history = entry;
    for (size_t i = 0; i < history->count; i++) {
        g_free((char *)history->versions[i].name.chars);
        g_free(history->versions[i].sources);
    }
    g_free(history->versions);
}

struct cp_ts_names *cp_ts_names_new(const struct cp_ts_name_file *file)
{
    struct cp_ts_names *names = g_new0(struct cp_ts_names, 1);
    names->file = file;
    /* The limit in bytes comes long before this capacity, so nothing is ever evicted. */
    names->histories = cp_table_new(1, sizeof(struct history), CP_TS_MAX_LEARNED_BYTES, release_history, NULL);
    names->subsets = cp_table_new(2, sizeof(struct history), CP_TS_MAX_LEARNED_BYTES, release_history, NULL);
    return names;
}

void cp_ts_names_free(struct cp_ts_names *names)
{
    cp_table_free(names->histories);
    cp_table_free(names->subsets);
    g_free(names);
}

bool cp_ts_names_reserve(struct cp_ts_names *names, size_t size)
{
    if (size > CP_TS_MAX_LEARNED_BYTES - names->reserved) {
        return false;
    }
    names->reserved += size;
    return true;
}

void cp_ts_names_unreserve(struct cp_ts_names *names, size_t size)
{
    g_assert(size <= names->reserved);
    names->reserved -= size;
}

static uint64_t history_key(const struct cp_ts_scope *scope, uint64_t id)
{
    return (uint64_t)scope->device << 16 | id;
}

static bool add_version(struct cp_ts_names *names, struct cp_table *table, const uint64_t *key,
                        const struct cp_ts_scope *scope, struct cp_ts_name name, const struct cp_ts_sources *sources)
{
    struct history *history = cp_table_find(table, key);
    size_t cost = VERSION_COST + name.len;
    if (history == NULL) {
        cost += HISTORY_COST;
    }
    if (!cp_ts_names_reserve(names, cost)) {
        return false;
    }
    if (history == NULL) {
        history = cp_table_add(table, key);
    }
    const bool is_full = (history->count & (history->count - 1)) == 0; /* its room is a power of two */
    if (is_full) {
        history->versions = g_renew(struct version, history->versions, MAX(2 * history->count, 1));
    }
    name.chars = g_memdup2(name.chars, name.len);
    history->versions[history->count++] = (struct version){
        .name = name,
        .since = scope->as_of,
        .sources = g_memdup2(sources->all, sources->count * sizeof *sources->all),
        .source_count = sources->count,
    };
    return true;
}

bool cp_ts_names_add(struct cp_ts_names *names, const struct cp_ts_scope *scope, uint16_t id, struct cp_ts_name name,
                     const struct cp_ts_sources *sources)
{
    const uint64_t key = history_key(scope, id);
    return add_version(names, names->histories, &key, scope, name, sources);
}

static const struct cp_ts_name *version_in(const struct history *history, const struct cp_ts_scope *scope)
{
    if (history == NULL) {
        return NULL;
    }
    /* A binary search for the last version that is not newer than the scope. */
    size_t known = 0;
    size_t too_new = history->count;
    while (known < too_new) {
        const size_t middle = known + (too_new - known) / 2;
        if (history->versions[middle].since <= scope->as_of) {
            known = middle + 1;
        } else {
            too_new = middle;
        }
    }
    return known > 0 ? &history->versions[known - 1].name : NULL;
}

const struct cp_ts_name *cp_ts_learned_name_of(const struct cp_ts_scope *scope, uint64_t id)
{
    if (scope->device == 0 || id > CP_TS_MAX_OBJECT_ID) {
        return NULL;
    }
    const uint64_t key = history_key(scope, id);
    return version_in(cp_table_find(scope->names->histories, &key), scope);
}

static void make_subset_key(const struct cp_ts_scope *scope, const struct cp_ts_name *path, uint16_t id,
                            uint64_t key[2])
{
    key[0] = history_key(scope, path != NULL ? CP_TS_ROOT : id);
    key[1] = path != NULL ? cp_hash_bytes(1, path->chars, path->len) : 0;
}

const struct cp_ts_name *cp_ts_subset_members(const struct cp_ts_scope *scope, const struct cp_ts_name *path,
                                              uint16_t id)
{
    uint64_t key[2];
    make_subset_key(scope, path, id, key);
    return scope->device != 0 ? version_in(cp_table_find(scope->names->subsets, key), scope) : NULL;
}

bool cp_ts_subset_add(struct cp_ts_names *names, const struct cp_ts_scope *scope, const struct cp_ts_name *path,
                      uint16_t id, struct cp_ts_name members, const struct cp_ts_sources *sources)
{
    const struct cp_ts_name *known = cp_ts_subset_members(scope, path, id);
    if (known != NULL && known->len == members.len && memcmp(known->chars, members.chars, members.len) == 0) {
        return true;
    }
    uint64_t key[2];
    make_subset_key(scope, path, id, key);
    return add_version(names, names->subsets, key, scope, members, sources);
}

bool cp_ts_has_prefix(struct cp_ts_name path, const char *prefixes)
{
    const struct cp_ts_name name = cp_ts_last_step(path);
    return name.len > 1 && name.chars[0] != '\0' && strchr(prefixes, name.chars[0]) != NULL &&
           g_ascii_isupper(name.chars[1]);
}

const struct cp_ts_name *cp_ts_name_of(const struct cp_ts_scope *scope, uint64_t id)
{
    if (id == CP_TS_ROOT || id > CP_TS_MAX_OBJECT_ID) {
        return NULL;
    }
    const struct cp_ts_name *name = cp_ts_learned_name_of(scope, id);
    if (name == NULL && scope->names->file != NULL) {
        name = scope->names->file->names[id];
    }
    if (name == NULL && !scope->is_legacy && id < G_N_ELEMENTS(fixed_names) && fixed_names[id].len > 0) {
        name = &fixed_names[id];
    }
    return name;
}

void cp_ts_each_source_of(const struct cp_ts_scope *scope, uint64_t id, cp_source_fn *visit, void *user)
{
    const struct version *version = (const struct version *)cp_ts_learned_name_of(scope, id);
    for (size_t i = 0; version != NULL && i < version->source_count; i++) {
        visit(user, version->sources[i].packet, version->sources[i].serial);
    }
}

void cp_ts_sources_add(void *sources, uint64_t packet, uint64_t serial)
{
    struct cp_ts_sources *own = sources;
    for (size_t i = 0; i < own->count; i++) {
        if (own->all[i].serial == serial) {
            return;
        }
    }
    if (own->count < G_N_ELEMENTS(own->all)) {
        own->all[own->count++] = (struct cp_ts_source){.packet = packet, .serial = serial};
    }
}

struct cp_ts_name cp_ts_last_step(struct cp_ts_name path)
{
    size_t start = path.len;
    while (start > 0 && path.chars[start - 1] != '/') {
        start--;
    }
    return (struct cp_ts_name){.chars = path.chars + start, .len = path.len - start};
}
