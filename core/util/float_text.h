/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Floating-point numbers in the fewest digits that read back the same, with no printf and no locale. */
#ifndef CANPEEL_CORE_UTIL_FLOAT_TEXT_H
#define CANPEEL_CORE_UTIL_FLOAT_TEXT_H

#include "core/util/text.h"

/* The number must be finite. The text is a JSON number that never looks like an integer: 12.9, 40.0, -0.0, 1e-07. */
void cp_text_float(struct cp_text *text, float number);
void cp_text_double(struct cp_text *text, double number);

#endif
