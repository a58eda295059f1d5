/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The messages of DBC files, and the home of every signal's field: see docs/signals.md. */
#include "plugin/base/dissector.h"

const struct dissector_spec signals_dissector = {
    .proto = CP_PROTO_SIGNALS,
    .long_name = "CAN signals",
    .short_name = "Signals",
    .filter_name = "signals",
    .traits = DISSECTOR_SIGNALS,
    .decode_as_tables = (const char *const[]){NULL},
};
