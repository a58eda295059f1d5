/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A column for each series, and a row for each tick of an even clock. The columns are known only at the end, so what
 * changed before each tick is spooled until then. */
#include "core/util/error.h"
#include "decoder/common/spool.h"
#include "decoder/signals/parquet_table.h"
#include "formats/write/csv_cell.h"

enum {
    MAX_COLUMNS = 16383, /* what a spreadsheet has room for, beside the time */
    /* A longer pause is a jump of the logger's clock, and gets no rows. */
    MAX_IDLE_TICKS = 1000000,
};

#define MAX_IDLE_TIME (24 * 3600 * CP_SECOND)

struct column {
    struct cp_number value;
    struct cp_text string; /* the value, if it is no number */
    bool is_void;          /* its latest value has ended */
    bool has_changed;      /* since the last row */
    bool has_number;       /* whether any of its values was a number */
    struct cp_text cell;   /* this and `parquet_cell` hold its cell while the rows are written */
    struct parquet_cell *parquet_cell;
};

/* One item of the spool. */
struct entry {
    enum {
        ENTRY_VALUE,   /* a column has a new value; if that is a string, its `count` bytes follow */
        ENTRY_VOID,    /* a column is empty again */
        ENTRY_ROWS,    /* `count` rows, the first at the time in `value`, of `logger` */
        ENTRY_RESTART, /* all columns are empty again */
    } kind;
    union {
        struct column *column;
        const char *logger;
    };
    struct cp_number value;
    uint64_t count;
};

struct wide {
    const struct view_context *context;
    cp_time every;
    cp_time tick;                      /* of the row being filled */
    const struct recording *recording; /* NULL before the first sample */
    const char *logger;
    GPtrArray *changed;
    struct spool spool;
    uint64_t jumps;
    /* For writing. */
    unsigned decimals;
    struct parquet_table *parquet;
    struct parquet_cell *cells;
};

static void *open_wide(struct view_context *context)
{
    struct wide *wide = g_new(struct wide, 1);
    *wide = (struct wide){.context = context, .every = context->settings->every, .changed = g_ptr_array_new()};
    return wide;
}

static void spool_entry(struct wide *wide, const struct entry *entry)
{
    cp_text_add(&wide->spool.text, entry, sizeof *entry);
}

/* Spools the columns that changed, and then `count` rows from the current tick on. */
static void end_rows(struct wide *wide, uint64_t count)
{
    for (guint i = 0; i < wide->changed->len; i++) {
        struct column *column = wide->changed->pdata[i];
        if (column->is_void) {
            spool_entry(wide, &(struct entry){.kind = ENTRY_VOID, .column = column});
        } else {
            const size_t len = column->value.type == CP_NUMBER_NONE ? column->string.len : 0;
            spool_entry(wide,
                        &(struct entry){.kind = ENTRY_VALUE, .column = column, .value = column->value, .count = len});
            cp_text_add(&wide->spool.text, column->string.chars, len);
        }
        column->has_changed = false;
        column->has_number |= column->value.type != CP_NUMBER_NONE;
    }
    g_ptr_array_set_size(wide->changed, 0);
    spool_entry(
        wide, &(struct entry){.kind = ENTRY_ROWS, .logger = wide->logger, .value.integer = wide->tick, .count = count});
    spool_spill(&wide->spool);
}

/* Moves to the row of the sample at hand. A row holds the samples up to its time, and ticks are whole steps from the
 * epoch. The logger's clock is taken to have jumped if time goes back by more than a second and a tick, or forward by
 * more than MAX_IDLE_TICKS or MAX_IDLE_TIME. A smaller jump forward passes for a pause, and gets rows. */
