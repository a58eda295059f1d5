/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Heatshrink, the LZSS of small devices. It has no header, no end mark and no checksum. */
#ifndef CANPEEL_FORMATS_READ_HEATSHRINK_H
#define CANPEEL_FORMATS_READ_HEATSHRINK_H

#include "formats/read/source.h"

bool heatshrink_can_unpack(uint32_t window_len, uint32_t lookahead_bits);
/* A source of what `packed` unpacks to, which owns `packed`. */
struct source *heatshrink_unpack(struct source *packed, uint32_t window_len, uint32_t lookahead_bits);

#endif
