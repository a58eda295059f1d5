/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reading untrusted bytes. */
#ifndef CANPEEL_CORE_UTIL_BYTES_H
#define CANPEEL_CORE_UTIL_BYTES_H

#include <stddef.h>
#include <stdint.h>

struct cp_cursor {
    const uint8_t *bytes;
    size_t len;
    size_t offset;
};

static inline size_t cp_cursor_left(const struct cp_cursor *cursor)
{
    return cursor->len - cursor->offset;
}

/* Returns the next n bytes and steps past them, or NULL, without moving, if fewer remain. */
static inline const uint8_t *cp_cursor_take(struct cp_cursor *cursor, uint64_t n)
{
    if (n > cp_cursor_left(cursor)) {
        return NULL;
    }
    const uint8_t *taken = cursor->bytes + cursor->offset;
    cursor->offset += (size_t)n;
    return taken;
}

static inline uint16_t cp_be16(const uint8_t *p)
{
    return (uint16_t)(p[0] << 8 | p[1]);
}

static inline uint32_t cp_be32(const uint8_t *p)
{
    return (uint32_t)p[0] << 24 | (uint32_t)p[1] << 16 | (uint32_t)p[2] << 8 | p[3];
}

static inline uint64_t cp_be64(const uint8_t *p)
{
    return (uint64_t)cp_be32(p) << 32 | cp_be32(p + 4);
}

static inline uint16_t cp_le16(const uint8_t *p)
{
    return (uint16_t)(p[1] << 8 | p[0]);
}

static inline uint32_t cp_le32(const uint8_t *p)
{
    return (uint32_t)p[3] << 24 | (uint32_t)p[2] << 16 | (uint32_t)p[1] << 8 | p[0];
}

static inline uint64_t cp_le64(const uint8_t *p)
{
    return (uint64_t)cp_le32(p + 4) << 32 | cp_le32(p);
}

#endif
