/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "os/atomic_file.h"

#include <errno.h>

#include "os/file.h"
#include "os/windows/win32.h"

struct atomic_file {
    int fd;
    unsigned flags;
    char *path;      /* as the user knows it */
    char *target;    /* with a symbolic link followed */
    char *part_path; /* NULL for a device or a pipe */
};

/* While this is set, Windows deletes the file even if the program is killed. */
static bool set_delete_on_close(int fd, bool deletes)
{
    FILE_DISPOSITION_INFO disposition = {deletes};
    return SetFileInformationByHandle(win32_handle(fd), FileDispositionInfo, &disposition, sizeof disposition);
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
        file->fd = win32_descriptor(win32_open(file->path, GENERIC_WRITE, OPEN_EXISTING, 0));
        return file->fd >= 0 ? 0 : errno;
    }
    /* A power failure must not take both the old content and the new. */
    file->flags |= kind == FILE_REGULAR ? ATOMIC_FILE_SYNC : 0;
    char *real = file_real_path(file->path);
    file->target = real != NULL ? real : g_strdup(file->path);
    file->part_path = atomic_file_part_path(file->target);
    file->fd = win32_descriptor(win32_open(file->part_path, GENERIC_WRITE | DELETE, CREATE_NEW, 0));
    if (file->fd < 0) {
        return errno;
    }
    if (!(file->flags & ATOMIC_FILE_NAMED)) {
        set_delete_on_close(file->fd, true);
    }
    return 0;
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

void atomic_file_discard(struct atomic_file *file)
{
    if (file == NULL) {
        return;
    }
    if (file->fd >= 0) {
        file_close(file->fd);
    }
    if (file->part_path != NULL) {
        g_autofree wchar_t *part = win32_path(file->part_path);
        DeleteFileW(part);
    }
    g_free(file->path);
    g_free(file->target);
    g_free(file->part_path);
    g_free(file);
}

static int publish(struct atomic_file *file)
{
    if ((file->flags & ATOMIC_FILE_SYNC) && !FlushFileBuffers(win32_handle(file->fd))) {
        return win32_errno();
    }
    set_delete_on_close(file->fd, false);
    file_close(file->fd);
    file->fd = -1;
    g_autofree wchar_t *part = win32_path(file->part_path);
    g_autofree wchar_t *target = win32_path(file->target);
    return MoveFileExW(part, target, (file->flags & ATOMIC_FILE_REPLACE) ? MOVEFILE_REPLACE_EXISTING : 0)
               ? 0
               : win32_errno();
}

bool atomic_file_commit(struct atomic_file *file, GError **error)
{
    const int cause = file->part_path != NULL ? publish(file) : 0;
    if (cause != 0) {
        atomic_file_fail(file->path, cause, error);
    }
    atomic_file_discard(file);
    return cause == 0;
}
