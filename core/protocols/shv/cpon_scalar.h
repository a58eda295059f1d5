/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ChainPack's scalars as CPON text. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_CPON_SCALAR_H
#define CANPEEL_CORE_PROTOCOLS_SHV_CPON_SCALAR_H

#include "core/protocols/shv/chainpack.h"
#include "core/util/text.h"

/* Appends an item that was read from `bytes`. Of a string or blob, at most `limit` bytes are looked at. */
void cp_cpon_scalar(struct cp_text *text, const uint8_t *bytes, const struct cp_chainpack_item *item, size_t limit);

#endif
