/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The bytes of a message that are secret. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_REDACTION_H
#define CANPEEL_CORE_PROTOCOLS_SHV_REDACTION_H

#include "core/api/fields.h"

void cp_shv_each_secret(const struct cp_record *record, struct cp_secret_sink *sink);

#endif
