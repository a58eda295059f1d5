/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is the same on every system. */
#include "os/atomic_file.h"

#include "os/file.h"

bool atomic_file_fail(const char *path, int cause, GError **error)
{
    g_set_error(error, G_FILE_ERROR, g_file_error_from_errno(cause), "cannot write %s: %s", path, g_strerror(cause));
    return false;
}

char *atomic_file_part_path(const char *target)
{
    g_autofree char *folder = g_path_get_dirname(target);
    return g_strdup_printf("%s/.canpeel-%08x%08x.part", folder, g_random_int(), g_random_int());
}

bool atomic_file_save(const char *path, const void *bytes, size_t len, unsigned flags, GError **error)
{
    struct atomic_file *file = atomic_file_open(path, flags, error);
    if (file == NULL) {
        return false;
    }
    const int cause = file_write(atomic_file_fd(file), bytes, len);
    if (cause != 0) {
        atomic_file_discard(file);
        return atomic_file_fail(path, cause, error);
    }
    return atomic_file_commit(file, error);
}
