/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/engine/arena.h"

enum {
    CHUNK_SIZE = CP_BLOCK_SIZE - sizeof(uint64_t),
    /* A larger piece that does not fit comes from malloc(), so that little of a chunk is left unused. */
    MAX_PIECE = CHUNK_SIZE / 8
};

struct cp_chunk {
    struct cp_chunk *next;
    _Alignas(uint64_t) uint8_t bytes[CHUNK_SIZE];
};

/* Memory from malloc() that is freed with the result of that sequence number. */
struct cp_garbage {
    struct cp_garbage *next;
    void *memory;
    uint64_t sequence;
};

static void poison(const uint8_t *from, const uint8_t *to)
{
    ASAN_POISON_MEMORY_REGION(from, (size_t)(to - from));
}

static void end_at(struct cp_arena *arena, struct cp_chunk *chunk, uint8_t *next)
{
    arena->end = (struct cp_mark){chunk, next};
    arena->limit = chunk->bytes + CHUNK_SIZE;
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
    } else if (owns_chunks(arena)) {
        chunk = g_new(struct cp_chunk, 1);
    } else {
        chunk = arena->setup->take_block(arena->setup->user);
    }
    chunk->next = NULL;
    poison(chunk->bytes, chunk->bytes + CHUNK_SIZE);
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
    if (!owns_chunks(arena)) {
        /* The caller's earlier blocks may be out of memory, so their links cannot be followed. */
        arena->first = arena->end.chunk;
    }
    cp_arena_release_all(arena);
    if (owns_chunks(arena)) {
        g_free(arena->first);
    }
    for (struct cp_chunk *chunk = arena->spares, *next = NULL; chunk != NULL; chunk = next) {
        next = chunk->next;
        g_free(chunk);
    }
}

void *cp_arena_take_slowly(struct cp_arena *arena, size_t size)
{
    if (size > MAX_PIECE) {
        void *memory = g_malloc(size);
        cp_arena_adopt(arena, memory);
        return memory;
    }
    struct cp_chunk *chunk = new_chunk(arena);
    arena->end.chunk->next = chunk;
    end_at(arena, chunk, chunk->bytes + cp_arena_stride(size));
    ASAN_UNPOISON_MEMORY_REGION(chunk->bytes, size);
    return chunk->bytes;
}

void cp_arena_adopt(struct cp_arena *arena, void *memory)
{
    struct cp_garbage *garbage = g_new(struct cp_garbage, 1);
    *garbage = (struct cp_garbage){.memory = memory, .sequence = arena->sequence};
    if (arena->garbage == NULL) {
        arena->garbage = garbage;
    } else {
        arena->last_garbage->next = garbage;
    }
    arena->last_garbage = garbage;
}

/* Makes spares of the chunks from `chunk` up to `stop`. */
static void recycle(struct cp_arena *arena, struct cp_chunk *chunk, const struct cp_chunk *stop)
{
    while (chunk != stop) {
        struct cp_chunk *next = chunk->next;
        poison(chunk->bytes, chunk->bytes + CHUNK_SIZE);
        chunk->next = arena->spares;
        arena->spares = chunk;
        chunk = next;
    }
}

void cp_arena_rewind(struct cp_arena *arena, struct cp_mark mark)
{
    if (G_UNLIKELY(mark.chunk != arena->end.chunk)) {
        poison(mark.next, mark.chunk->bytes + CHUNK_SIZE);
        if (!owns_chunks(arena)) {
            /* The caller's blocks fill in order, so the rest of the earlier one stays unused. */
            poison(arena->end.chunk->bytes, arena->end.next);
            end_at(arena, arena->end.chunk, arena->end.chunk->bytes);
            return;
        }
        recycle(arena, mark.chunk->next, NULL);
        mark.chunk->next = NULL;
    } else {
        poison(mark.next, arena->end.next);
    }
    end_at(arena, mark.chunk, mark.next);
}

void cp_arena_release_before(struct cp_arena *arena, struct cp_mark mark, uint64_t sequence)
{
    recycle(arena, arena->first, mark.chunk);
    arena->first = mark.chunk;
    poison(mark.chunk->bytes, mark.next);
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
    poison(arena->first->bytes, arena->end.next);
    arena->end.next = arena->first->bytes;
}
