/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Analyze > Follow, and -z follow,NAME: the whole messages between two nodes, as a dialogue. */
#ifndef CANPEEL_PLUGIN_TAPS_FOLLOW_H
#define CANPEEL_PLUGIN_TAPS_FOLLOW_H

#include "plugin/base/dissection.h"

void follow_register(const struct dissector *dissector);
void follow_start(void);

/* The number of the claim's pair of nodes. */
uint32_t follow_stream_of(const struct cp_pdu *pdu, const struct cp_claim *claim);

#endif
