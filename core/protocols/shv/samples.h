/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The results of `get` and the signals `chng`, as named values. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_SAMPLES_H
#define CANPEEL_CORE_PROTOCOLS_SHV_SAMPLES_H

#include "core/api/sample.h"

void cp_shv_samples(const struct cp_record *record, struct cp_sample_sink *sink);

#endif
