/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Files, pipes and the console on Windows. */
#include "os/file.h"

#include <errno.h>
#include <io.h>
#include <stdio.h>

#include "os/interrupt.h"
#include "os/windows/win32.h"

enum {
    MAX_TRANSFER = 1 << 30,
    POLL_MS = 5,
};

static int64_t nanoseconds(LARGE_INTEGER ticks)
{
    const uint64_t ticks_before_1970 = UINT64_C(116444736000000000);
    return (int64_t)(((uint64_t)ticks.QuadPart - ticks_before_1970) * 100);
}

static struct file_status status_of(HANDLE handle)
{
    BY_HANDLE_FILE_INFORMATION file;
    FILE_BASIC_INFO times;
    if (handle == INVALID_HANDLE_VALUE) {
        return (struct file_status){.kind = FILE_MISSING};
    }
    if (GetFileType(handle) != FILE_TYPE_DISK) {
        return (struct file_status){.kind = FILE_STREAM};
    }
    if (!GetFileInformationByHandle(handle, &file) ||
        !GetFileInformationByHandleEx(handle, FileBasicInfo, &times, sizeof times)) {
        return (struct file_status){.kind = FILE_DISK};
    }
    struct file_status status = {
        .kind = (file.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY) ? FILE_FOLDER : FILE_REGULAR,
        .size = (uint64_t)file.nFileSizeHigh << 32 | file.nFileSizeLow,
        .written_ns = nanoseconds(times.LastWriteTime),
        .changed_ns = nanoseconds(times.ChangeTime.QuadPart != 0 ? times.ChangeTime : times.LastWriteTime),
        .device = file.dwVolumeSerialNumber,
        .number = (uint64_t)file.nFileIndexHigh << 32 | file.nFileIndexLow,
    };
    /* Some network drives give all files one number, so a hash of the path stands in for it. */
    if (status.number == 0 || status.number == UINT64_MAX) {
        g_autofree char *path = win32_final_path(handle);
        for (const char *at = path; at != NULL && *at != '\0'; at++) {
            status.number = (status.number ^ (uint8_t)*at) * UINT64_C(0x100000001B3);
        }
    }
    return status;
}

struct file_status file_status_of(int fd)
{
    return status_of(win32_handle(fd));
}

struct file_status file_status(const char *path, int standard_fd)
{
    if (standard_fd >= 0 && strcmp(path, "-") == 0) {
        return file_status_of(standard_fd);
    }
    /* Opening a named pipe would use up its one connection. */
    if (g_ascii_strncasecmp(path, "\\\\.\\pipe\\", strlen("\\\\.\\pipe\\")) == 0) {
        return (struct file_status){.kind = FILE_STREAM};
    }
    HANDLE handle = win32_open(path, FILE_READ_ATTRIBUTES, OPEN_EXISTING, 0);
    const struct file_status status = status_of(handle);
    if (handle != INVALID_HANDLE_VALUE) {
        CloseHandle(handle);
    }
    return status;
}

bool file_name_exists(const char *path)
{
    g_autofree wchar_t *wide = win32_path(path);
    return GetFileAttributesW(wide) != INVALID_FILE_ATTRIBUTES ||
           (win32_errno() != ENOENT && errno != ENOTDIR && errno != ENAMETOOLONG);
}

int file_open(const char *path)
{
    if (strcmp(path, "-") == 0) {
        return _dup(FILE_STDIN);
    }
    return win32_descriptor(win32_open(path, GENERIC_READ, OPEN_EXISTING, 0));
}

int file_open_temporary(void)
{
    g_autofree char *path = g_strdup_printf("%s/canpeel-%08x%08x", g_get_tmp_dir(), g_random_int(), g_random_int());
    return win32_descriptor(win32_open(path, GENERIC_READ | GENERIC_WRITE, CREATE_NEW,
                                       FILE_ATTRIBUTE_TEMPORARY | FILE_FLAG_DELETE_ON_CLOSE));
}

void file_close(int fd)
{
    _close(fd);
}

static int64_t read_handle(int fd, void *to, size_t room, OVERLAPPED *place)
{
    DWORD len = 0;
    if (ReadFile(win32_handle(fd), to, (DWORD)MIN(room, MAX_TRANSFER), &len, place) ||
        GetLastError() == ERROR_HANDLE_EOF || GetLastError() == ERROR_BROKEN_PIPE) {
        return len;
    }
    win32_errno();
    if (file_status_of(fd).kind == FILE_FOLDER) {
        errno = EISDIR;
    }
    return -1;
}

int64_t file_read(int fd, void *to, size_t room)
{
    return read_handle(fd, to, room, NULL);
}

int64_t file_read_at(int fd, void *to, size_t room, uint64_t offset)
{
    /* Unlike pread(), this moves the file's own offset. */
    const int64_t former = file_offset(fd);
    const int64_t len =
        read_handle(fd, to, room, &(OVERLAPPED){.Offset = (DWORD)offset, .OffsetHigh = (DWORD)(offset >> 32)});
    _lseeki64(fd, former, SEEK_SET);
    return len;
}

int64_t file_offset(int fd)
{
    return _lseeki64(fd, 0, SEEK_CUR);
}

int file_write(int fd, const void *bytes, size_t len)
{
    DWORD written = 0;
    for (size_t done = 0; done < len; done += written) {
        if (!WriteFile(win32_handle(fd), (const char *)bytes + done, (DWORD)MIN(len - done, MAX_TRANSFER), &written,
                       NULL)) {
            return win32_errno();
        }
    }
    return 0;
}

int file_write_at_start(int fd, const void *bytes, size_t len)
{
    return _lseeki64(fd, 0, SEEK_SET) == 0 ? file_write(fd, bytes, len) : errno;
}

/* Windows cannot wait for a pipe, so this polls it. The console cannot even be polled: there the read must wait. */
bool file_wait(int fd, int ms)
{
    DWORD ready = 0;
    int waited = 0;
    while (PeekNamedPipe(win32_handle(fd), NULL, 0, NULL, &ready, NULL)) {
        if (ready > 0) {
            return true;
        }
        if (ms >= 0) {
            if (waited >= ms) {
                return false;
            }
            waited += POLL_MS;
        } else if (interrupt_requested()) {
            return false;
        }
        Sleep(POLL_MS);
    }
    return ms != 0;
}

/* The C library's isatty() takes NUL for a terminal too. */
bool file_is_terminal(int fd)
{
    DWORD mode = 0;
    return GetConsoleMode(win32_handle(fd), &mode);
}

bool file_enable_colour(int fd)
{
    DWORD mode = 0;
    return GetConsoleMode(win32_handle(fd), &mode) &&
           SetConsoleMode(win32_handle(fd), mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING);
}

char *file_real_path(const char *path)
{
    HANDLE handle = win32_open(path, FILE_READ_ATTRIBUTES, OPEN_EXISTING, 0);
    if (handle == INVALID_HANDLE_VALUE) {
        return NULL;
    }
    char *real = win32_final_path(handle);
    CloseHandle(handle);
    return real;
}

bool file_ignores_case(G_GNUC_UNUSED const char *path)
{
    return true;
}

void file_remove(const char *path)
{
    g_autofree wchar_t *wide = win32_path(path);
    unsigned tries = 0;
    while (!DeleteFileW(wide) && win32_wait_if_held(&tries)) {
    }
}
