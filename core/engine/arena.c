/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/engine/arena.h"

#ifdef CANPEEL_SANITIZE
/* Nothing fits, so each piece is allocated by itself, where ASan can guard it. */
enum {
    CHUNK_SIZE = 8,
    MAX_PIECE = -1
};
#else
enum {
    CHUNK_SIZE = CP_BLOCK_SIZE - sizeof(uint64_t),
    MAX_PIECE = CHUNK_SIZE / 8
};
#endif

struct cp_chunk {
    struct cp_chunk *next;
    _Alignas(uint64_t) uint8_t bytes[CHUNK_SIZE];
};

struct cp_garbage {
    struct cp_garbage *next;
    void *memory;
    uint64_t sequence;
};

static void end_at(struct cp_arena *arena, struct cp_chunk *chunk, uint8_t *next)
{
    arena->end = (struct cp_mark){chunk, next};
    arena->room = (size_t)(chunk->bytes + CHUNK_SIZE - next);
}

static bool owns_chunks(const struct cp_arena *arena)
{
    return arena->setup->take_block == NULL;
}

static struct cp_chunk *new_chunk(struct cp_arena *arena)
{
    struct cp_chunk *chunk = arena->spares;
    if (chunk != NULL) {
        arena->spares = chunk->next;
    } else {
        chunk = owns_chunks(arena) ? g_new(struct cp_chunk, 1) : arena->setup->take_block(arena->setup->user);
    }
    chunk->next = NULL;
    return chunk;
}

void cp_arena_init(struct cp_arena *arena, const struct cp_setup *setup)
{
    *arena = (struct cp_arena){.setup = setup};
    arena->first = new_chunk(arena);
    end_at(arena, arena->first, arena->first->bytes);
}

void cp_arena_free(struct cp_arena *arena)
{
    arena->first = owns_chunks(arena) ? arena->first : arena->end.chunk;
    cp_arena_release_all(arena);
    g_free(owns_chunks(arena) ? arena->first : NULL);
    for (struct cp_chunk *chunk = arena->spares, *next = NULL; chunk != NULL; chunk = next) {
        next = chunk->next;
        g_free(chunk);
    }
}

void *cp_arena_take_slowly(struct cp_arena *arena, size_t size)
{
    if ((gssize)size > MAX_PIECE) {
        void *memory = g_malloc(MAX(size, 1));
        cp_arena_adopt(arena, memory);
        return memory;
    }
    struct cp_chunk *chunk = new_chunk(arena);
    arena->end.chunk->next = chunk;
    end_at(arena, chunk, chunk->bytes + ((size + 7) & ~(size_t)7));
    return chunk->bytes;
}

void cp_arena_adopt(struct cp_arena *arena, void *memory)
{
    struct cp_garbage *garbage = g_new(struct cp_garbage, 1);
    *garbage = (struct cp_garbage){NULL, memory, arena->sequence};
    *(arena->garbage != NULL ? &arena->last_garbage->next : &arena->garbage) = garbage;
    arena->last_garbage = garbage;
}

/* Makes spares of the chunks from `chunk` up to `stop`. */
static void recycle(struct cp_arena *arena, struct cp_chunk *chunk, const struct cp_chunk *stop)
{
    while (chunk != stop) {
        struct cp_chunk *next = chunk->next;
        chunk->next = arena->spares;
        arena->spares = chunk;
        chunk = next;
    }
}

void cp_arena_rewind(struct cp_arena *arena, struct cp_mark mark)
{
    if (G_UNLIKELY(mark.chunk != arena->end.chunk)) {
        if (!owns_chunks(arena)) {
            end_at(arena, arena->end.chunk, arena->end.chunk->bytes);
            return;
        }
        recycle(arena, mark.chunk->next, NULL);
        mark.chunk->next = NULL;
    }
    end_at(arena, mark.chunk, mark.next);
}

void cp_arena_release_before(struct cp_arena *arena, struct cp_mark mark, uint64_t sequence)
{
    recycle(arena, arena->first, mark.chunk);
    arena->first = mark.chunk;
    while (arena->garbage != NULL && arena->garbage->sequence < sequence) {
        struct cp_garbage *garbage = arena->garbage;
        arena->garbage = garbage->next;
        g_free(garbage->memory);
        g_free(garbage);
    }
}

void cp_arena_release_all(struct cp_arena *arena)
{
    if (G_UNLIKELY(arena->first != arena->end.chunk || arena->garbage != NULL)) {
        cp_arena_release_before(arena, arena->end, UINT64_MAX);
    }
    end_at(arena, arena->first, arena->first->bytes);
}
