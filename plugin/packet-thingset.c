/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ThingSet on CAN: see docs/thingset.md. */
#include "plugin/base/dissector.h"

const struct dissector_spec thingset_dissector = {
    .proto = CP_PROTO_THINGSET,
    .long_name = "ThingSet",
    .short_name = "ThingSet",
    .filter_name = "thingset",
    .traits = DISSECTOR_NODES,
    .id_keys = (const char *const[]){"src", "dst", "src_bus", "dst_bus", "item_id", "nonce", NULL},
    .decode_as_tables = (const char *const[]){"can.subdissector", NULL},
};
