/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The protocols, by number. */
#ifndef CANPEEL_CORE_API_PROTOCOL_LIST_H
#define CANPEEL_CORE_API_PROTOCOL_LIST_H

/* A line here makes CP_PROTO_ID, and needs cp_NAME in core/protocols/NAME/ and NAME_dissector in plugin/packet-NAME.c.
 * Frames are offered in this order. */
#define CP_PROTOCOL_LIST(X) \
    X(CANMOD, canmod)       \
    X(MACH, mach)           \
    X(THINGSET, thingset)   \
    X(SHV, shv)             \
    X(SIGNALS, signals)

#define CP_PROTO_ENUMERATOR(id, name) CP_PROTO_##id,

/* clang-format off */
enum cp_proto {
    CP_PROTO_NONE, /* has no entry in cp_protocols[], so loops start at the next */
    CP_PROTO_CAN, /* frames that no other claims */
    CP_PROTOCOL_LIST(CP_PROTO_ENUMERATOR)
    CP_PROTO_ISOTP, /* reassembly alone, for other people's dissectors */
    CP_PROTO_COUNT
};
/* clang-format on */

#endif
