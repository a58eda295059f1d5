/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The life of an atomic file, and what may be replaced: the part that is the same on every system. */
#include "os/atomic_file.h"

#include <errno.h>

#include "os/atomic_file_system.h"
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

/* Returns 0 or an errno. */
static int open_any(struct atomic_file *file)
{
    const enum file_kind kind = file_status(file->path, -1).kind;
    if (kind == FILE_MISSING && errno != ENOENT) {
        return errno;
    }
    if (kind == FILE_FOLDER) {
        return EISDIR;
    }
    if ((kind == FILE_REGULAR || kind == FILE_DISK) && !(file->flags & ATOMIC_FILE_REPLACE)) {
        return EEXIST;
    }
    if (kind == FILE_STREAM || kind == FILE_DISK) {
        file->is_direct = true;
        return atomic_file_open_direct(file);
    }
    if (kind == FILE_REGULAR) {
        /* A power failure must not take both the old content and the new. */
        file->flags |= ATOMIC_FILE_SYNC;
    }
    return atomic_file_create(file, kind == FILE_REGULAR);
}

struct atomic_file *atomic_file_open(const char *path, unsigned flags, GError **error)
{
    struct atomic_file *file = g_new(struct atomic_file, 1);
    *file = (struct atomic_file){.fd = -1, .flags = flags, .path = g_strdup(path)};
    const int cause = open_any(file);
    if (cause != 0) {
        atomic_file_fail(path, cause, error);
        atomic_file_discard(file);
        return NULL;
    }
    return file;
}

int atomic_file_fd(const struct atomic_file *file)
{
    return file->fd;
}

void atomic_file_rename(struct atomic_file *file, const char *path)
{
    g_free(file->path);
    g_free(file->target);
    file->path = g_strdup(path);
    file->target = g_strdup(path);
}

void atomic_file_discard(struct atomic_file *file)
{
    if (file == NULL) {
        return;
    }
    if (file->fd >= 0) {
        file_close(file->fd);
    }
    if (file->part_path != NULL) {
        file_remove(file->part_path);
    }
    g_free(file->path);
    g_free(file->target);
    g_free(file->part_path);
    g_free(file);
}

bool atomic_file_commit(struct atomic_file *file, GError **error)
{
    int cause = 0;
    if (!file->is_direct) {
        cause = atomic_file_publish(file);
    }
    if (cause != 0) {
        atomic_file_fail(file->path, cause, error);
    }
    atomic_file_discard(file);
    return cause == 0;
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