G_GNUC_NO_INLINE static void move_clock(struct wide *wide)
{
    const struct view_context *context = wide->context;
    const cp_time tick = (context->time / wide->every + (context->time % wide->every > 0)) * wide->every;
    const cp_time step = tick - wide->tick;
    const bool is_jump = step < 0 || step / wide->every > MAX_IDLE_TICKS || step - wide->every > MAX_IDLE_TIME;
    const bool is_new_logger = wide->logger != context->logger;
    const bool is_new_recording = wide->recording != context->recording || is_new_logger;
    /* Frames of two buses may come a little out of order. */
    if (!is_new_recording && step < 0 && -step <= MAX(CP_SECOND, wide->every)) {
        return;
    }
    bool follows = !is_jump && !is_new_logger;
    /* A new recording continues the table only if it starts at once, as a logger's next file does. */
    if (is_new_recording && step > MAX(CP_SECOND, wide->every)) {
        follows = false;
    }
    if (wide->recording != NULL && !follows) {
        wide->jumps += !is_new_logger;
        end_rows(wide, 1);
        spool_entry(wide, &(struct entry){.kind = ENTRY_RESTART});
    } else if (wide->recording != NULL && step > 0) {
        end_rows(wide, (uint64_t)(step / wide->every));
    }
    wide->recording = context->recording;
    wide->logger = context->logger;
    wide->tick = tick;
}

/* Returns the series' column, which is noted as changed in the row of the sample at hand. */
static inline struct column *change_column(struct wide *wide, struct series *series)
{
    const struct view_context *context = wide->context;
    if (G_UNLIKELY((uint64_t)(wide->tick - context->time) >= (uint64_t)wide->every ||
                   wide->recording != context->recording || wide->logger != context->logger)) {
        move_clock(wide);
    }
    if (series->view == NULL) {
        series->view = g_new0(struct column, 1);
    }
    struct column *column = series->view;
    if (!column->has_changed) {
        column->has_changed = true;
        g_ptr_array_add(wide->changed, column);
    }
    return column;
}

static void take(void *state, struct series *series, const struct cp_sample *sample)
{
    struct column *column = change_column(state, series);
    column->value = sample->value;
    column->is_void = false;
    if (sample->value.type == CP_NUMBER_NONE) {
        column->string.len = 0;
        cp_text_str(&column->string, sample->label);
    }
}

static void take_void(void *state, struct series *series)
{
    change_column(state, series)->is_void = true;
}

static void empty_cell(struct column *column)
{
    column->cell.len = 0;
    column->parquet_cell->is_set = false;
}

static struct column *column_at(const struct wide *wide, guint index)
{
    return ((struct series *)wide->context->series->pdata[index])->view;
}

static void set_cell(const struct wide *wide, const struct entry *entry, const char *string)
{
    struct column *column = entry->column;
    const bool is_number = entry->value.type != CP_NUMBER_NONE;
    column->cell.len = 0;
    if (wide->parquet == NULL && is_number) {
        cp_text_number(&column->cell, entry->value);
    } else if (wide->parquet == NULL) {
        csv_add_cell(&column->cell, string, entry->count);
    } else if (column->has_number) {
        *column->parquet_cell =
            (struct parquet_cell){.real = view_round(wide->context, entry->value), .is_set = is_number};
        view_count(wide->context, TALLY_STRINGS_AMONG_NUMBERS, !is_number);
    } else {
        cp_text_add(&column->cell, string, entry->count);
        *column->parquet_cell = (struct parquet_cell){.string = cp_text_string(&column->cell), .is_set = true};
    }
}

static void write_row(const struct wide *wide, cp_time tick, const char *logger)
{
    const struct view_context *context = wide->context;
    if (wide->parquet != NULL) {
        wide->cells[0] = (struct parquet_cell){.integer = tick, .is_set = true};
        wide->cells[context->series->len + 1] = (struct parquet_cell){.string = logger, .is_set = true};
        parquet_table_add_row(wide->parquet, wide->cells);
    } else {
        cp_text_seconds(context->text, tick, wide->decimals);
        for (guint i = 0; i < context->series->len; i++) {
            cp_text_char(context->text, ',');
            cp_text_add(context->text, column_at(wide, i)->cell.chars, column_at(wide, i)->cell.len);
        }
        if (logger != NULL) {
            cp_text_char(context->text, ',');
            csv_add_cell(context->text, logger, strlen(logger));
        }
        cp_text_char(context->text, '\n');
    }
    view_count(context, TALLY_WRITTEN, 1);
    view_spill(context);
}

