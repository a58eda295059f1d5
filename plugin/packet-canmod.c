/* SPDX-License-Identifier: GPL-2.0-or-later */
/* CSS Electronics CANmod.router in mux-mode: see docs/canmod.md. */
#include "plugin/base/dissector.h"

const struct dissector_spec canmod_dissector = {
    .proto = CP_PROTO_CANMOD,
    .long_name = "CANmod.router mux-mode",
    .short_name = "CANmod",
    .filter_name = "canmod",
    .traits = DISSECTOR_TUNNEL,
    .decode_as_tables = (const char *const[]){"can.subdissector", NULL},
};
