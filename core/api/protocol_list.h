/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The protocols, by number. */
#ifndef CANPEEL_CORE_API_PROTOCOL_LIST_H
#define CANPEEL_CORE_API_PROTOCOL_LIST_H

enum cp_proto {
    CP_PROTO_CAN, /* frames that no other claims */
    CP_PROTO_CANMOD,
    CP_PROTO_MACH,
    CP_PROTO_THINGSET,
    CP_PROTO_SHV,
    CP_PROTO_COUNT,
    /* Bare ISO-TP reassembly for other people's dissectors. It makes no record, and runs only on `decode_as`. */
    CP_PROTO_ISOTP = CP_PROTO_COUNT,
};

#endif
