/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Silicon Heaven RPC over CAN FD: see docs/shv.md. */
#include "plugin/base/dissector.h"

#include "core/protocols/shv/record.h"

static bool follows_loss(const struct cp_record *record)
{
    const struct cp_shv_message *message = cp_shv_as_message(record);
    return message != NULL && message->follows_loss;
}

const struct dissector_spec shv_dissector = {
    .proto = CP_PROTO_SHV,
    .long_name = "SHV RPC over CAN FD",
    .short_name = "SHV",
    .filter_name = "shv",
    .traits = DISSECTOR_NODES | DISSECTOR_ACKNOWLEDGMENTS,
    .decode_as_tables = (const char *const[]){"can.subdissector", NULL},
    .follows_loss = follows_loss,
};
