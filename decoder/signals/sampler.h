/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes the samples out of the results, finds their series, and hands them to the view. */
#ifndef CANPEEL_DECODER_SIGNALS_SAMPLER_H
#define CANPEEL_DECODER_SIGNALS_SAMPLER_H

#include "decoder/batch/conversion.h"

extern const struct converter sampling_converter;

#endif
