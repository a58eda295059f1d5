/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A view's Parquet file. Its footer grows with the rows, and so is spooled until the end. */
#ifndef CANPEEL_DECODER_SIGNALS_PARQUET_TABLE_H
#define CANPEEL_DECODER_SIGNALS_PARQUET_TABLE_H

#include "decoder/common/spool.h"
#include "decoder/signals/view.h"
#include "formats/write/parquet.h"

struct parquet_table {
    const struct view_context *context;
    struct parquet *writer;
    struct spool footer;
};

struct parquet_table *parquet_table_new(const struct view_context *context, const struct parquet_column *columns,
                                        size_t count);
void parquet_table_free(struct parquet_table *table);

static inline void parquet_table_add_row(struct parquet_table *table, const struct parquet_cell *cells)
{
    if (G_UNLIKELY(parquet_add_row(table->writer, cells))) {
        spool_spill(&table->footer);
    }
}

void parquet_table_finish(struct parquet_table *table);

#endif
