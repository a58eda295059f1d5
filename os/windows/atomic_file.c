/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An atomic file on Windows: it has a hidden name, and is marked for deletion until it is published. */
#include "os/atomic_file_system.h"

#include <errno.h>

#include "os/atomic_file.h"
#include "os/file.h"
#include "os/windows/win32.h"

/* While this is set, Windows deletes the file even if the program is killed. */
static bool set_delete_on_close(int fd, bool deletes)
{
    FILE_DISPOSITION_INFO disposition = {deletes};
    return SetFileInformationByHandle(win32_handle(fd), FileDispositionInfo, &disposition, sizeof disposition);
}

int atomic_file_open_direct(struct atomic_file *file)
{
    file->fd = win32_descriptor(win32_open(file->path, GENERIC_WRITE, OPEN_EXISTING, 0));
    return file->fd >= 0 ? 0 : errno;
}

int atomic_file_create(struct atomic_file *file, G_GNUC_UNUSED bool replaces)
{
    file->target = file_real_path(file->path);
    if (file->target == NULL) {
        file->target = g_strdup(file->path);
    }
    file->part_path = atomic_file_part_path(file->target);
    file->fd = win32_descriptor(win32_open(file->part_path, GENERIC_READ | GENERIC_WRITE | DELETE, CREATE_NEW, 0));
    if (file->fd < 0) {
        return errno;
    }
    if (!(file->flags & ATOMIC_FILE_NAMED)) {
        set_delete_on_close(file->fd, true);
    }
    return 0;
}

int atomic_file_publish(struct atomic_file *file)
{
    if ((file->flags & ATOMIC_FILE_SYNC) && !FlushFileBuffers(win32_handle(file->fd))) {
        return win32_errno();
    }
    set_delete_on_close(file->fd, false);
    file_close(file->fd);
    file->fd = -1;
    g_autofree wchar_t *part = win32_path(file->part_path);
    g_autofree wchar_t *target = win32_path(file->target);
    const DWORD flags = (file->flags & ATOMIC_FILE_REPLACE) ? MOVEFILE_REPLACE_EXISTING : 0;
    unsigned tries = 0;
    while (!MoveFileExW(part, target, flags)) {
        if (!win32_wait_if_held(&tries)) {
            return errno;
        }
    }
    return 0;
}
