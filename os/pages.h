/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Addresses that stay ours while the memory behind them comes and goes. Sizes and offsets are multiples of 64 KiB.
 * Like g_malloc(), these end the program if memory has run out. */
#ifndef CANPEEL_OS_PAGES_H
#define CANPEEL_OS_PAGES_H

#include <stddef.h>

void *pages_reserve(size_t size);
void pages_release(void *reserved, size_t size);

/* Gives them zeroed memory. */
void pages_commit(void *pages, size_t size);
/* Takes it away again: any access is then a crash, and never a wrong value. */
void pages_decommit(void *pages, size_t size);

#endif
