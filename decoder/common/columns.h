/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A table for people, with each column as wide as its widest cell. */
#ifndef CANPEEL_DECODER_COMMON_COLUMNS_H
#define CANPEEL_DECODER_COMMON_COLUMNS_H

#include <glib.h>

#include "decoder/common/output.h"

/* `cells` holds printable strings, row after row. `alignments` has an l or an r for each column. */
void columns_print(const GPtrArray *cells, const char *alignments, size_t indent, struct output *output);

#endif
