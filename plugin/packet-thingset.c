/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ThingSet on CAN: see docs/thingset.md. */
#include "plugin/base/dissector.h"

#include "core/protocols/thingset/record.h"

static bool follows_loss(const struct cp_record *record)
{
    return record->kind == CP_TS_KIND_REPORT && cp_ts_record_of(record)->follows_loss;
}

const struct dissector_spec thingset_dissector = {
    .proto = CP_PROTO_THINGSET,
    .long_name = "ThingSet",
    .short_name = "ThingSet",
    .filter_name = "thingset",
    .traits = DISSECTOR_NODES,
    .decode_as_tables = (const char *const[]){"can.subdissector", NULL},
    .follows_loss = follows_loss,
};
