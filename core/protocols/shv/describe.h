/* SPDX-License-Identifier: GPL-2.0-or-later */
/* SHV's records and frames as keys and trees. protocol.h says what each function is for. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_DESCRIBE_H
#define CANPEEL_CORE_PROTOCOLS_SHV_DESCRIBE_H

#include "core/api/fields.h"

void cp_shv_describe(const struct cp_pdu *pdu, const struct cp_record *record, struct cp_sink *sink);
void cp_shv_describe_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_sink *sink);
void cp_shv_walk_value(const struct cp_record *record, struct cp_value_visitor *visitor);

#endif
