/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The samples of signals as items of the tree. */
#ifndef CANPEEL_PLUGIN_DRAW_SAMPLES_H
#define CANPEEL_PLUGIN_DRAW_SAMPLES_H

#include "plugin/draw/drawing.h"

/* On the first pass this also registers the fields of new series, tree or no tree. */
void draw_samples(const struct drawing *drawing, const struct cp_record *record, tvbuff_t *tvb);

/* Frees the buffers that are kept from call to call. */
void draw_samples_free(void);

#endif
