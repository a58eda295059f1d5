/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps a packet's messages in sight, by putting the tunnelled frames around them under one line of the tree.
 *
 * A fold holds a run of consecutive items, so the records keep their order. Only a tree that is shown has folds. */
#ifndef CANPEEL_PLUGIN_DRAW_FOLDING_H
#define CANPEEL_PLUGIN_DRAW_FOLDING_H

#include "plugin/draw/drawing.h"

/* Call it once the protocol `canpeel` has its module of preferences. */
void folding_register(void);

/* Decides what to fold of a result, before it is drawn. */
void folding_begin(struct dissection *dissection, const struct cp_result *result);
void folding_end(struct dissection *dissection);

/* Points dissection->tree at the root or at a fold, for the item of `record`, or of the claim alone if that is NULL. */
void folding_place_record(const struct drawing *drawing, const struct cp_record *record);

/* The same for the payload of a tunnelled frame that none of our protocols owns. */
void folding_place_payload(const struct drawing *drawing, const struct cp_tunnel_record *tunnelled);

/* Adds the line that points to the unwrapped view, if the packet's tunnels hold several messages. */
void folding_draw_hint(const struct dissection *dissection, tvbuff_t *tvb);

#endif
