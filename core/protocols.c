/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/can/can.h"
#include "core/canmod/canmod.h"
#include "core/isotp/isotp.h"
#include "core/mach/mach.h"
#include "core/shv/shv.h"
#include "core/thingset/thingset.h"

const struct cp_protocol *const cp_protocols[CP_PROTO_ISOTP + 1] = {
    [CP_PROTO_CAN] = &cp_can,           [CP_PROTO_CANMOD] = &cp_canmod, [CP_PROTO_MACH] = &cp_mach,
    [CP_PROTO_THINGSET] = &cp_thingset, [CP_PROTO_SHV] = &cp_shv,       [CP_PROTO_ISOTP] = &cp_bare_isotp,
};
