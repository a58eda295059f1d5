/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Records as a table, with a column for each key of any protocol's JSON records. */
#ifndef CANPEEL_DECODER_CONVERT_RECORD_CSV_H
#define CANPEEL_DECODER_CONVERT_RECORD_CSV_H

#include "core/api/fields.h"

struct record_csv;

struct record_csv *record_csv_new(bool has_file_column);
void record_csv_free(struct record_csv *writer);

void record_csv_header(const struct record_csv *writer, struct cp_text *text);
/* `file` is used only with its column. */
void record_csv_write(struct record_csv *writer, const char *file, const char *bus_name, const struct cp_pdu *pdu,
                      const struct cp_record *record, struct cp_text *text);

#endif
