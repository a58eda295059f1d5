/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Numbers in a file that may have either byte order. */
#ifndef CANPEEL_FORMATS_READ_BYTE_ORDER_H
#define CANPEEL_FORMATS_READ_BYTE_ORDER_H

#include <stdbool.h>

#include "core/util/bytes.h"

static inline uint16_t ordered16(const uint8_t *p, bool little_endian)
{
    return little_endian ? cp_le16(p) : cp_be16(p);
}

static inline uint32_t ordered32(const uint8_t *p, bool little_endian)
{
    return little_endian ? cp_le32(p) : cp_be32(p);
}

static inline uint64_t ordered64(const uint8_t *p, bool little_endian)
{
    return little_endian ? cp_le64(p) : cp_be64(p);
}

#endif
