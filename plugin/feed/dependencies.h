/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What must be saved with a packet for it to read the same from a file of only the displayed ones: its fragments, its
 * request or reply, what taught its names, and what proved its protocol. */
#ifndef CANPEEL_PLUGIN_FEED_DEPENDENCIES_H
#define CANPEEL_PLUGIN_FEED_DEPENDENCIES_H

#include "plugin/base/dissection.h"

void dependencies_declare(const struct dissection *dissection, const struct cp_result *result);
void dependencies_add_packets(const struct dissection *dissection, struct cp_packets packets);

/* Call it for every packet, before the two above. */
void dependencies_visit(packet_info *pinfo);

void dependencies_end(void);

#endif
