/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The arena reuses its memory, and under ASan any access outside a piece that is in use is caught. */
#include "core/engine/arena.h"

enum {
    PIECE = 24,
    SEVERAL_CHUNKS = 3 * CP_BLOCK_SIZE / PIECE,
};

static const struct cp_setup setup;

static void expect_released(const uint8_t *byte G_GNUC_UNUSED)
{
#ifdef CANPEEL_SANITIZE
    g_assert_true(__asan_address_is_poisoned(byte));
#endif
}

/* Returns the last piece. */
static uint8_t *take_pieces(struct cp_arena *arena, size_t count)
{
    uint8_t *piece = NULL;
    for (size_t i = 0; i < count; i++) {
        piece = memset(cp_arena_take(arena, PIECE), 1, PIECE);
        expect_released(piece + PIECE);
    }
    return piece;
}

static void test_rewind(const void *count)
{
    struct cp_arena arena;
    cp_arena_init(&arena, &setup);
    const uint8_t *kept = take_pieces(&arena, 1);
    const struct cp_mark mark = arena.end;
    const uint8_t *first = take_pieces(&arena, 1);
    const uint8_t *last = take_pieces(&arena, GPOINTER_TO_SIZE(count));
    cp_arena_rewind(&arena, mark);
    expect_released(first);
    expect_released(last);
    g_assert_cmpint(kept[PIECE - 1], ==, 1);
    g_assert_true(take_pieces(&arena, 1) == first);
    cp_arena_free(&arena);
}

static void test_release(const void *count)
{
    struct cp_arena arena;
    cp_arena_init(&arena, &setup);
    const uint8_t *first = take_pieces(&arena, 1);
    const uint8_t *last = take_pieces(&arena, GPOINTER_TO_SIZE(count));
    const struct cp_mark mark = arena.end;
    const uint8_t *kept = take_pieces(&arena, 1);
    cp_arena_release_before(&arena, mark, 1);
    expect_released(first);
    expect_released(last);
    g_assert_cmpint(kept[0], ==, 1);
    cp_arena_release_all(&arena);
    expect_released(kept);
    cp_arena_free(&arena);
}

#ifdef CANPEEL_SANITIZE
static void test_use_after_release(void)
{
    if (g_test_subprocess()) {
        struct cp_arena arena;
        cp_arena_init(&arena, &setup);
        const volatile uint8_t *piece = take_pieces(&arena, 1);
        cp_arena_release_all(&arena);
        g_assert_cmpint(piece[0], ==, 1);
        cp_arena_free(&arena);
        return;
    }
    g_test_trap_subprocess(NULL, 0, 0);
    g_test_trap_assert_failed();
    g_test_trap_assert_stderr("*use-after-poison*");
}
#endif

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_data_func("/arena/rewind/one-chunk", GSIZE_TO_POINTER(1), test_rewind);
    g_test_add_data_func("/arena/rewind/several-chunks", GSIZE_TO_POINTER(SEVERAL_CHUNKS), test_rewind);
    g_test_add_data_func("/arena/release/one-chunk", GSIZE_TO_POINTER(1), test_release);
    g_test_add_data_func("/arena/release/several-chunks", GSIZE_TO_POINTER(SEVERAL_CHUNKS), test_release);
#ifdef CANPEEL_SANITIZE
    g_test_add_func("/arena/use-after-release", test_use_after_release);
#endif
    return g_test_run();
}
