/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ThingSet on CAN: see docs/thingset.md. */
#include "plugin/base/dissector.h"

const struct dissector_spec thingset_dissector = {
    .proto = CP_PROTO_THINGSET,
    .long_name = "ThingSet",
    .short_name = "ThingSet",
    .filter_name = "thingset",
    .traits = DISSECTOR_NODES,
    .decode_as_tables = (const char *const[]){"can.subdissector", NULL},
};
