/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Plots the series as SVG: a panel for each unit and for each curve of states, over one time axis. From the top, the
 * file has the bounded store of a curve's points, the drawing, and the view that gathers samples into curves. */
#include <inttypes.h>

#include "core/util/error.h"
#include "core/util/float_text.h"
#include "decoder/signals/axis.h"
#include "decoder/signals/view.h"

/* Strings have no number, so each is given one, far from those that a device would send. */
#define FIRST_STRING_VALUE 0x1p52

#define FAULT_COLOUR "#d62728"
#define SUSPECT_COLOUR "#e69f00"

/* In pixels. */
enum {
    WIDTH = 1000,
    MARGIN = 24,
    RIGHT = WIDTH - 36,
    LETTER_WIDTH = 7, /* a little above the font's mean */
    LINE_HEIGHT = 18,
    PANEL_HEIGHT = 170,
    STATE_HEIGHT = 20,
    KEY_WIDTH = 22,
    VISIBLE_GAP = 8,
};

enum {
    MAX_CURVES = 64,
    MAX_STATES = 24,
    TRACE_BUCKETS = 2048,
    TICK_LABEL_LEN = 28,
    TITLE_LEN = 110,
    /* Up to this many points, a curve marks each and holds it until the next: the device may send only changes. */
    SPARSE_POINTS = 100,
    /* A line is broken at a pause of this many mean intervals. */
    PAUSE_FACTOR = 10,
};

struct point {
    cp_time time;
    double value;
};

enum {
    FIRST,
    LOWEST,
    HIGHEST,
    LAST,
    KEPT
};

struct bucket {
    struct point points[KEPT];
    bool is_used;
};

/* Any number of points in bounded memory. Time is cut into buckets, which widen as the span grows, and each keeps its
 * first, lowest, highest and last point. With a bucket or more to a pixel, those draw the same line as all would.
 * All zeros is an empty trace. */
struct trace {
    uint64_t count;
    cp_time start; /* these four hold once there is a point */
    cp_time end;
    double min;
    double max;
    unsigned shift;         /* a bucket is 2^shift ns wide */
    struct bucket *buckets; /* a ring */
};

/* A value that gets a row of its own in a panel, such as a gear. */
struct state {
    double value;
    char *label; /* or NULL */
};

struct curve {
    const char *title; /* printable, as is the unit */
    const char *unit;
    struct trace trace;
    GArray *states;       /* every value that it takes, as struct state; NULL once it is known to be of numbers */
    bool has_more_values; /* than there is room for in `states` */
    bool has_strings;
};

struct plot {
    const struct view_context *context;
    const char *title;
    cp_time origin; /* the time of the first packet */
    GPtrArray *curves;
    struct trace faults;
    struct trace suspects;
};

struct panel {
    GPtrArray *curves;
    struct value_axis axis;
    const GArray *states;
    int top;
    int height;
};

struct canvas {
    const struct plot *plot;
    GString *svg;
    struct time_axis time;
    int left;
    int y; /* the bottom of what has been drawn */
};

static uint64_t bucket_number(const struct trace *trace, cp_time time)
{
    return (uint64_t)(time + CP_TIME_MAX) >> trace->shift;
}

static inline void keep_point(struct trace *trace, struct point point)
{
    struct bucket *bucket = &trace->buckets[bucket_number(trace, point.time) % TRACE_BUCKETS];
    struct point *kept = bucket->points;
    if (!bucket->is_used) {
        *bucket = (struct bucket){.points = {point, point, point, point}, .is_used = true};
    }
    if (point.time < kept[FIRST].time) {
        kept[FIRST] = point;
    }
    if (point.value < kept[LOWEST].value) {
        kept[LOWEST] = point;
    }
    if (point.value > kept[HIGHEST].value) {
        kept[HIGHEST] = point;
    }
    if (point.time >= kept[LAST].time) {
        kept[LAST] = point;
    }
}

static bool trace_fits(const struct trace *trace)
{
    return bucket_number(trace, trace->end) - bucket_number(trace, trace->start) < TRACE_BUCKETS;
}

static void widen_buckets(struct trace *trace)
{
    g_autofree struct bucket *old = trace->buckets;
    trace->buckets = g_new0(struct bucket, TRACE_BUCKETS);
    while (!trace_fits(trace)) {
        trace->shift++;
    }
    for (size_t i = 0; old != NULL && i < TRACE_BUCKETS; i++) {
        for (size_t k = 0; old[i].is_used && k < KEPT; k++) {
            keep_point(trace, old[i].points[k]);
        }
    }
}

