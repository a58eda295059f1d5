/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The memory of results. It is taken from the end of a queue of chunks, and given back from the front.
 * Under ASan, all of a chunk is poisoned but the pieces that are in use. */
#ifndef CANPEEL_CORE_ENGINE_ARENA_H
#define CANPEEL_CORE_ENGINE_ARENA_H

#include <glib.h>
#include <stdint.h>

#include "core/api/core.h"
#include "core/util/poison.h"

struct cp_chunk;
struct cp_garbage;

/* A position in the arena. */
struct cp_mark {
    struct cp_chunk *chunk;
    uint8_t *next;
};

struct cp_arena {
    const struct cp_setup *setup;
    struct cp_mark end;
    uint8_t *limit;    /* the last chunk's end */
    uint64_t sequence; /* of the result being made; the caller counts it up */
    struct cp_chunk *first;
    struct cp_chunk *spares;
    struct cp_garbage *garbage;
    struct cp_garbage *last_garbage;
};

void cp_arena_init(struct cp_arena *arena, const struct cp_setup *setup);
void cp_arena_free(struct cp_arena *arena);

/* The room that a piece uses up. */
static inline size_t cp_arena_stride(size_t size)
{
    return ((size + 7) & ~(size_t)7) + CP_POISON_GAP;
}

/* For a piece that does not fit in the last chunk. */
void *cp_arena_take_slowly(struct cp_arena *arena, size_t size);

/* Not zeroed; aligned for 64-bit members. */
static inline void *cp_arena_take(struct cp_arena *arena, size_t size)
{
    const size_t stride = cp_arena_stride(size);
    if (G_UNLIKELY(stride >= (size_t)(arena->limit - arena->end.next))) {
        return cp_arena_take_slowly(arena, size);
    }
    void *memory = arena->end.next;
    arena->end.next += stride;
    ASAN_UNPOISON_MEMORY_REGION(memory, size);
    return memory;
}

/* While results are held back, the arena outgrows the processor's cache. This prefetches as many bytes as lie
 * between `from` and `to`, a page ahead of `from`. Prefetching an address that is not mapped does no harm. */
static inline void cp_arena_prefetch(const void *from, const void *to)
{
#ifdef __GNUC__
    enum {
        CACHE_LINE = 64,
        AHEAD = 4096,
    };
    const uintptr_t len = MIN((uintptr_t)to - (uintptr_t)from, AHEAD);
    for (uintptr_t offset = 0; offset < len; offset += CACHE_LINE) {
        __builtin_prefetch((const void *)((uintptr_t)from + AHEAD + offset));
    }
#else
    (void)from;
    (void)to;
#endif
}

/* Frees `memory` together with the result being made. */
void cp_arena_adopt(struct cp_arena *arena, void *memory);

/* Takes back all that came after `mark`. */
void cp_arena_rewind(struct cp_arena *arena, struct cp_mark mark);

/* Gives back the memory of all results before the one of that sequence number, which starts at `mark`. */
void cp_arena_release_before(struct cp_arena *arena, struct cp_mark mark, uint64_t sequence);
void cp_arena_release_all(struct cp_arena *arena);

#endif
