/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Shows a result: an item for each record, and after a tunnel's record, what it carries. */
#ifndef CANPEEL_PLUGIN_DRAW_DRAW_H
#define CANPEEL_PLUGIN_DRAW_DRAW_H

#include "plugin/base/dissection.h"
#include "plugin/feed/input.h"

void draw_register(void);

/* Returns whether a protocol owns the frame or packet itself. */
bool draw_result(struct dissection *dissection, const struct cp_result *result, const struct input *input);

#endif
