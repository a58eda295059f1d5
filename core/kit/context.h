/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The packet that a protocol is being offered. */
#ifndef CANPEEL_CORE_KIT_CONTEXT_H
#define CANPEEL_CORE_KIT_CONTEXT_H

#include "core/api/fields.h"
#include "core/api/options.h"
#include "core/api/protocol.h"

struct cp_silences;

/* It has one address for the life of its core, so a protocol may keep the pointer. */
struct cp_context {
    const struct cp_options *options;
    const struct cp_bus *bus;           /* of the frame or packet */
    const struct cp_silences *silences; /* of that bus */
    uint64_t packet;
    uint64_t last_gap; /* the packet before the interface's latest gap, or 0 */
    cp_time time;      /* the PDU's: for references and response times */
    cp_time now;       /* the interface's steady clock, which never steps back: for time-outs and windows */
    enum cp_proto decode_as;
    bool lists_packets;
};

/* Whether the protocol is to take what fits with no proof. */
static inline bool cp_is_on(const struct cp_context *context, enum cp_proto proto)
{
    return context->options->mode[proto] == CP_MODE_ON || context->decode_as == proto;
}

#endif
