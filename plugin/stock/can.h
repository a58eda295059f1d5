/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Hands tunnelled frames to Wireshark's own `can` protocol, and to the dissectors that hang off it. */
#ifndef CANPEEL_PLUGIN_STOCK_CAN_H
#define CANPEEL_PLUGIN_STOCK_CAN_H

#include "plugin/base/compat.h"

#include "core/api/bus.h"
#include "plugin/base/dissection.h"
#include "plugin/feed/input.h"

void stock_can_hand_off(void);

/* The stock dissector that an ID table, canpeel.decode_as or Decode As names for the frame, or NULL. */
dissector_handle_t stock_can_bound_dissector(const struct cp_pdu *pdu);

/* The `can` item, with the stock fields. */
void stock_can_draw_header(struct dissection *dissection, const struct cp_tunnel_record *tunnelled,
                           const struct pdu_tvbs *tvbs);

typedef bool payload_drawer(struct dissection *dissection, const struct cp_pdu *pdu, const struct pdu_tvbs *tvbs);

/* For a frame that none of our protocols owns. `first` gets it before the stock dissectors do. If one takes it, its
 * columns go into `info_part`. */
void stock_can_draw_payload(struct dissection *dissection, const struct cp_tunnel_record *tunnelled,
                            const struct pdu_tvbs *tvbs, payload_drawer *first, struct info_part *info_part);

/* The preference canpeel.decode_as: a stock dissector for each bus. */
void decode_as_register(void);
void decode_as_start(void);
void decode_as_end(void);

/* NULL if the preference names none for that bus. */
dissector_handle_t decode_as_for(const struct cp_bus *bus);

#endif
