/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/api/protocol.h"

#define DECLARE(id, name) extern const struct cp_protocol cp_##name;
#define ENTRY(id, name) [CP_PROTO_##id] = &cp_##name,
#define EVERY_PROTOCOL(X) X(CAN, can) CP_PROTOCOL_LIST(X) X(ISOTP, bare_isotp)

EVERY_PROTOCOL(DECLARE)

const struct cp_protocol *const cp_protocols[CP_PROTO_COUNT] = {EVERY_PROTOCOL(ENTRY)};
