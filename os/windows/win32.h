/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From UTF-8 paths and descriptors to Windows' own, and from its errors to errno. */
#ifndef CANPEEL_OS_WINDOWS_WIN32_H
#define CANPEEL_OS_WINDOWS_WIN32_H

#define WIN32_LEAN_AND_MEAN
#include <glib.h>
#include <windows.h>

/* Sets errno from GetLastError(), and returns it. */
int win32_errno(void);
/* For a rename or a deletion that has just failed. If another program may be holding the file, as a virus scanner does
 * with a new one, this waits a moment and returns true, for two seconds in all. `tries` starts at 0. Sets errno. */
gboolean win32_wait_if_held(unsigned *tries);
/* Absolute, in the form that has no limit on its length; for g_free(). */
wchar_t *win32_path(const char *path);
/* Lets others read, write and rename the file meanwhile, as on other systems. Sets errno if it fails. */
HANDLE win32_open(const char *path, DWORD access, DWORD creation, DWORD flags);
/* These take the handle. -1 if it is not valid. */
int win32_descriptor(HANDLE handle);
HANDLE win32_handle(int fd);
/* The handle's path, with links followed and with slashes, for g_free(); or NULL. */
char *win32_final_path(HANDLE handle);

#endif