static void trace_add(struct trace *trace, struct point point)
{
    if (trace->count++ == 0) {
        *trace =
            (struct trace){.count = 1, .start = point.time, .end = point.time, .min = point.value, .max = point.value};
    }
    trace->start = MIN(trace->start, point.time);
    trace->end = MAX(trace->end, point.time);
    trace->min = MIN(trace->min, point.value);
    trace->max = MAX(trace->max, point.value);
    if (G_UNLIKELY(trace->buckets == NULL || !trace_fits(trace))) {
        widen_buckets(trace);
    }
    keep_point(trace, point);
}

/* The points that were kept, in order of time. For g_array_unref(). */
static GArray *trace_points(const struct trace *trace)
{
    GArray *points = g_array_new(FALSE, FALSE, sizeof(struct point));
    if (trace->count == 0) {
        return points;
    }
    for (uint64_t i = 0; i < TRACE_BUCKETS; i++) {
        const struct bucket *bucket = &trace->buckets[(bucket_number(trace, trace->start) + i) % TRACE_BUCKETS];
        if (!bucket->is_used) {
            continue;
        }
        const struct point *kept = bucket->points;
        struct point in_order[KEPT] = {kept[FIRST], kept[LOWEST], kept[HIGHEST], kept[LAST]};
        if (kept[HIGHEST].time < kept[LOWEST].time) {
            in_order[1] = kept[HIGHEST];
            in_order[2] = kept[LOWEST];
        }
        for (size_t k = 0; k < KEPT; k++) {
            if (k == 0 || in_order[k].time != in_order[k - 1].time || in_order[k].value != in_order[k - 1].value) {
                g_array_append_val(points, in_order[k]);
            }
        }
    }
    return points;
}

static const struct curve *curve_at(const GPtrArray *curves, guint index)
{
    return curves->pdata[index];
}

static void add_text(const struct canvas *canvas, double x, double y, const char *attributes, const char *string,
                     size_t limit)
{
    struct cp_text shown = {0};
    struct cp_text escaped = {0};
    cp_text_str(&shown, string);
    cp_text_shorten(&shown, 0, limit);
    cp_text_xml(&escaped, cp_text_string(&shown));
    g_string_append_printf(canvas->svg, "<text x=\"%.1f\" y=\"%.1f\"%s>%s</text>\n", x, y, attributes,
                           cp_text_string(&escaped));
    cp_text_free(&shown);
    cp_text_free(&escaped);
}

static int text_width(const char *string, size_t limit)
{
    return (int)MIN((size_t)g_utf8_strlen(string, -1), limit + 1) * LETTER_WIDTH;
}

static double x_at(const struct canvas *canvas, double fraction)
{
    return canvas->left + fraction * (RIGHT - canvas->left);
}

static double x_of(const struct canvas *canvas, cp_time time)
{
    return x_at(canvas, time_axis_fraction(&canvas->time, time));
}

static double y_at(const struct panel *panel, double fraction)
{
    return panel->top + (1 - fraction) * panel->height;
}

static double y_of(const struct panel *panel, double value)
{
    if (panel->states == NULL) {
        return y_at(panel, value_axis_fraction(&panel->axis, value));
    }
    guint row = 0;
    while (row + 1 < panel->states->len && g_array_index(panel->states, struct state, row).value != value) {
        row++;
    }
    return y_at(panel, g_array_index(panel->axis.ticks, struct tick, row).at);
}

/* Opens the path of a panel's curve. The colours suit the colour-blind; when they run out, the lines get dashes. */
static void add_pen(GString *svg, guint index)
{
    static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                          "#56b4e9", "#332288", "#999933", "#444444"};
    static const char *const dashes[] = {"none", "6 3", "2 2", "8 3 2 3"};
    g_string_append_printf(svg, "<path fill=\"none\" stroke-linejoin=\"round\" stroke=\"%s\" stroke-dasharray=\"%s\"",
                           colours[index % G_N_ELEMENTS(colours)],
                           dashes[index / G_N_ELEMENTS(colours) % G_N_ELEMENTS(dashes)]);
}

