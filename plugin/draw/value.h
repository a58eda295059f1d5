/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A record's value as a tree. */
#ifndef CANPEEL_PLUGIN_DRAW_VALUE_H
#define CANPEEL_PLUGIN_DRAW_VALUE_H

#include "plugin/draw/drawing.h"

/* Hangs the members of a container below `item`, which shows the whole value as text. */
void draw_value(const struct drawing *drawing, const struct cp_record *record, proto_item *item, tvbuff_t *tvb);

#endif
