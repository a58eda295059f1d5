/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A row for each sample, as CSV or Parquet. A last column may name the row's file or logger. */
#include "decoder/signals/parquet_table.h"
#include "formats/write/csv_cell.h"

static const struct parquet_column sample_columns[] = {
    {"time", PARQUET_TIME},    {"bus", PARQUET_LASTING_STRING},
    {"node", PARQUET_INT32},   {"signal", PARQUET_LASTING_STRING},
    {"value", PARQUET_DOUBLE}, {"unit", PARQUET_LASTING_STRING},
    {"label", PARQUET_STRING}, {"suspect", PARQUET_BOOL},
};

/* The cells that are the same in all rows of a series, with their commas. */
struct fixed_cells {
    struct cp_text before_value;
    struct cp_text after_value;
};

/* The strings that are the same in all rows of a series, for Parquet. */
struct fixed_strings {
    struct parquet_string bus;
    struct parquet_string signal;
    struct parquet_string unit;
};

struct table {
    const struct view_context *context;
    struct parquet_column columns[G_N_ELEMENTS(sample_columns) + 1];
    size_t column_count;
    bool names_files;
    const struct recording *recording;
    struct cp_text file;           /* the name of that recording */
    struct parquet_string origin;  /* the latest row's file or logger */
    struct parquet_table *parquet; /* NULL for CSV */
    struct cp_text time_cell;      /* `time` as text, which the samples of a packet share */
    cp_time time;
};

static struct table *open_table(const struct view_context *context)
{
    struct table *table = g_new0(struct table, 1);
    table->context = context;
    memcpy(table->columns, sample_columns, sizeof sample_columns);
    table->column_count = G_N_ELEMENTS(sample_columns);
    table->names_files = context->conversion->files.job->recordings->len > 1 &&
                         !(context->logger != NULL && context->settings->batch.inputs->join);
    if (table->names_files || context->logger != NULL) {
        table->columns[table->column_count++] =
            (struct parquet_column){table->names_files ? "file" : "logger", PARQUET_LASTING_STRING};
    }
    return table;
}

/* The last cell: the recording's first file, or the logger. Its `chars` are NULL if the table has no such column. */
static inline struct parquet_string *origin_cell(struct table *table)
{
    const struct view_context *context = table->context;
    if (G_UNLIKELY(table->names_files)) {
        if (table->recording != context->recording) {
            table->recording = context->recording;
            const char *path = recording_path(table->recording, 0);
            table->file.len = 0;
            cp_text_printable(&table->file, path, strlen(path));
            table->origin = (struct parquet_string){.chars = cp_text_string(&table->file)};
        }
    } else if (G_UNLIKELY(table->origin.chars != context->logger)) {
        table->origin = (struct parquet_string){.chars = context->logger};
    }
    return &table->origin;
}

static void *open_csv(struct view_context *context)
{
    struct table *table = open_table(context);
    for (size_t i = 0; i < table->column_count; i++) {
        cp_text_str(context->text, table->columns[i].name);
        cp_text_char(context->text, i + 1 < table->column_count ? ',' : '\n');
    }
    return table;
}

static void add_cell(struct cp_text *text, const char *string)
{
    cp_text_char(text, ',');
    csv_add_cell(text, string, strlen(string));
}

static struct fixed_cells *fix_cells(const struct series *series)
{
    struct fixed_cells *cells = g_new0(struct fixed_cells, 1);
    add_cell(&cells->before_value, series->bus);
    cp_text_char(&cells->before_value, ',');
    if (series->node != CP_NO_NODE) {
        cp_text_int(&cells->before_value, series->node);
    }
    add_cell(&cells->before_value, series->signal);
    cp_text_char(&cells->before_value, ',');
    add_cell(&cells->after_value, series->unit);
    return cells;
}

static void write_csv_row(void *state, struct series *series, const struct cp_sample *sample)
{
    struct table *table = state;
    const struct view_context *context = table->context;
    struct cp_text *text = context->text;
    if (series->view == NULL) {
        series->view = fix_cells(series);
    }
    const struct fixed_cells *cells = series->view;
    if (table->time != context->time || table->time_cell.len == 0) {
        table->time = context->time;
        table->time_cell.len = 0;
        cp_text_seconds(&table->time_cell, context->time, context->time_decimals);
    }
    cp_text_add(text, table->time_cell.chars, table->time_cell.len);
    cp_text_add(text, cells->before_value.chars, cells->before_value.len);
    if (sample->value.type != CP_NUMBER_NONE) {
        cp_text_number(text, sample->value);
    }
    cp_text_add(text, cells->after_value.chars, cells->after_value.len);
    add_cell(text, sample->label != NULL ? sample->label : "");
    cp_text_str(text, context->is_suspect ? ",true" : ",false");
    if (origin_cell(table)->chars != NULL) {
        add_cell(text, table->origin.chars);
    }
    cp_text_char(text, '\n');
    view_count(context, TALLY_WRITTEN, 1);
}

static void *open_parquet(struct view_context *context)
{
    struct table *table = open_table(context);
    table->parquet = parquet_table_new(context, table->columns, table->column_count);
    return table;
}

static void write_parquet_row(void *state, struct series *series, const struct cp_sample *sample)
{
    struct table *table = state;
    const struct view_context *context = table->context;
    if (G_UNLIKELY(series->view == NULL)) {
        const struct fixed_strings strings = {
            .bus.chars = series->bus, .signal.chars = series->signal, .unit.chars = series->unit};
        series->view = g_memdup2(&strings, sizeof strings);
    }
    struct fixed_strings *strings = series->view;
    const struct parquet_cell cells[] = {
        {.integer = context->time, .is_set = true},
        {.lasting = &strings->bus, .is_set = true},
        {.integer = series->node, .is_set = series->node != CP_NO_NODE},
        {.lasting = &strings->signal, .is_set = true},
        {.real = view_round(context, sample->value), .is_set = sample->value.type != CP_NUMBER_NONE},
        {.lasting = &strings->unit, .is_set = true},
        {.string = sample->label, .is_set = sample->label != NULL},
        {.integer = context->is_suspect, .is_set = true},
        {.lasting = origin_cell(table), .is_set = true},
    };
    parquet_table_add_row(table->parquet, cells);
    view_count(context, TALLY_WRITTEN, 1);
}

static void finish(void *state)
{
    const struct table *table = state;
    if (table->parquet != NULL) {
        parquet_table_finish(table->parquet);
    }
}

static void close_table(void *state)
{
    struct table *table = state;
    for (guint i = 0; i < table->context->series->len; i++) {
        struct fixed_cells *cells = ((struct series *)table->context->series->pdata[i])->view;
        if (table->parquet == NULL) {
            cp_text_free(&cells->before_value);
            cp_text_free(&cells->after_value);
        }
        g_free(cells);
    }
    g_clear_pointer(&table->parquet, parquet_table_free);
    cp_text_free(&table->file);
    cp_text_free(&table->time_cell);
    g_free(table);
}

const struct view csv_view = {
    .open = open_csv,
    .take = write_csv_row,
    .finish = finish,
    .close = close_table,
    .noun = "sample",
};

const struct view parquet_view = {
    .open = open_parquet,
    .take = write_parquet_row,
    .finish = finish,
    .close = close_table,
    .noun = "sample",
};
