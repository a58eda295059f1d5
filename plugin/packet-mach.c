/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The CAN gateway of MACH SYSTEMS' media gateways: see docs/mach.md. */
#include "plugin/base/dissector.h"

const struct dissector_spec mach_dissector = {
    .proto = CP_PROTO_MACH,
    .long_name = "MACH CAN gateway",
    .short_name = "MACH",
    .filter_name = "mach",
    .traits = DISSECTOR_TUNNEL,
    .decode_as_tables = (const char *const[]){"udp.port", "tcp.port", "usb.device", "usb.product", NULL},
};
