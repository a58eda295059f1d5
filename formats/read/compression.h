/* SPDX-License-Identifier: GPL-2.0-or-later */
/* gzip, zstd and lz4, with any number of members one after another. */
#ifndef CANPEEL_FORMATS_READ_COMPRESSION_H
#define CANPEEL_FORMATS_READ_COMPRESSION_H

#include "formats/read/source.h"

/* A source of what `packed` unpacks to, which owns `packed`; or NULL if its unread bytes start no such stream. */
struct source *compression_unpack(struct source *packed);

/* Whether so much from so little can only be an attempt to keep a reader busy. If so, sets an error with no place. */
bool compression_is_bomb(uint64_t packed_len, uint64_t unpacked_len, GError **error);

#endif
