/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ThingSet on CAN: see docs/thingset.md. */
#include "plugin/view.h"

const struct view_spec thingset_view = {
    .proto = CP_PROTO_THINGSET,
    .long_name = "ThingSet",
    .short_name = "ThingSet",
    .filter_name = "thingset",
    .traits = VIEW_NODES,
    .id_keys = (const char *const[]){"src", "dst", "src_bus", "dst_bus", "item_id", "nonce", NULL},
    .decode_as_tables = (const char *const[]){"can.subdissector", NULL},
};
