/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the program itself received from a gateway. Such bytes have no headers, so this says where they came from. */
#ifndef CANPEEL_CORE_WIRE_RECEPTION_H
#define CANPEEL_CORE_WIRE_RECEPTION_H

#include "core/wire/ip.h"

enum cp_medium {
    CP_MEDIUM_UDP,
    CP_MEDIUM_TCP,
    CP_MEDIUM_SERIAL,
};

enum cp_reception_event {
    CP_RECEIVED_BYTES, /* a datagram, or the next of a stream. The other events have no bytes */
    CP_RECEIVED_GAP,   /* the system dropped some here */
    CP_RECEIVED_END,   /* any more bytes are those of a new connection */
};

struct cp_reception {
    enum cp_medium medium;
    enum cp_reception_event event;
    struct cp_address addresses[2]; /* the gateway's, then the host's; all zeros on a serial port */
    uint16_t ports[2];
    bool is_v6;
};

#endif
