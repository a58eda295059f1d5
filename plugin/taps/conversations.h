/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Pairs of nodes: the conversation filter, the tables of conversations and endpoints, and Analyze > Follow, which
 * shows the whole messages between two nodes as a dialogue. */
#ifndef CANPEEL_PLUGIN_TAPS_CONVERSATIONS_H
#define CANPEEL_PLUGIN_TAPS_CONVERSATIONS_H

#include "plugin/base/dissection.h"
#include "plugin/base/dissector.h"

void conversations_register(const struct dissector *dissector);

void follow_start(void);

/* The number of the claim's pair of nodes. */
uint32_t follow_stream_of(const struct cp_pdu *pdu, const struct cp_claim *claim);

#endif
