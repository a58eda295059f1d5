/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reserved addresses, by mmap(). */
#include "os/pages.h"

#include <glib.h>
#include <sys/mman.h>

static void *map(void *pages, size_t size, int protection)
{
    void *mapped = mmap(pages, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | (pages != NULL ? MAP_FIXED : 0), -1, 0);
    if (mapped == MAP_FAILED) {
        g_error("failed to map %zu bytes", size);
    }
    return mapped;
}

void *pages_reserve(size_t size)
{
    return map(NULL, size, PROT_NONE);
}

void pages_release(void *reserved, size_t size)
{
    munmap(reserved, size);
}

void pages_commit(void *pages, size_t size)
{
    map(pages, size, PROT_READ | PROT_WRITE);
}

void pages_decommit(void *pages, size_t size)
{
    map(pages, size, PROT_NONE);
}
