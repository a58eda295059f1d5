/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Windows' paths, handles and errors, as the other files here need them. */
#include "os/windows/win32.h"

#include <errno.h>
#include <fcntl.h>
#include <io.h>
#include <stdlib.h>

enum {
    HELD_TRIES = 100,
    HELD_PAUSE_MS = 20,
};

int win32_errno(void)
{
    static const struct {
        DWORD code;
        int cause;
    } causes[] = {
        {ERROR_FILE_NOT_FOUND, ENOENT},
        {ERROR_PATH_NOT_FOUND, ENOENT},
        {ERROR_INVALID_DRIVE, ENOENT},
        {ERROR_BAD_NETPATH, ENOENT},
        {ERROR_BAD_NET_NAME, ENOENT},
        {ERROR_INVALID_NAME, ENOENT},
        {ERROR_DIRECTORY, ENOTDIR},
        {ERROR_ACCESS_DENIED, EACCES},
        {ERROR_WRITE_PROTECT, EROFS},
        {ERROR_SHARING_VIOLATION, EBUSY},
        {ERROR_LOCK_VIOLATION, EBUSY},
        {ERROR_FILE_EXISTS, EEXIST},
        {ERROR_ALREADY_EXISTS, EEXIST},
        {ERROR_DISK_FULL, ENOSPC},
        {ERROR_HANDLE_DISK_FULL, ENOSPC},
        {ERROR_BROKEN_PIPE, EPIPE},
        {ERROR_NO_DATA, EPIPE},
        {ERROR_PIPE_NOT_CONNECTED, EPIPE},
        {ERROR_INVALID_HANDLE, EBADF},
        {ERROR_NOT_ENOUGH_MEMORY, ENOMEM},
        {ERROR_FILENAME_EXCED_RANGE, ENAMETOOLONG},
    };
    const DWORD code = GetLastError();
    errno = EIO;
    for (size_t i = 0; i < G_N_ELEMENTS(causes); i++) {
        if (causes[i].code == code) {
            errno = causes[i].cause;
        }
    }
    return errno;
}

gboolean win32_wait_if_held(unsigned *tries)
{
    /* To replace a file that is open is "access denied", which cannot be told from a lack of permission. */
    const int cause = win32_errno();
    if ((cause != EBUSY && cause != EACCES) || ++*tries > HELD_TRIES) {
        return FALSE;
    }
    Sleep(HELD_PAUSE_MS);
    return TRUE;
}

wchar_t *win32_path(const char *path)
{
    g_autofree char *valid = g_utf8_make_valid(path, -1);
    g_autofree wchar_t *given = g_utf8_to_utf16(valid, -1, NULL, NULL, NULL);
    const DWORD len = GetFullPathNameW(given, 0, NULL, NULL);
    wchar_t *full = g_new0(wchar_t, len + 1);
    GetFullPathNameW(given, len, full, NULL);
    const gboolean is_share = full[0] == L'\\' && full[1] == L'\\';
    if (len < MAX_PATH || (is_share && (full[2] == L'?' || full[2] == L'.'))) {
        return full;
    }
    const size_t room = len + sizeof "\\\\?\\UNC";
    wchar_t *unlimited = g_new0(wchar_t, room);
    wcscpy_s(unlimited, room, is_share ? L"\\\\?\\UNC" : L"\\\\?\\");
    wcscat_s(unlimited, room, full + is_share);
    g_free(full);
    return unlimited;
}

HANDLE win32_open(const char *path, DWORD access, DWORD creation, DWORD flags)
{
    wchar_t *wide = win32_path(path);
    /* A folder can only be opened with backup semantics. */
    HANDLE handle = CreateFileW(wide, access, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE, NULL, creation,
                                flags | (access & GENERIC_WRITE ? 0 : FILE_FLAG_BACKUP_SEMANTICS), NULL);
    if (handle == INVALID_HANDLE_VALUE) {
        win32_errno();
    }
    g_free(wide);
    return handle;
}

int win32_descriptor(HANDLE handle)
{
    return handle != INVALID_HANDLE_VALUE ? _open_osfhandle((intptr_t)handle, _O_BINARY | _O_NOINHERIT) : -1;
}

HANDLE win32_handle(int fd)
{
    return fd >= 0 ? (HANDLE)_get_osfhandle(fd) : INVALID_HANDLE_VALUE;
}

char *win32_final_path(HANDLE handle)
{
    const DWORD len = GetFinalPathNameByHandleW(handle, NULL, 0, 0);
    wchar_t *wide = g_new0(wchar_t, len + 1);
    const gboolean is_known = len > 0 && GetFinalPathNameByHandleW(handle, wide, len + 1, 0) > 0;
    g_autofree char *path = is_known ? g_utf16_to_utf8(wide, -1, NULL, NULL, NULL) : NULL;
    g_free(wide);
    if (path == NULL || !g_str_has_prefix(g_strdelimit(path, "\\", '/'), "//?/")) {
        return g_steal_pointer(&path);
    }
    if (g_str_has_prefix(path, "//?/UNC/")) {
        return g_strconcat("/", path + strlen("//?/UNC"), NULL);
    }
    return g_strdup(path + strlen("//?/"));
}
