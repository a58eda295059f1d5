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

#endif
