/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells ASan which bytes of our own allocators' memory are not to be touched. In other builds these do nothing. */
#ifndef CANPEEL_CORE_UTIL_POISON_H
#define CANPEEL_CORE_UTIL_POISON_H

#ifdef CANPEEL_SANITIZE
#include <sanitizer/asan_interface.h>
/* Bytes to leave poisoned after each piece, so that an overrun does not land in the next one. */
#define CP_POISON_GAP 8
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#define CP_POISON_GAP 0
#endif

#endif