static void draw_legend(struct canvas *canvas, const struct panel *panel)
{
    int x = WIDTH;
    for (guint i = 0; i < panel->curves->len; i++) {
        const char *title = curve_at(panel->curves, i)->title;
        const int width = KEY_WIDTH + text_width(title, TITLE_LEN) + MARGIN;
        if (x + width > WIDTH) {
            x = canvas->left;
            canvas->y += LINE_HEIGHT;
        }
        add_pen(canvas->svg, i);
        g_string_append_printf(canvas->svg, " stroke-width=\"2.5\" d=\"M%d %dh%d\"/>\n", x, canvas->y - 4,
                               KEY_WIDTH - 4);
        add_text(canvas, x + KEY_WIDTH, canvas->y, "", title, TITLE_LEN);
        x += width;
    }
}

static void draw_axes(const struct canvas *canvas, const struct panel *panel, const char *unit)
{
    const char *grid = "<path stroke=\"#e3e3e3\" d=";
    for (guint i = 0; i < panel->axis.ticks->len; i++) {
        const struct tick *tick = &g_array_index(panel->axis.ticks, struct tick, i);
        g_string_append_printf(canvas->svg, "%s\"M%d %.1fH%d\"/>\n", grid, canvas->left, y_at(panel, tick->at), RIGHT);
        add_text(canvas, canvas->left - 6, y_at(panel, tick->at) + 4, " text-anchor=\"end\"", tick->label,
                 TICK_LABEL_LEN);
    }
    for (guint i = 0; i < canvas->time.ticks->len; i++) {
        const struct tick *tick = &g_array_index(canvas->time.ticks, struct tick, i);
        g_string_append_printf(canvas->svg, "%s\"M%.1f %dv%d\"/>\n", grid, x_at(canvas, tick->at), panel->top,
                               panel->height + 4);
        add_text(canvas, x_at(canvas, tick->at), y_at(panel, 0) + LINE_HEIGHT, " text-anchor=\"middle\"", tick->label,
                 TICK_LABEL_LEN);
    }
    g_string_append_printf(canvas->svg,
                           "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" fill=\"none\" stroke=\"#888\"/>\n",
                           canvas->left, panel->top, RIGHT - canvas->left, panel->height);
    if (*unit != '\0') {
        add_text(canvas, -y_at(panel, 0.5), MARGIN,
                 " transform=\"rotate(-90)\" text-anchor=\"middle\" font-weight=\"bold\"", unit,
                 (size_t)(panel->height / LETTER_WIDTH));
    }
}

static void draw_marks(const struct canvas *canvas, const struct panel *panel, const struct trace *marks,
                       const char *colour)
{
    g_autoptr(GArray) points = trace_points(marks);
    g_autoptr(GString) lines = g_string_new(NULL);
    g_autoptr(GString) heads = g_string_new(NULL);
    for (guint i = 0, last_x = 0; i < points->len; i++) {
        const guint x = (guint)(x_of(canvas, g_array_index(points, struct point, i).time) + 0.5);
        if (x != last_x) {
            g_string_append_printf(lines, "M%u %dv%d", x, panel->top, panel->height);
            g_string_append_printf(heads, "M%u %dl-3.5-6h7z", x, panel->top);
        }
        last_x = x;
    }
    if (points->len > 0) {
        g_string_append_printf(canvas->svg,
                               "<path stroke=\"%s\" opacity=\"0.3\" d=\"%s\"/>\n<path fill=\"%s\" d=\"%s\"/>\n", colour,
                               lines->str, colour, heads->str);
    }
}

static void draw_curve(const struct canvas *canvas, const struct panel *panel, guint index)
{
    const struct trace *trace = &curve_at(panel->curves, index)->trace;
    const bool is_sparse = trace->count <= SPARSE_POINTS;
    const double pause =
        MAX(PAUSE_FACTOR * (x_of(canvas, trace->end) - x_of(canvas, trace->start)) / (double)trace->count, VISIBLE_GAP);
    g_autoptr(GArray) points = trace_points(trace);
    g_autoptr(GString) dots = g_string_new(NULL);
    add_pen(canvas->svg, index);
    g_string_append(canvas->svg, " stroke-width=\"1.4\" d=\"");
    double last_x = 0;
    for (guint i = 0; i < points->len; i++) {
        const double x = x_of(canvas, g_array_index(points, struct point, i).time);
        const double y = y_of(panel, g_array_index(points, struct point, i).value);
        const bool starts = i == 0 || (!is_sparse && x - last_x > pause);
        if (starts) {
            g_string_append_printf(canvas->svg, "M%.1f %.1f", x, y);
        } else if (is_sparse || panel->states != NULL) {
            g_string_append_printf(canvas->svg, "H%.1fV%.1f", x, y);
        } else {
            g_string_append_printf(canvas->svg, "L%.1f %.1f", x, y);
        }
        if (is_sparse || (starts && i > 0) || points->len == 1) {
            g_string_append_printf(dots, "M%.1f %.1fm-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0", x, y);
        }
        last_x = x;
    }
    g_string_append(canvas->svg, "\"/>\n");
    if (dots->len > 0) {
        add_pen(canvas->svg, index);
        g_string_append_printf(canvas->svg, " stroke-width=\"2.5\" d=\"%s\"/>\n", dots->str);
    }
}

