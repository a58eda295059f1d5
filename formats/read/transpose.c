/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Transposes bytes in square tiles. A tile's loops have fixed lengths, so compilers turn them into vector instructions:
 * about one instruction for each byte. */
#include "formats/read/transpose.h"

#include <glib.h>
#include <string.h>

enum {
    SIDE = 16,
    TILE_LEN = SIDE * SIDE,
};

/* Interleaves a tile's two halves. That rotates the eight bits of each byte's index by one place, so doing it four
 * times exchanges the bits of the row with those of the column. */
static inline void interleave(uint8_t *to, const uint8_t *from)
{
    for (size_t i = 0; i < TILE_LEN / 2; i++) {
        to[2 * i] = from[i];
        to[2 * i + 1] = from[TILE_LEN / 2 + i];
    }
}

static void transpose_tile(uint8_t *to, size_t to_stride, const uint8_t *from, size_t from_stride)
{
    uint8_t tile[TILE_LEN];
    uint8_t other[TILE_LEN];
    for (size_t row = 0; row < SIDE; row++) {
        memcpy(tile + row * SIDE, from + row * from_stride, SIDE);
    }
    interleave(other, tile);
    interleave(tile, other);
    interleave(other, tile);
    interleave(tile, other);
    for (size_t row = 0; row < SIDE; row++) {
        memcpy(to + row * to_stride, tile + row * SIDE, SIDE);
    }
}

void transpose(uint8_t *to, const uint8_t *from, size_t stride, size_t rows, size_t columns)
{
    if (rows < SIDE || columns < SIDE) {
        for (size_t column = 0; column < columns; column++) {
            for (size_t row = 0; row < rows; row++) {
                to[column * rows + row] = from[row * stride + column];
            }
        }
        return;
    }
    /* The last tile in each direction overlaps the one before it. */
    for (size_t top = 0; top < rows; top += SIDE) {
        const size_t row = MIN(top, rows - SIDE);
        for (size_t left = 0; left < columns; left += SIDE) {
            const size_t column = MIN(left, columns - SIDE);
            transpose_tile(to + column * rows + row, rows, from + row * stride + column, stride);
        }
    }
}
