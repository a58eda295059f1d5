/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One spelling for JSON values that are equal: the members of each object in order of their keys, and each number as
 * its digits and an exponent. */
#ifndef CANPEEL_DECODER_CHECK_CANONICAL_H
#define CANPEEL_DECODER_CHECK_CANONICAL_H

#include "core/util/text.h"

/* `value` is JSON with no blanks, and with whole strings. What else is wrong in it is copied as it is. */
void canonical_write(const char *value, struct cp_text *text);

#endif
