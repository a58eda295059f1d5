/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gathers each series into a curve, and finds out which of them are states. */
#include "core/util/error.h"
#include "decoder/signals/chart.h"
#include "decoder/signals/view.h"

enum {
    MAX_CURVES = 64
};

/* Strings have no number, so each is given one, far from those that a device would send. */
#define FIRST_STRING_VALUE 0x1p52

struct gathered {
    struct curve curve;
    bool has_more_values; /* than there is room for states */
    bool has_strings;
};

struct plot {
    const struct view_context *context;
    struct chart chart;
};

static void clear_state(void *element)
{
    g_free(((struct state *)element)->label);
}

static void free_gathered(void *item)
{
    struct gathered *gathered = item;
    trace_clear(&gathered->curve.trace);
    g_clear_pointer(&gathered->curve.states, g_array_unref);
    g_free(gathered);
}

static void *open_plot(struct view_context *context)
{
    struct plot *plot = g_new(struct plot, 1);
    *plot = (struct plot){context, {.curves = g_ptr_array_new_with_free_func(free_gathered)}};
    return plot;
}

/* Returns the value to draw. */
static double note_state(struct gathered *gathered, const struct cp_sample *sample)
{
    GArray *states = gathered->curve.states;
    const bool is_string = sample->value.type == CP_NUMBER_NONE;
    struct state state = {is_string ? FIRST_STRING_VALUE + states->len : cp_number_real(sample->value), NULL};
    gathered->has_strings |= is_string;
    if (gathered->has_more_values && !gathered->has_strings) {
        return state.value;
    }
    for (guint i = 0; i < states->len; i++) {
        const struct state *known = &g_array_index(states, struct state, i);
        if (is_string ? g_strcmp0(known->label, sample->label) == 0 : known->value == state.value) {
            return known->value;
        }
    }
    if (states->len < CHART_MAX_STATES) {
        state.label = g_strdup(sample->label);
        g_array_append_val(states, state);
        return state.value;
    }
    gathered->has_more_values = true;
    return is_string ? FIRST_STRING_VALUE + CHART_MAX_STATES : state.value;
}

static void take(void *state, struct series *series, const struct cp_sample *sample)
{
    struct plot *plot = state;
    if (G_UNLIKELY(series->view == NULL)) {
        if (plot->chart.curves->len == MAX_CURVES) {
            return;
        }
        struct gathered *gathered = series->view = g_new0(struct gathered, 1);
        gathered->curve.states = g_array_new(FALSE, FALSE, sizeof(struct state));
        g_array_set_clear_func(gathered->curve.states, clear_state);
        g_ptr_array_add(plot->chart.curves, gathered);
    }
    struct gathered *gathered = series->view;
    trace_add(&gathered->curve.trace, (struct point){plot->context->time, note_state(gathered, sample)});
    if (plot->context->is_suspect) {
        trace_add(&plot->chart.suspects, (struct point){plot->context->time, 0});
    }
    view_count(plot->context, TALLY_WRITTEN, 1);
}

static void take_fault(void *state)
{
    struct plot *plot = state;
    trace_add(&plot->chart.faults, (struct point){plot->context->time, 0});
}

static int lower_value_first(const void *a, const void *b)
{
    return ((const struct state *)a)->value < ((const struct state *)b)->value ? -1 : 1;
}

/* A measurement may have a label for a value or two, such as "sensor fault", and is still a curve of numbers. */
static void settle_states(struct gathered *gathered)
{
    GArray *states = gathered->curve.states;
    guint labelled = 0;
    for (guint i = 0; i < states->len; i++) {
        labelled += g_array_index(states, struct state, i).label != NULL;
    }
    g_array_sort(states, lower_value_first);
    if (gathered->has_strings && gathered->has_more_values) {
        g_array_append_vals(states, &(struct state){FIRST_STRING_VALUE + CHART_MAX_STATES, g_strdup("(others)")}, 1);
    } else if (!gathered->has_strings && (gathered->has_more_values || labelled == 0 ||
                                          (*gathered->curve.unit != '\0' && 2 * labelled <= states->len))) {
        g_clear_pointer(&gathered->curve.states, g_array_unref);
    }
}

static void finish(void *state)
{
    struct plot *plot = state;
    const struct view_context *context = plot->context;
    const struct job *job = context->conversion->files.job;
    if (context->series->len > MAX_CURVES) {
        cp_fail(&context->conversion->files.error,
                "%s: %u series are more than the limit of %d for a plot; choose some with -s", job_input(job, 0),
                context->series->len, MAX_CURVES);
        return;
    }
    for (guint i = 0; i < context->series->len; i++) {
        const struct series *series = context->series->pdata[i];
        struct gathered *gathered = plot->chart.curves->pdata[i] = series->view;
        gathered->curve.title = series->title;
        gathered->curve.unit = series->unit;
        settle_states(gathered);
    }
    g_autofree char *name = recording_name(&(struct recording){.paths = job->inputs});
    struct cp_text title = {0};
    cp_text_printable(&title, name, strlen(name));
    plot->chart.title = cp_text_string(&title);
    plot->chart.origin = context->start;
    chart_draw(&plot->chart, context->text);
    cp_text_free(&title);
}

static void close_plot(void *state)
{
    struct plot *plot = state;
    g_ptr_array_unref(plot->chart.curves);
    trace_clear(&plot->chart.faults);
    trace_clear(&plot->chart.suspects);
    g_free(plot);
}

const struct view plot_view = {open_plot,       take, take_fault, finish, close_plot, .writes_at_end = true,
                               .noun = "sample"};