static bool replay(void *state, const char *bytes, size_t len)
{
    const struct wide *wide = state;
    for (size_t at = 0; at < len;) {
        struct entry entry;
        memcpy(&entry, bytes + at, sizeof entry);
        at += sizeof entry;
        switch (entry.kind) {
        case ENTRY_VALUE:
            set_cell(wide, &entry, bytes + at);
            at += entry.count;
            break;
        case ENTRY_VOID:
            empty_cell(entry.column);
            break;
        case ENTRY_ROWS:
            for (uint64_t i = 0; i < entry.count && !view_has_failed(wide->context); i++) {
                write_row(wide, entry.value.integer + (cp_time)i * wide->every, entry.logger);
            }
            break;
        case ENTRY_RESTART:
            for (guint i = 0; i < wide->context->series->len; i++) {
                empty_cell(column_at(wide, i));
            }
            break;
        }
    }
    return !view_has_failed(wide->context);
}

static void write_header(struct wide *wide)
{
    const struct view_context *context = wide->context;
    const guint count = context->series->len;
    struct parquet_column *columns = g_new(struct parquet_column, count + 2);
    wide->cells = g_new0(struct parquet_cell, count + 2);
    columns[0] = (struct parquet_column){"time", PARQUET_TIME};
    for (guint i = 0; i < count; i++) {
        struct series *series = context->series->pdata[i];
        if (series->view == NULL) {
            series->view = g_memdup2(&(struct column){.has_number = true}, sizeof(struct column));
        }
        columns[i + 1] =
            (struct parquet_column){series->title, column_at(wide, i)->has_number ? PARQUET_DOUBLE : PARQUET_STRING};
        column_at(wide, i)->parquet_cell = &wide->cells[i + 1];
    }
    columns[count + 1] = (struct parquet_column){"logger", PARQUET_STRING};
    const guint last = count + (context->logger != NULL);
    if (context->settings->batch.format->flags & FORMAT_BINARY) {
        wide->parquet = parquet_table_new(context, columns, last + 1);
    } else {
        for (guint i = 0; i <= last; i++) {
            csv_add_cell(context->text, columns[i].name, strlen(columns[i].name));
            cp_text_char(context->text, i < last ? ',' : '\n');
        }
    }
    g_free(columns);
    for (cp_time unit = CP_SECOND; wide->every % unit != 0; unit /= 10) {
        wide->decimals++;
    }
}

static void finish(void *state)
{
    struct wide *wide = state;
    struct conversion *conversion = wide->context->conversion;
    const char *input = job_input(conversion->files.job, 0);
    if (wide->context->series->len > MAX_COLUMNS) {
        cp_fail(&conversion->files.error, "%s: %u series are more than the limit of %d columns; choose some with -s",
                input, wide->context->series->len, MAX_COLUMNS);
        return;
    }
    if (wide->recording != NULL) {
        end_rows(wide, 1);
    }
    if (wide->jumps > 0) {
        tally_warn(&conversion->tally,
                   "%s: the table's clock jumps %" G_GUINT64_FORMAT " time%s, between recordings or "
                   "where the logger's did, and its columns start empty again there",
                   input, wide->jumps, cp_plural(wide->jumps));
    }
    write_header(wide);
    g_autoptr(GError) error = NULL;
    if (!spool_replay(&wide->spool, replay, wide, &error)) {
        conversion->files.error = g_steal_pointer(&error);
    } else if (wide->parquet != NULL) {
        parquet_table_finish(wide->parquet);
    }
}

static void close_wide(void *state)
{
    struct wide *wide = state;
    for (guint i = 0; i < wide->context->series->len; i++) {
        struct column *column = column_at(wide, i);
        if (column != NULL) {
            cp_text_free(&column->string);
            cp_text_free(&column->cell);
            g_free(column);
        }
    }
    g_clear_pointer(&wide->parquet, parquet_table_free);
    g_free(wide->cells);
    g_ptr_array_unref(wide->changed);
    spool_clear(&wide->spool);
    g_free(wide);
}

const struct view wide_view = {
    .open = open_wide,
    .take = take,
    .take_void = take_void,
    .finish = finish,
    .close = close_wide,
    .writes_at_end = true,
    .noun = "row",
};
