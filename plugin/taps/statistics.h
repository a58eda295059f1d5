/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The taps, and the Statistics windows and `tshark -z` tables that listen to them.
 *
 * Wireshark queues at most 5000 things a packet for all taps together. So a protocol's tap gets each packet once, and
 * the listeners walk through its results themselves. */
#ifndef CANPEEL_PLUGIN_TAPS_STATISTICS_H
#define CANPEEL_PLUGIN_TAPS_STATISTICS_H

#include "core/api/core.h"
#include "plugin/base/dissection.h"

/* What the taps pass on. */
struct tapped {
    const struct dissector *dissector;
    const struct tap_item *tap_items;
};

void statistics_register(void);

/* Notes a frame or packet of the capture. Either of `result` and `input` may be NULL. */
void statistics_note(struct dissection *dissection, const struct cp_result *result, const struct cp_input *input);

/* Call it when the packet has been drawn. */
void statistics_tap(const struct dissection *dissection);

void tapped_walk(const struct tapped *tapped, const struct cp_visitor *visitor);

/* Whether the tap is about that protocol. The tap `canpeel` is about all of them. */
static inline bool tapped_covers(const struct tapped *tapped, enum cp_proto proto)
{
    return proto != CP_PROTO_CAN &&
           (tapped->dissector == &dissectors[proto] || tapped->dissector == &dissectors[DISSECTOR_CANPEEL]);
}

#endif
