/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Text as a cell of CSV, for every writer of CSV. */
#ifndef CANPEEL_FORMATS_WRITE_CSV_CELL_H
#define CANPEEL_FORMATS_WRITE_CSV_CELL_H

#include "core/util/text.h"

/* Appends printable text as one cell, quoted if need be. What a spreadsheet would run as a formula gets an apostrophe
 * in front. */
void csv_add_cell(struct cp_text *text, const char *chars, size_t len);

#endif
