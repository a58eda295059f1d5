/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/engine/plain_can.h"
#include "core/protocols/canmod/canmod.h"
#include "core/protocols/isotp/isotp.h"
#include "core/protocols/mach/mach.h"
#include "core/protocols/shv/shv.h"
#include "core/protocols/thingset/thingset.h"

const struct cp_protocol *const cp_protocols[CP_PROTO_ISOTP + 1] = {
    [CP_PROTO_CAN] = &cp_can,           [CP_PROTO_CANMOD] = &cp_canmod, [CP_PROTO_MACH] = &cp_mach,
    [CP_PROTO_THINGSET] = &cp_thingset, [CP_PROTO_SHV] = &cp_shv,       [CP_PROTO_ISOTP] = &cp_bare_isotp,
};
