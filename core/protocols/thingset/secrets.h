/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The argument of xAuth, which is a password. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_SECRETS_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_SECRETS_H

#include "core/protocols/thingset/record.h"

#define CP_TS_AUTH_NAME "xAuth"

bool cp_ts_is_auth(const struct cp_ts_record *record);
void cp_ts_each_secret(const struct cp_record *record, struct cp_secret_sink *sink);

#endif