static void draw_panel(struct canvas *canvas, struct panel *panel)
{
    draw_legend(canvas, panel);
    panel->top = canvas->y + LINE_HEIGHT - 6;
    draw_axes(canvas, panel, curve_at(panel->curves, 0)->unit);
    draw_marks(canvas, panel, &canvas->plot->suspects, SUSPECT_COLOUR);
    draw_marks(canvas, panel, &canvas->plot->faults, FAULT_COLOUR);
    for (guint i = 0; i < panel->curves->len; i++) {
        draw_curve(canvas, panel, i);
    }
    canvas->y = panel->top + panel->height + LINE_HEIGHT + 10;
}

static void scale_panel(struct panel *panel)
{
    const struct curve *first = panel->curves->pdata[0];
    panel->states = first->states;
    if (panel->states == NULL) {
        double min = first->trace.min;
        double max = first->trace.max;
        for (guint i = 1; i < panel->curves->len; i++) {
            min = MIN(min, curve_at(panel->curves, i)->trace.min);
            max = MAX(max, curve_at(panel->curves, i)->trace.max);
        }
        panel->axis = value_axis_around(min, max);
        panel->height = PANEL_HEIGHT;
        return;
    }
    panel->axis.ticks = g_array_new(FALSE, FALSE, sizeof(struct tick));
    panel->height = (int)MAX(panel->states->len, 2) * STATE_HEIGHT;
    for (guint i = 0; i < panel->states->len; i++) {
        const struct state *state = &g_array_index(panel->states, struct state, i);
        struct tick tick = {.at = (i + 0.5) / panel->states->len};
        struct cp_text label = {0};
        if (state->label != NULL) {
            cp_text_str(&label, state->label);
        } else {
            cp_text_double(&label, state->value);
        }
        cp_text_shorten(&label, 0, TICK_LABEL_LEN - strlen("…"));
        g_strlcpy(tick.label, cp_text_string(&label), sizeof tick.label);
        g_array_append_val(panel->axis.ticks, tick);
        cp_text_free(&label);
    }
}

static void clear_panel(void *element)
{
    struct panel *panel = element;
    g_ptr_array_unref(panel->curves);
    g_array_unref(panel->axis.ticks);
}

/* Curves of numbers share the panel of their unit. A curve of states gets one of its own. */
static struct panel *panel_for(GArray *panels, const struct curve *curve)
{
    for (guint i = 0; i < panels->len; i++) {
        struct panel *panel = &g_array_index(panels, struct panel, i);
        const struct curve *first = curve_at(panel->curves, 0);
        if (curve->states == NULL && first->states == NULL && strcmp(first->unit, curve->unit) == 0) {
            return panel;
        }
    }
    g_array_append_vals(panels, &(struct panel){.curves = g_ptr_array_new()}, 1);
    return &g_array_index(panels, struct panel, panels->len - 1);
}

static GArray *make_panels(const GPtrArray *curves)
{
    GArray *panels = g_array_new(FALSE, TRUE, sizeof(struct panel));
    g_array_set_clear_func(panels, clear_panel);
    for (guint i = 0; i < curves->len; i++) {
        const struct curve *curve = curves->pdata[i];
        g_ptr_array_add(panel_for(panels, curve)->curves, (void *)curve);
    }
    for (guint i = 0; i < panels->len; i++) {
        scale_panel(&g_array_index(panels, struct panel, i));
    }
    return panels;
}

