/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a device states, as named values. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_SAMPLES_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_SAMPLES_H

#include "core/api/sample.h"
#include "core/protocols/thingset/names.h"

void cp_ts_samples(const struct cp_record *record, struct cp_sample_sink *sink);

/* `file` may be NULL. */
void cp_ts_each_named_signal(const struct cp_thingset_name_file *file, cp_signal_fn *visit, void *user);

#endif
