/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/batch/guard.h"

#include "core/util/error.h"
#include "decoder/batch/settings.h"
#include "os/file.h"

struct guard {
    GHashTable *inputs; /* of identity() */
    GHashTable *owners; /* by the output's absolute path */
    GMutex owners_lock;
};

/* NULL if there is no such file, or if it is a pipe or a terminal, which has no content to lose. */
static char *identity(const char *path, int standard_fd)
{
    const struct file_status status = file_status(path, standard_fd);
    return status.kind == FILE_MISSING || status.kind == FILE_STREAM ? NULL : file_identity(status);
}

struct guard *guard_new(void)
{
    struct guard *guard = g_new0(struct guard, 1);
    guard->inputs = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    guard->owners = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_mutex_init(&guard->owners_lock);
    return guard;
}

void guard_free(struct guard *guard)
{
    g_hash_table_unref(guard->inputs);
    g_hash_table_unref(guard->owners);
    g_mutex_clear(&guard->owners_lock);
    g_free(guard);
}

void guard_protect(struct guard *guard, const char *input)
{
    char *key = identity(input, FILE_STDIN);
    if (key != NULL) {
        g_hash_table_add(guard->inputs, key);
    }
}

bool guard_reserve(struct guard *guard, const char *output, const char *owner, GError **error)
{
    g_autofree char *key = file_name_key(output);
    g_mutex_lock(&guard->owners_lock);
    const char *holder = g_hash_table_lookup(guard->owners, key);
    if (holder == NULL) {
        g_hash_table_insert(guard->owners, g_steal_pointer(&key), (void *)owner);
    }
    g_mutex_unlock(&guard->owners_lock);
    return holder == NULL || holder == owner ||
           cp_fail(error, "%s: not converted, as %s is already the output of %s", owner, output, holder);
}

bool guard_allows(const struct guard *guard, const char *output, GError **error)
{
    g_autofree char *key = identity(output, FILE_STDOUT);
    return key == NULL || !g_hash_table_contains(guard->inputs, key) ||
           cp_fail(error, "%s is an input, and an input is never overwritten",
                   is_standard_stream(output) ? "standard output" : output);
}

bool guard_is_same_file(const char *input, const char *output)
{
    g_autofree char *first = identity(input, FILE_STDIN);
    g_autofree char *second = identity(output, FILE_STDOUT);
    return first != NULL && g_strcmp0(first, second) == 0;
}
