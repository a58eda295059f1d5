/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gives the core blocks for its results, and compresses those that no dissection has used lately. */
#include "plugin/base/result_store.h"

#include <zstd.h>

#include "core/util/poison.h"
#include "os/pages.h"

enum {
    BLOCKS_PER_REGION = 1024,
    REGION_SIZE = BLOCKS_PER_REGION * CP_BLOCK_SIZE,
    /* These blocks hold some thousand packets: more than lie between most requests and their answers. */
    MAX_RESTORED_BLOCKS = 32,
    COMPRESSION_LEVEL = 1,
};

struct block {
    uint8_t *bytes;
    bool is_in_memory;
    void *compressed; /* NULL until it first leaves memory */
    size_t compressed_len;
    uint8_t *usable; /* under ASan, once compressed: how many bytes of each granule were not poisoned */
    struct block *next;
    const struct cp_result *last_result;    /* the last result that begins in this block */
    const struct block *end_of_last_result; /* this block, or a later one */
};

struct region {
    struct region *previous;
    uint8_t *bytes;
    size_t block_count;
    struct block blocks[BLOCKS_PER_REGION];
};

static struct result_store {
    struct region *region;
    struct block *filling;
    GQueue in_memory; /* the full blocks that are in memory, oldest first */
    ZSTD_CCtx *compressor;
    ZSTD_DCtx *decompressor;
} store;

#ifdef CANPEEL_SANITIZE
enum {
    GRANULE = 8 /* of these many bytes, ASan knows how many at the start are usable */
};

static void save_poison(struct block *block)
{
    block->usable = g_realloc(block->usable, CP_BLOCK_SIZE / GRANULE);
    for (size_t i = 0; i < CP_BLOCK_SIZE / GRANULE; i++) {
        uint8_t count = GRANULE;
        while (count > 0 && __asan_address_is_poisoned(block->bytes + i * GRANULE + count - 1)) {
            count--;
        }
        block->usable[i] = count;
    }
}

static void restore_poison(const struct block *block)
{
    for (size_t i = 0; i < CP_BLOCK_SIZE / GRANULE; i++) {
        ASAN_POISON_MEMORY_REGION(block->bytes + i * GRANULE + block->usable[i], GRANULE - block->usable[i]);
    }
}
#else
#define save_poison(block) ((void)(block))
#define restore_poison(block) ((void)(block))
#endif

void *result_store_take_block(void *user G_GNUC_UNUSED)
{
    if (store.region == NULL) {
        store.compressor = ZSTD_createCCtx();
        store.decompressor = ZSTD_createDCtx();
    }
    if (store.region == NULL || store.region->block_count == BLOCKS_PER_REGION) {
        struct region *region = g_new(struct region, 1);
        region->previous = store.region;
        region->bytes = pages_reserve(REGION_SIZE);
        region->block_count = 0;
        store.region = region;
    }
    const size_t index = store.region->block_count++;
    struct block *block = &store.region->blocks[index];
    *block = (struct block){.bytes = store.region->bytes + index * CP_BLOCK_SIZE, .is_in_memory = true};
    pages_commit(block->bytes, CP_BLOCK_SIZE);
    if (store.filling != NULL) {
        store.filling->next = block;
        g_queue_push_tail(&store.in_memory, store.filling);
    }
    store.filling = block;
    return block->bytes;
}

static struct block *block_of(const void *pointer)
{
    for (struct region *region = store.region; region != NULL; region = region->previous) {
        const uintptr_t offset = (uintptr_t)pointer - (uintptr_t)region->bytes;
        if (offset < REGION_SIZE) {
            return &region->blocks[offset / CP_BLOCK_SIZE];
        }
    }
    return NULL;
}

void result_store_add(const struct cp_result *result)
{
    struct block *block = block_of(result);
    if (block != NULL) {
        block->last_result = result;
        block->end_of_last_result = store.filling;
    }
}

static void restore(struct block *block)
{
    if (block == NULL || block->is_in_memory) {
        return;
    }
    g_assert(block->compressed != NULL);
    pages_commit(block->bytes, CP_BLOCK_SIZE);
    ASAN_UNPOISON_MEMORY_REGION(block->bytes, CP_BLOCK_SIZE);
    if (ZSTD_decompressDCtx(store.decompressor, block->bytes, CP_BLOCK_SIZE, block->compressed,
                            block->compressed_len) != CP_BLOCK_SIZE) {
        g_error("failed to restore a block of results");
    }
    restore_poison(block);
    block->is_in_memory = true;
    g_queue_push_tail(&store.in_memory, block);
}

const struct cp_result *result_store_restore(const struct cp_result *result)
{
    struct block *block = block_of(result);
    restore(block);
    if (block != NULL && result == block->last_result) {
        /* Only a block's last result can run on into the next blocks. */
        const struct block *end = block->end_of_last_result;
        while (block != end) {
            block = block->next;
            restore(block);
        }
    }
    return result;
}

const struct cp_pdu *result_store_restore_pdu(const struct cp_pdu *pdu)
{
    if (pdu != NULL) {
        restore(block_of(pdu));
        result_store_restore(pdu->result);
    }
    return pdu;
}

/* Results never change, so a block is compressed once. If that fails for want of memory, it stays as it is. */
static void take_out_of_memory(struct block *block)
{
    static uint8_t buffer[ZSTD_COMPRESSBOUND(CP_BLOCK_SIZE)];
    g_assert(block->is_in_memory && block != store.filling);
    if (block->compressed == NULL) {
        save_poison(block);
        ASAN_UNPOISON_MEMORY_REGION(block->bytes, CP_BLOCK_SIZE);
        block->compressed_len =
            ZSTD_compressCCtx(store.compressor, buffer, sizeof buffer, block->bytes, CP_BLOCK_SIZE, COMPRESSION_LEVEL);
        if (ZSTD_isError(block->compressed_len)) {
            return;
        }
        block->compressed = g_memdup2(buffer, block->compressed_len);
    }
    pages_decommit(block->bytes, CP_BLOCK_SIZE);
    ASAN_POISON_MEMORY_REGION(block->bytes, CP_BLOCK_SIZE);
    block->is_in_memory = false;
}

void result_store_trim(void)
{
    while (store.in_memory.length > MAX_RESTORED_BLOCKS) {
        take_out_of_memory(g_queue_pop_head(&store.in_memory));
    }
}

unsigned result_store_mark(void)
{
    return store.in_memory.length;
}

void result_store_trim_to(unsigned mark)
{
    if (store.in_memory.length <= mark + MAX_RESTORED_BLOCKS) {
        return;
    }
    while (store.in_memory.length > mark) {
        take_out_of_memory(g_queue_pop_tail(&store.in_memory));
    }
}

void result_store_clear(void)
{
    while (store.region != NULL) {
        struct region *region = store.region;
        store.region = region->previous;
        for (size_t i = 0; i < region->block_count; i++) {
            g_free(region->blocks[i].compressed);
            g_free(region->blocks[i].usable);
        }
        /* ASan would keep the poison for whatever is mapped here next. */
        ASAN_UNPOISON_MEMORY_REGION(region->bytes, region->block_count * CP_BLOCK_SIZE);
        pages_release(region->bytes, REGION_SIZE);
        g_free(region);
    }
    g_queue_clear(&store.in_memory);
    ZSTD_freeCCtx(store.compressor);
    ZSTD_freeDCtx(store.decompressor);
    store = (struct result_store){0};
}
