/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the writers of BLF and MF4 share: little-endian numbers, and deflate. */
#ifndef CANPEEL_FORMATS_WRITE_BINARY_H
#define CANPEEL_FORMATS_WRITE_BINARY_H

#include <glib.h>
#include <libdeflate.h>

#include "core/util/text.h"

static inline void binary_put(uint8_t *at, uint64_t number, size_t len)
{
    number = GUINT64_TO_LE(number);
    memcpy(at, &number, len);
}

/* Appends `len` zeros, and returns their start. */
static inline uint8_t *binary_add(struct cp_text *text, size_t len)
{
    uint8_t *at = memset(cp_text_reserve(text, len), 0, len);
    text->len += len;
    return at;
}

/* Appends a zlib stream, and returns its length. */
static inline size_t binary_deflate(struct cp_text *text, const void *bytes, size_t len)
{
    const int fastest_level = 1;
    struct libdeflate_compressor *compressor = libdeflate_alloc_compressor(fastest_level);
    if (compressor == NULL) {
        g_error("no memory to compress %zu bytes", len);
    }
    const size_t room = libdeflate_zlib_compress_bound(compressor, len);
    const size_t packed_len = libdeflate_zlib_compress(compressor, bytes, len, cp_text_reserve(text, room), room);
    libdeflate_free_compressor(compressor);
    text->len += packed_len;
    return packed_len;
}

#endif
