/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ISO-TP in tunnels, for UDS and the like. Wireshark's own ISO 15765 dissector expects one frame to a packet, and in
 * 4.0 mixes interleaved IDs. So a second core reassembles the tunnelled frames that the user has given to that
 * dissector, and its messages go to the dissector's own table. */
#ifndef CANPEEL_PLUGIN_STOCK_ISOTP_H
#define CANPEEL_PLUGIN_STOCK_ISOTP_H

#include "plugin/base/dissection.h"
#include "plugin/feed/forward_links.h"

void stock_isotp_hand_off(void);
void stock_isotp_start(void);
void stock_isotp_end(void);

/* Call it with every result of the first core, in order. */
void stock_isotp_learn(const struct cp_result *result);

const struct forward_links *stock_isotp_links(void);

/* What the second core made of that tunnelled frame, or NULL. Draw it, and then hand its message on. */
const struct cp_pdu *stock_isotp_begin(const struct dissection *dissection, const struct cp_pdu *tunnelled,
                                       tvbuff_t *tvb);
void stock_isotp_finish(const struct dissection *dissection, const struct cp_pdu *tunnelled, tvbuff_t *message);

/* The tunnelled frame as ISO-TP; or NULL if the user has not given it to ISO 15765. */
const struct cp_pdu *stock_isotp_pdu(const struct cp_pdu *tunnelled);

#endif
