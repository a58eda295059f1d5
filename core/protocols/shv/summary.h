/* SPDX-License-Identifier: GPL-2.0-or-later */
/* SHV's records and frames as lines for a person. protocol.h says what each function is for. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_SUMMARY_H
#define CANPEEL_CORE_PROTOCOLS_SHV_SUMMARY_H

#include "core/api/fields.h"

void cp_shv_summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text);
void cp_shv_summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text);
void cp_shv_topic(const struct cp_record *record, struct cp_text *text);

#endif
