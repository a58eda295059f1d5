/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An atomic file on POSIX systems: nameless by O_TMPFILE where that works, and otherwise under a hidden name. */
#include "os/atomic_file_system.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/atomic_file.h"
#include "os/file.h"

enum {
    NEW_FILE_MODE = 0666,
    PERMISSION_BITS = 0777,
};

static int open_nameless(const char *target)
{
#ifdef O_TMPFILE
    /* Without privileges, only /proc can give such a file a name. */
    if (access("/proc/self/fd", X_OK) == 0) {
        g_autofree char *folder = g_path_get_dirname(target);
        return open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, NEW_FILE_MODE);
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
    file->fd = open(part_path, O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, NEW_FILE_MODE);
    if (file->fd < 0) {
        return errno;
    }
    file->part_path = g_steal_pointer(&part_path);
    return 0;
}

static int open_unseen(struct atomic_file *file)
{
    if (!(file->flags & ATOMIC_FILE_NAMED)) {
        file->fd = open_nameless(file->target);
    }
    if (file->fd < 0) {
        return open_part(file);
    }
    return 0;
}

int atomic_file_open_direct(struct atomic_file *file)
{
    file->fd = open(file->path, O_WRONLY | O_CLOEXEC);
    return file->fd >= 0 ? 0 : errno;
}

int atomic_file_create(struct atomic_file *file, bool replaces)
{
    if (!replaces) {
        file->target = g_strdup(file->path);
        return open_unseen(file);
    }
    struct stat old;
    file->target = file_real_path(file->path);
    if (file->target == NULL || stat(file->target, &old) != 0) {
        return errno;
    }
    const int cause = open_unseen(file);
    if (cause == 0) {
        /* This fails on FAT, which has no permissions to keep. */
        (void)fchmod(file->fd, old.st_mode & PERMISSION_BITS);
    }
    return cause;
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
    if (lstat(file->target, &status) == 0) {
        return EEXIST;
    }
    return rename_part(file);
}

int atomic_file_publish(struct atomic_file *file)
{
    if ((file->flags & ATOMIC_FILE_SYNC) && fsync(file->fd) != 0 && errno != EINVAL) {
        return errno;
    }
    if (file->part_path == NULL) {
        return publish_nameless(file);
    }
    return publish_part(file);
}
