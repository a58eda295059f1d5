/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/engine/journal.h"

#ifdef CANPEEL_SANITIZE
/* Nothing fits, so each piece is allocated by itself, where ASan can guard it. */
enum {
    CHUNK_SIZE = 8,
    MAX_PIECE = -1
};
#else
enum {
    CHUNK_SIZE = 64 << 10,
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

static void end_at(struct cp_journal *journal, struct cp_chunk *chunk, uint8_t *next)
{
    journal->end = (struct cp_mark){chunk, next};
    journal->room = (size_t)(chunk->bytes + CHUNK_SIZE - next);
}

void cp_journal_init(struct cp_journal *journal)
{
    *journal = (struct cp_journal){.first = g_new(struct cp_chunk, 1)};
    journal->first->next = NULL;
    end_at(journal, journal->first, journal->first->bytes);
}

void cp_journal_free(struct cp_journal *journal)
{
    cp_journal_release_all(journal);
    g_free(journal->first);
    g_free(journal->spare);
}

void *cp_journal_take_slowly(struct cp_journal *journal, size_t size)
{
    if ((gssize)size > MAX_PIECE) {
        void *memory = g_malloc(MAX(size, 1));
        cp_journal_adopt(journal, memory);
        return memory;
    }
    struct cp_chunk *chunk = journal->spare != NULL ? g_steal_pointer(&journal->spare) : g_new(struct cp_chunk, 1);
    chunk->next = NULL;
    journal->end.chunk->next = chunk;
    end_at(journal, chunk, chunk->bytes + ((size + 7) & ~(size_t)7));
    return chunk->bytes;
}

void cp_journal_adopt(struct cp_journal *journal, void *memory)
{
    struct cp_garbage *garbage = g_new(struct cp_garbage, 1);
    *garbage = (struct cp_garbage){NULL, memory, journal->sequence};
    *(journal->garbage != NULL ? &journal->last_garbage->next : &journal->garbage) = garbage;
    journal->last_garbage = garbage;
}

/* Frees the chunks from `chunk` up to `stop`, but for one spare. */
static void recycle(struct cp_journal *journal, struct cp_chunk *chunk, const struct cp_chunk *stop)
{
    while (chunk != stop) {
        struct cp_chunk *next = chunk->next;
        g_free(journal->spare);
        journal->spare = chunk;
        chunk = next;
    }
}

void cp_journal_rewind(struct cp_journal *journal, struct cp_mark mark)
{
    recycle(journal, mark.chunk->next, NULL);
    mark.chunk->next = NULL;
    end_at(journal, mark.chunk, mark.next);
}

void cp_journal_release_before(struct cp_journal *journal, struct cp_mark mark, uint64_t sequence)
{
    recycle(journal, journal->first, mark.chunk);
    journal->first = mark.chunk;
    while (journal->garbage != NULL && journal->garbage->sequence < sequence) {
        struct cp_garbage *garbage = journal->garbage;
        journal->garbage = garbage->next;
        g_free(garbage->memory);
        g_free(garbage);
    }
}

void cp_journal_release_all(struct cp_journal *journal)
{
    if (G_UNLIKELY(journal->first != journal->end.chunk || journal->garbage != NULL)) {
        cp_journal_release_before(journal, journal->end, UINT64_MAX);
    }
    end_at(journal, journal->first, journal->first->bytes);
}
