/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a packet stands to others: links both ways, and notes on what is missing or repeated. */
#ifndef CANPEEL_PLUGIN_DRAW_LINKS_H
#define CANPEEL_PLUGIN_DRAW_LINKS_H

#include "plugin/draw/drawing.h"

/* This and draw_record_links() may set drawing->explanation. */
void draw_transport_links(struct drawing *drawing);

/* The packets behind drawing->message, if it was reassembled. */
void draw_fragments(const struct drawing *drawing);

void draw_record_links(struct drawing *drawing, const struct cp_record *record);

/* Notes the requests that became overdue at this packet, which may be any packet. Call it after columns_write(). */
void draw_overdue_requests(struct dissection *dissection, tvbuff_t *tvb);

/* Whether the claim reports a stall at what seemed to be the end of a live capture, and its message has ended since. */
bool links_is_withdrawn(const struct cp_pdu *pdu, const struct cp_claim *claim);

/* How an expert item begins: 0x05@010:S1, or the bus alone for CP_NO_NODE. It uses scratch_text(). */
const char *links_name_sender(const packet_info *pinfo, const struct cp_bus *bus, int node);

#endif
