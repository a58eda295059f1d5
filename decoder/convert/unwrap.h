/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Picks from the results what convert is to write: each frame that was on a bus, once; or every record. */
#ifndef CANPEEL_DECODER_CONVERT_UNWRAP_H
#define CANPEEL_DECODER_CONVERT_UNWRAP_H

#include "decoder/batch/conversion.h"

extern const struct converter unwrapping_converter;

#endif
