/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reserved addresses, by VirtualAlloc(). */
#include "os/pages.h"

#include <glib.h>

#include "os/windows/win32.h"

static void *allocate(void *pages, size_t size, DWORD type, DWORD protection)
{
    void *allocated = VirtualAlloc(pages, size, type, protection);
    if (allocated == NULL) {
        g_error("failed to map %" G_GSIZE_FORMAT " bytes", size);
    }
    return allocated;
}

void *pages_reserve(size_t size)
{
    return allocate(NULL, size, MEM_RESERVE, PAGE_NOACCESS);
}

void pages_release(void *reserved, size_t size G_GNUC_UNUSED)
{
    VirtualFree(reserved, 0, MEM_RELEASE);
}

void pages_commit(void *pages, size_t size)
{
    allocate(pages, size, MEM_COMMIT, PAGE_READWRITE);
}

void pages_decommit(void *pages, size_t size)
{
    VirtualFree(pages, size, MEM_DECOMMIT);
}
