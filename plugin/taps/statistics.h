/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The taps, and the Statistics windows and `tshark -z` tables that listen to them.
 *
 * Wireshark queues at most 5000 things a packet for all taps together. So a protocol's tap gets each packet once, and
 * the listeners walk through its results themselves. */
#ifndef CANPEEL_PLUGIN_TAPS_STATISTICS_H
#define CANPEEL_PLUGIN_TAPS_STATISTICS_H

#include "core/api/core.h"
#include "plugin/base/dissection.h"

void statistics_register(void);

/* Notes a frame or packet of the capture. Either of `result` and `input` may be NULL. */
void statistics_add(struct dissection *dissection, const struct cp_result *result, const struct cp_input *input);

/* Call it when the packet has been drawn. */
void statistics_tap(const struct dissection *dissection);

#endif
