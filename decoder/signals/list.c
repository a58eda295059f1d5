/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A row for each series. */
#include "decoder/common/columns.h"
#include "decoder/signals/view.h"

#include <math.h>

enum {
    SHOWN_LABEL_LEN = 60
};

struct extremes {
    uint64_t count;
    double least; /* these two spare most samples an exact comparison */
    double most;
    struct cp_number min;
    struct cp_number max;
    struct cp_number last;
    struct cp_text label; /* of the last */
    bool has_label;
};

static void *open_list(struct view_context *context)
{
    return context;
}

/* Integers of 64 bits can differ where their doubles do not. */
static inline bool is_below(struct cp_number a, struct cp_number b)
{
    return a.type == b.type &&
           (a.type == CP_NUMBER_INT ? a.integer < b.integer : a.type == CP_NUMBER_UINT && a.whole < b.whole);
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

static void add_json_string(struct cp_text *text, const char *before, const char *string)
{
    cp_text_str(text, before);
    cp_text_json_string(text, string, strlen(string));
}

static void add_json_number(struct cp_text *text, const char *before, struct cp_number number)
{
    cp_text_str(text, before);
    cp_text_number(text, number);
}

static void write_json(struct cp_text *text, const struct series *series)
{
    struct extremes *own = series->view;
    const enum cp_number_type node_type = series->node != CP_NO_NODE ? CP_NUMBER_INT : CP_NUMBER_NONE;
    add_json_string(text, "{\"signal\":", series->signal);
    add_json_string(text, ",\"bus\":", series->bus);
    add_json_number(text, ",\"node\":", (struct cp_number){node_type, .integer = series->node});
    add_json_string(text, ",\"unit\":", series->unit);
    add_json_number(text, ",\"count\":", (struct cp_number){CP_NUMBER_UINT, .whole = own->count});
    add_json_number(text, ",\"min\":", own->min);
    add_json_number(text, ",\"max\":", own->max);
    if (own->last.type == CP_NUMBER_NONE) {
        add_json_string(text, ",\"last\":", cp_text_string(&own->label));
    } else {
        add_json_number(text, ",\"last\":", own->last);
    }
    if (own->has_label) {
        add_json_string(text, ",\"label\":", cp_text_string(&own->label));
    }
    cp_text_str(text, "}\n");
}

static char *spell(struct cp_number number)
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
        spell((struct cp_number){CP_NUMBER_UINT, .whole = own->count}),
        spell(own->min),
        spell(own->max),
        spell(own->last),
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
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
    output->is_for_people = !context->settings->json;
    for (size_t i = 0; output->is_for_people && context->series->len > 0 && i < G_N_ELEMENTS(titles); i++) {
        g_ptr_array_add(cells, g_strdup(titles[i]));
    }
    for (guint i = 0; i < context->series->len; i++) {
        if (output->is_for_people) {
            add_cells(cells, context->series->pdata[i]);
        } else {
            write_json(context->text, context->series->pdata[i]);
            view_spill(context);
        }
    }
    columns_print(cells, "llllrrrrl", 0, output);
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

const struct view list_view = {open_list, take, NULL, finish, close_list, .writes_at_end = true};