static int left_edge(const GArray *panels)
{
    int widest = 0;
    for (guint i = 0; i < panels->len; i++) {
        const GArray *ticks = g_array_index(panels, struct panel, i).axis.ticks;
        for (guint k = 0; k < ticks->len; k++) {
            widest = MAX(widest, text_width(g_array_index(ticks, struct tick, k).label, TICK_LABEL_LEN));
        }
    }
    return MARGIN + LINE_HEIGHT + widest;
}

static void widen_span(const struct trace *trace, cp_time *start, cp_time *end)
{
    if (trace->count > 0) {
        *start = MIN(*start, trace->start);
        *end = MAX(*end, trace->end);
    }
}

static struct time_axis span_of(const struct plot *plot)
{
    cp_time start = CP_TIME_MAX;
    cp_time end = -CP_TIME_MAX;
    for (guint i = 0; i < plot->curves->len; i++) {
        widen_span(&curve_at(plot->curves, i)->trace, &start, &end);
    }
    widen_span(&plot->faults, &start, &end);
    /* The axis starts at the first packet if that adds less than a twentieth to it. */
    if (start > end || (start > plot->origin && start - plot->origin < (end - start) / 20)) {
        start = plot->origin;
    }
    return time_axis_over(start, MAX(start, end), plot->origin);
}

static void draw_count(const struct canvas *canvas, int *x, uint64_t count, const char *noun, const char *colour)
{
    if (count > 0) {
        g_autofree char *words = g_strdup_printf("%" PRIu64 " %s%s", count, noun, cp_plural(count));
        *x -= text_width(words, TITLE_LEN);
        add_text(canvas, *x, canvas->y, "", words, TITLE_LEN);
        g_string_append_printf(canvas->svg, "<path fill=\"%s\" d=\"M%d %dl-4.5-8h9z\"/>\n", colour, *x - 9, canvas->y);
        *x -= MARGIN;
    }
}

static void draw_heading(struct canvas *canvas)
{
    const struct plot *plot = canvas->plot;
    canvas->y += MARGIN + 4;
    add_text(canvas, canvas->left, canvas->y, " font-size=\"15\" font-weight=\"bold\"", plot->title, TITLE_LEN - 30);
    g_autofree char *date = time_format(plot->origin, "First packet at %Y-%m-%d %H:%M:%S UTC");
    const char *subtitle = "";
    if (plot->curves->len == 0) {
        subtitle = "No samples";
    } else if (time_has_date(plot->origin)) {
        subtitle = date;
    }
    canvas->y += LINE_HEIGHT;
    add_text(canvas, canvas->left, canvas->y, " fill=\"#555\"", subtitle, TITLE_LEN);
    int x = RIGHT;
    draw_count(canvas, &x, plot->suspects.count, "suspect sample", SUSPECT_COLOUR);
    draw_count(canvas, &x, plot->faults.count, "fault", FAULT_COLOUR);
    canvas->y += 8;
}

static void draw_plot(const struct plot *plot, struct cp_text *text)
{
    g_autoptr(GArray) panels = make_panels(plot->curves);
    g_autoptr(GString) svg = g_string_new(NULL);
    struct canvas canvas = {.plot = plot, .svg = svg, .time = span_of(plot), .left = left_edge(panels)};
    draw_heading(&canvas);
    for (guint i = 0; i < panels->len; i++) {
        draw_panel(&canvas, &g_array_index(panels, struct panel, i));
    }
    if (panels->len > 0) {
        add_text(&canvas, x_at(&canvas, 0.5), canvas.y + 8, " text-anchor=\"middle\" font-weight=\"bold\"",
                 canvas.time.title, TITLE_LEN);
    }
    cp_text_printf(text,
                   "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
                   "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" viewBox=\"0 0 %d %d\" "
                   "font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\" fill=\"#222\">\n"
                   "<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n",
                   WIDTH, canvas.y + MARGIN, WIDTH, canvas.y + MARGIN);
    cp_text_add(text, svg->str, svg->len);
    cp_text_str(text, "</svg>\n");
    g_array_unref(canvas.time.ticks);
}

static void clear_state(void *element)
{
    g_free(((struct state *)element)->label);
}

static void free_curve(void *item)
{
    struct curve *curve = item;
    g_free(curve->trace.buckets);
    g_clear_pointer(&curve->states, g_array_unref);
    g_free(curve);
}

static void *open_plot(struct view_context *context)
{
    struct plot *plot = g_new(struct plot, 1);
    *plot = (struct plot){.context = context, .curves = g_ptr_array_new_with_free_func(free_curve)};
    return plot;
}

