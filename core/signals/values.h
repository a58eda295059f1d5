/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From a message's bytes to its samples. */
#ifndef CANPEEL_CORE_SIGNALS_VALUES_H
#define CANPEEL_CORE_SIGNALS_VALUES_H

#include "core/signals/dbc.h"

/* Puts each signal whose bits the bytes hold, and whose multiplexers select it. Each sample's `signal` is the start of
 * a struct cp_dbc_signal. */
void cp_dbc_samples(const struct cp_dbc_message *message, const uint8_t *bytes, size_t len,
                    struct cp_sample_sink *sink);

/* A cp_signal.label_at. */
const char *cp_dbc_label_at(const struct cp_signal *signal, size_t index, struct cp_number *value);

#endif
