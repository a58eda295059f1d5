/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The core's keys and values as items of the tree. */
#ifndef CANPEEL_PLUGIN_DRAW_FIELDS_H
#define CANPEEL_PLUGIN_DRAW_FIELDS_H

#include "plugin/draw/drawing.h"

void draw_transport_fields(const struct drawing *drawing, proto_tree *tree);

/* `tvb` is what the record's spans refer to. Returns where a tunnelled frame's CAN ID lies there, if it was drawn. */
struct cp_span draw_record_fields(const struct drawing *drawing, proto_tree *tree, const struct cp_record *record,
                                  tvbuff_t *tvb);

/* Frees the buffers that are kept from call to call. */
void draw_fields_free(void);

#endif
