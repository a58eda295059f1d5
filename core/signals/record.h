/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The record of a frame that a DBC message matches. */
#ifndef CANPEEL_CORE_SIGNALS_RECORD_H
#define CANPEEL_CORE_SIGNALS_RECORD_H

#include "core/signals/dbc.h"

struct cp_signals_record {
    struct cp_record record;
    const struct cp_dbc_message *message;
    const uint8_t *bytes; /* as many as record.span says */
};

enum {
    CP_SIGNALS_KEY_COUNT = 7
};

extern const struct cp_key cp_signals_keys[CP_SIGNALS_KEY_COUNT];

void cp_signals_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink);
void cp_signals_summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text);
void cp_signals_samples(const struct cp_record *record, struct cp_sample_sink *sink);

#endif
