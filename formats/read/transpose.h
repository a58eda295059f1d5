/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The transposition of MF4's packed blocks, which also undoes it. */
#ifndef CANPEEL_FORMATS_READ_TRANSPOSE_H
#define CANPEEL_FORMATS_READ_TRANSPOSE_H

#include <stddef.h>
#include <stdint.h>

/* Writes the first byte of every row, then the second, and so on: `rows` times `columns` bytes in all. The rows start
 * `stride` bytes apart. */
void transpose(uint8_t *to, const uint8_t *from, size_t stride, size_t rows, size_t columns);

#endif
