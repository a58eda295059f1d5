/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Statistics > canpeel, and -z NAME,tree: frames by bus and ID, records by bus and node, and faults. */
#ifndef CANPEEL_PLUGIN_TAPS_TRAFFIC_TREE_H
#define CANPEEL_PLUGIN_TAPS_TRAFFIC_TREE_H

#include "plugin/base/dissector.h"

void traffic_tree_register(const struct dissector *dissector);

#endif