/* Adds the sample's value to the curve's states, if it is new and there is room. Returns the value to draw. */
static double add_state(struct curve *curve, const struct cp_sample *sample)
{
    GArray *states = curve->states;
    const bool is_string = sample->value.type == CP_NUMBER_NONE;
    struct state state = {.value = is_string ? FIRST_STRING_VALUE + states->len : cp_number_real(sample->value)};
    curve->has_strings |= is_string;
    if (curve->has_more_values && !curve->has_strings) {
        return state.value;
    }
    for (guint i = 0; i < states->len; i++) {
        const struct state *known = &g_array_index(states, struct state, i);
        if (is_string ? g_strcmp0(known->label, sample->label) == 0 : known->value == state.value) {
            return known->value;
        }
    }
    if (states->len < MAX_STATES) {
        state.label = g_strdup(sample->label);
        g_array_append_val(states, state);
        return state.value;
    }
    curve->has_more_values = true;
    return is_string ? FIRST_STRING_VALUE + MAX_STATES : state.value;
}

static void take(void *state, struct series *series, const struct cp_sample *sample)
{
    struct plot *plot = state;
    if (G_UNLIKELY(series->view == NULL)) {
        if (plot->curves->len == MAX_CURVES) {
            return;
        }
        struct curve *curve = g_new0(struct curve, 1);
        series->view = curve;
        curve->states = g_array_new(FALSE, FALSE, sizeof(struct state));
        g_array_set_clear_func(curve->states, clear_state);
        g_ptr_array_add(plot->curves, curve);
    }
    struct curve *curve = series->view;
    trace_add(&curve->trace, (struct point){.time = plot->context->time, .value = add_state(curve, sample)});
    if (plot->context->is_suspect) {
        trace_add(&plot->suspects, (struct point){.time = plot->context->time});
    }
    view_count(plot->context, TALLY_WRITTEN, 1);
}

static void take_fault(void *state)
{
    struct plot *plot = state;
    trace_add(&plot->faults, (struct point){.time = plot->context->time});
}

static int lower_value_first(const void *a, const void *b)
{
    return ((const struct state *)a)->value < ((const struct state *)b)->value ? -1 : 1;
}

/* Decides whether a curve is one of states or of numbers. Any string makes it one of states. So do labels, if it has at
 * most MAX_STATES values; but with a unit, more than half of them must have one, as a measurement may have a label or
 * two such as "sensor fault". A mode that has no labels is drawn as numbers. */
static void settle_states(struct curve *curve)
{
    GArray *states = curve->states;
    guint labelled = 0;
    for (guint i = 0; i < states->len; i++) {
        labelled += g_array_index(states, struct state, i).label != NULL;
    }
    g_array_sort(states, lower_value_first);
    if (curve->has_strings) {
        if (curve->has_more_values) {
            const struct state others = {.value = FIRST_STRING_VALUE + MAX_STATES, .label = g_strdup("(others)")};
            g_array_append_val(states, others);
        }
        return;
    }
    const bool is_measurement = *curve->unit != '\0' && 2 * labelled <= states->len;
    if (curve->has_more_values || labelled == 0 || is_measurement) {
        g_clear_pointer(&curve->states, g_array_unref);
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
    /* Each series has a curve. They are put in the order of the series, which are sorted by now. */
    g_assert(plot->curves->len == context->series->len);
    for (guint i = 0; i < context->series->len; i++) {
        const struct series *series = context->series->pdata[i];
        struct curve *curve = series->view;
        plot->curves->pdata[i] = curve;
        curve->title = series->title;
        curve->unit = series->unit;
        settle_states(curve);
    }
    g_autofree char *name = recording_name(&(struct recording){.paths = job->inputs});
    struct cp_text title = {0};
    cp_text_printable(&title, name, strlen(name));
    plot->title = cp_text_string(&title);
    plot->origin = context->start;
    draw_plot(plot, context->text);
    cp_text_free(&title);
}

static void close_plot(void *state)
{
    struct plot *plot = state;
    g_ptr_array_unref(plot->curves);
    g_free(plot->faults.buckets);
    g_free(plot->suspects.buckets);
    g_free(plot);
}

const struct view plot_view = {
    .open = open_plot,
    .take = take,
    .take_fault = take_fault,
    .finish = finish,
    .close = close_plot,
    .writes_at_end = true,
    .noun = "sample",
};
