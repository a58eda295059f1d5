/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Durations as flags and rules spell them. */
#ifndef CANPEEL_DECODER_COMMON_DURATION_H
#define CANPEEL_DECODER_COMMON_DURATION_H

#include <stdbool.h>

#include "core/util/time.h"

/* Seconds, or a number with ns, us, ms, s, min or h: 1.5, 250ms. Never negative. */
bool duration_parse(const char *text, cp_time *duration);

#endif
