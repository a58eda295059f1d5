/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Lists the series, each with its count and its lowest, highest and last value: as a table for people, or as JSON. */
#include <math.h>

#include "core/util/json.h"
#include "decoder/common/columns.h"
#include "decoder/signals/view.h"

enum {
    SHOWN_LABEL_LEN = 60
};

struct extremes {
    uint64_t count;
    double least; /* `min` and `max` as doubles, which spare most samples an exact comparison */
    double most;
    struct cp_number min;
    struct cp_number max;
    struct cp_number last;
    struct cp_text label; /* of the last sample */
    bool has_label;
};

static void *open_list(struct view_context *context)
{
    return context;
}

/* Compares two numbers whose doubles are equal: integers of 64 bits can still differ. */
static inline bool is_below(struct cp_number a, struct cp_number b)
{
    if (a.type != b.type) {
        return false;
    }
    if (a.type == CP_NUMBER_INT) {
        return a.integer < b.integer;
    }
    return a.type == CP_NUMBER_UINT && a.whole < b.whole;
}

static void take(void *state G_GNUC_UNUSED, struct series *series, const struct cp_sample *sample)
{
    if (G_UNLIKELY(series->view == NULL)) {
        series->view = g_memdup2(&(struct extremes){.least = INFINITY, .most = -INFINITY}, sizeof(struct extremes));
    }
    struct extremes *own = series->view;
    own->count++;
    own->last = sample->value;
    own->has_label = sample->label != NULL;
    if (sample->label != NULL) {
        own->label.len = 0;
        cp_text_str(&own->label, sample->label);
        if (sample->value.type == CP_NUMBER_NONE) {
            return;
        }
    }
    const double real = cp_number_real(sample->value);
    if (real <= own->least && (real < own->least || is_below(sample->value, own->min))) {
        own->least = real;
        own->min = sample->value;
    }
    if (real >= own->most && (real > own->most || is_below(own->max, sample->value))) {
        own->most = real;
        own->max = sample->value;
    }
}

static void write_json(struct cp_text *text, const struct series *series)
{
    struct extremes *own = series->view;
    cp_json_open_object(text, NULL);
    cp_json_put_string(text, "signal", series->signal);
    cp_json_put_string(text, "bus", series->bus);
    if (series->node != CP_NO_NODE) {
        cp_json_put_uint(text, "node", (uint64_t)series->node);
    } else {
        cp_text_str(cp_json_put_key(text, "node"), "null");
    }
    cp_json_put_string(text, "unit", series->unit);
    cp_json_put_uint(text, "count", own->count);
    cp_text_number(cp_json_put_key(text, "min"), own->min);
    cp_text_number(cp_json_put_key(text, "max"), own->max);
    if (own->last.type == CP_NUMBER_NONE) {
        cp_json_put_string(text, "last", cp_text_string(&own->label));
    } else {
        cp_text_number(cp_json_put_key(text, "last"), own->last);
    }
    if (own->has_label) {
        cp_json_put_string(text, "label", cp_text_string(&own->label));
    }
    cp_text_str(text, "}\n");
}

static char *number_cell(struct cp_number number)
{
    struct cp_text text = {0};
    if (number.type != CP_NUMBER_NONE) {
        cp_text_number(&text, number);
    }
    cp_text_string(&text);
    return text.chars;
}

static void add_cells(GPtrArray *cells, const struct series *series)
{
    struct extremes *own = series->view;
    cp_text_shorten(&own->label, 0, SHOWN_LABEL_LEN);
    char *const row[] = {
        g_strdup(series->signal),
        g_strdup(series->bus),
        series->node != CP_NO_NODE ? g_strdup_printf("0x%02X", series->node) : g_strdup(""),
        g_strdup(series->unit),
        number_cell((struct cp_number){.type = CP_NUMBER_UINT, .whole = own->count}),
        number_cell(own->min),
        number_cell(own->max),
        number_cell(own->last),
        g_strdup(own->has_label ? cp_text_string(&own->label) : ""),
    };
    for (size_t i = 0; i < G_N_ELEMENTS(row); i++) {
        g_ptr_array_add(cells, row[i]);
    }
}

static void finish(void *state)
{
    static const char *const titles[] = {"signal", "bus", "node", "unit", "count", "min", "max", "last", ""};
    const struct view_context *context = state;
    struct output *output = &context->conversion->file->output;
    output->is_for_people = !context->settings->json;
    if (context->settings->json) {
        for (guint i = 0; i < context->series->len; i++) {
            write_json(context->text, context->series->pdata[i]);
            view_spill(context);
        }
    } else if (context->series->len > 0) {
        g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
        for (size_t i = 0; i < G_N_ELEMENTS(titles); i++) {
            g_ptr_array_add(cells, g_strdup(titles[i]));
        }
        for (guint i = 0; i < context->series->len; i++) {
            add_cells(cells, context->series->pdata[i]);
        }
        columns_print(cells, "llllrrrrl", 0, output);
    }
}

static void close_list(void *state)
{
    const struct view_context *context = state;
    for (guint i = 0; i < context->series->len; i++) {
        struct extremes *own = ((struct series *)context->series->pdata[i])->view;
        cp_text_free(&own->label);
        g_free(own);
    }
}

const struct view list_view = {
    .open = open_list,
    .take = take,
    .finish = finish,
    .close = close_list,
    .writes_at_end = true,
};
