/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/signals/parquet_table.h"

#include "core/util/error.h"

struct parquet_table *parquet_table_new(const struct view_context *context, const struct parquet_column *columns,
                                        size_t count)
{
    struct parquet_table *table = g_new0(struct parquet_table, 1);
    table->context = context;
    table->writer =
        parquet_new(columns, count, context->settings->has_microseconds, context->text, &table->footer.text);
    return table;
}

void parquet_table_free(struct parquet_table *table)
{
    parquet_free(table->writer);
    spool_clear(&table->footer);
    g_free(table);
}

static bool write_footer_part(void *user, const char *bytes, size_t len)
{
    const struct parquet_table *table = user;
    cp_text_add(table->context->text, bytes, len);
    view_spill(table->context);
    return !view_has_failed(table->context);
}

void parquet_table_finish(struct parquet_table *table)
{
    struct out_files *files = &table->context->conversion->files;
    if (files->error != NULL) {
        return;
    }
    parquet_begin_footer(table->writer);
    spool_replay(&table->footer, write_footer_part, table, &files->error);
    if (files->error == NULL && !parquet_end_footer(table->writer)) {
        cp_fail(&files->error, "%s: the table needs a footer above Parquet's limit of 2 GiB; choose columns with -s",
                files->job->output);
    }
}
