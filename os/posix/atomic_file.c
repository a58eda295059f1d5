/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "os/atomic_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/file.h"

enum {
    NEW_FILE_MODE = 0666,
    PERMISSION_BITS = 0777,
};

struct atomic_file {
    int fd;
    unsigned flags;
    bool is_direct;
    char *path;      /* as the user knows it */
    char *target;    /* with a symbolic link followed */
    char *part_path; /* NULL while it has no name */
};

static int open_nameless(const char *target)
{
#ifdef O_TMPFILE
    /* Without privileges, only /proc can give such a file a name. */
    if (access("/proc/self/fd", X_OK) == 0) {
        g_autofree char *folder = g_path_get_dirname(target);
        return open(folder, O_TMPFILE | O_WRONLY | O_CLOEXEC, NEW_FILE_MODE);
    }
#else
    (void)target;
#endif
    return -1;
}

/* The static functions below return 0 or an errno. */

static int open_part(struct atomic_file *file)
{
    g_autofree char *part_path = atomic_file_part_path(file->target);
    file->fd = open(part_path, O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, NEW_FILE_MODE);
    if (file->fd < 0) {
        return errno;
    }
    file->part_path = g_steal_pointer(&part_path);
    return 0;
}

static int open_unseen(struct atomic_file *file)
{
    file->fd = (file->flags & ATOMIC_FILE_NAMED) ? -1 : open_nameless(file->target);
    return file->fd >= 0 ? 0 : open_part(file);
}

static int open_replacement(struct atomic_file *file, mode_t mode)
{
    char *target = file_real_path(file->path);
    if (target == NULL) {
        return errno;
    }
    g_free(file->target);
    file->target = target;
    /* A power failure must not take both the old content and the new. */
    file->flags |= ATOMIC_FILE_SYNC;
    const int cause = open_unseen(file);
    if (cause == 0) {
        /* This fails on FAT, which has no permissions to keep. */
        (void)fchmod(file->fd, mode & PERMISSION_BITS);
    }
    return cause;
}

static int open_any(struct atomic_file *file)
{
    struct stat status;
    if (stat(file->path, &status) != 0) {
        return errno == ENOENT ? open_unseen(file) : errno;
    }
    if (S_ISREG(status.st_mode)) {
        return (file->flags & ATOMIC_FILE_REPLACE) ? open_replacement(file, status.st_mode) : EEXIST;
    }
    if (S_ISBLK(status.st_mode) && !(file->flags & ATOMIC_FILE_REPLACE)) {
        return EEXIST;
    }
    file->is_direct = true;
    file->fd = open(file->path, O_WRONLY | O_CLOEXEC);
    return file->fd >= 0 ? 0 : errno;
}

struct atomic_file *atomic_file_open(const char *path, unsigned flags, GError **error)
{
    struct atomic_file *file = g_new(struct atomic_file, 1);
    *file = (struct atomic_file){.fd = -1, .flags = flags, .path = g_strdup(path), .target = g_strdup(path)};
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

void atomic_file_discard(struct atomic_file *file)
{
    if (file == NULL) {
        return;
    }
    if (file->fd >= 0) {
        close(file->fd);
    }
    if (file->part_path != NULL) {
        unlink(file->part_path);
    }
    g_free(file->path);
    g_free(file->target);
    g_free(file->part_path);
    g_free(file);
}

static int link_nameless(int fd, const char *path)
{
    g_autofree char *self = g_strdup_printf("/proc/self/fd/%d", fd);
    return linkat(AT_FDCWD, self, AT_FDCWD, path, AT_SYMLINK_FOLLOW) == 0 ? 0 : errno;
}

static int rename_part(struct atomic_file *file)
{
    if (rename(file->part_path, file->target) != 0) {
        return errno;
    }
    g_clear_pointer(&file->part_path, g_free);
    return 0;
}

static int publish_nameless(struct atomic_file *file)
{
    int cause = link_nameless(file->fd, file->target);
    if (cause != EEXIST || !(file->flags & ATOMIC_FILE_REPLACE)) {
        return cause;
    }
    /* Only a rename replaces a file in one step. */
    g_autofree char *part_path = atomic_file_part_path(file->target);
    cause = link_nameless(file->fd, part_path);
    if (cause != 0) {
        return cause;
    }
    file->part_path = g_steal_pointer(&part_path);
    return rename_part(file);
}

static int publish_part(struct atomic_file *file)
{
    /* A network file system may report a full disk only now. */
    const int closed = close(file->fd);
    file->fd = -1;
    if (closed != 0) {
        return errno;
    }
    if (file->flags & ATOMIC_FILE_REPLACE) {
        return rename_part(file);
    }
    if (link(file->part_path, file->target) == 0) {
        return 0;
    }
    /* FAT has no hard links, so there the check and the rename are two steps. */
    struct stat status;
    return lstat(file->target, &status) == 0 ? EEXIST : rename_part(file);
}

static int publish(struct atomic_file *file)
{
    if ((file->flags & ATOMIC_FILE_SYNC) && fsync(file->fd) != 0 && errno != EINVAL) {
        return errno;
    }
    return file->part_path == NULL ? publish_nameless(file) : publish_part(file);
}

bool atomic_file_commit(struct atomic_file *file, GError **error)
{
    const int cause = file->is_direct ? 0 : publish(file);
    if (cause != 0) {
        atomic_file_fail(file->path, cause, error);
    }
    atomic_file_discard(file);
    return cause == 0;
}
