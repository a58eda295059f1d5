/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/signals/chart.h"

#include <inttypes.h>

#include "core/util/float_text.h"
#include "decoder/signals/axis.h"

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
    TICK_LABEL_LEN = 28,
    TITLE_LEN = 110,
    /* So few points are each marked, and held until the next: the device may speak only of changes. */
    SPARSE_POINTS = 100,
    /* A line stops at a pause of so many mean intervals. */
    PAUSE_FACTOR = 10,
};

struct panel {
    GPtrArray *curves;
    struct value_axis axis;
    const GArray *states;
    int top;
    int height;
};

struct canvas {
    const struct chart *chart;
    GString *svg;
    struct time_axis time;
    int left;
    int y; /* how far down it is drawn */
};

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

static double x_at(const struct canvas *canvas, double place)
{
    return canvas->left + place * (RIGHT - canvas->left);
}

static double x_of(const struct canvas *canvas, cp_time time)
{
    return x_at(canvas, time_axis_place(&canvas->time, time));
}

static double y_at(const struct panel *panel, double place)
{
    return panel->top + (1 - place) * panel->height;
}

static double y_of(const struct panel *panel, double value)
{
    if (panel->states == NULL) {
        return y_at(panel, value_axis_place(&panel->axis, value));
    }
    guint row = 0;
    while (row + 1 < panel->states->len && g_array_index(panel->states, struct state, row).value != value) {
        row++;
    }
    return y_at(panel, g_array_index(panel->axis.ticks, struct tick, row).at);
}

/* The colours are told apart by the colour-blind too. After them come dashes. */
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
        const char *title = ((const struct curve *)panel->curves->pdata[i])->title;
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
    const struct trace *trace = &((const struct curve *)panel->curves->pdata[index])->trace;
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
        g_string_append_printf(canvas->svg,
                               starts                               ? "M%.1f %.1f"
                               : is_sparse || panel->states != NULL ? "H%.1fV%.1f"
                                                                    : "L%.1f %.1f",
                               x, y);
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
    draw_axes(canvas, panel, ((const struct curve *)panel->curves->pdata[0])->unit);
    draw_marks(canvas, panel, &canvas->chart->suspects, SUSPECT_COLOUR);
    draw_marks(canvas, panel, &canvas->chart->faults, FAULT_COLOUR);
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
            min = MIN(min, ((const struct curve *)panel->curves->pdata[i])->trace.min);
            max = MAX(max, ((const struct curve *)panel->curves->pdata[i])->trace.max);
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

static GArray *make_panels(const GPtrArray *curves)
{
    GArray *panels = g_array_new(FALSE, TRUE, sizeof(struct panel));
    g_array_set_clear_func(panels, clear_panel);
    for (guint i = 0; i < curves->len; i++) {
        const struct curve *curve = curves->pdata[i];
        guint place = curve->states != NULL ? panels->len : 0;
        for (; place < panels->len; place++) {
            const struct curve *first = g_array_index(panels, struct panel, place).curves->pdata[0];
            if (first->states == NULL && strcmp(first->unit, curve->unit) == 0) {
                break;
            }
        }
        if (place == panels->len) {
            g_array_append_vals(panels, &(struct panel){.curves = g_ptr_array_new()}, 1);
        }
        g_ptr_array_add(g_array_index(panels, struct panel, place).curves, (void *)curve);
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

static struct time_axis span_of(const struct chart *chart)
{
    cp_time start = CP_TIME_MAX;
    cp_time end = -CP_TIME_MAX;
    for (guint i = 0; i <= chart->curves->len; i++) {
        const struct trace *trace =
            i < chart->curves->len ? &((const struct curve *)chart->curves->pdata[i])->trace : &chart->faults;
        start = trace->count > 0 ? MIN(start, trace->start) : start;
        end = trace->count > 0 ? MAX(end, trace->end) : end;
    }
    const int nearly = 20;
    if (start > end || (start > chart->origin && start - chart->origin < (end - start) / nearly)) {
        start = chart->origin;
    }
    return time_axis_over(start, MAX(start, end), chart->origin);
}

static void draw_count(const struct canvas *canvas, int *x, uint64_t count, const char *noun, const char *colour)
{
    if (count > 0) {
        g_autofree char *words = g_strdup_printf("%" PRIu64 " %s%s", count, noun, count == 1 ? "" : "s");
        *x -= text_width(words, TITLE_LEN);
        add_text(canvas, *x, canvas->y, "", words, TITLE_LEN);
        g_string_append_printf(canvas->svg, "<path fill=\"%s\" d=\"M%d %dl-4.5-8h9z\"/>\n", colour, *x - 9, canvas->y);
        *x -= MARGIN;
    }
}

static void draw_heading(struct canvas *canvas)
{
    const struct chart *chart = canvas->chart;
    add_text(canvas, canvas->left, canvas->y += MARGIN + 4, " font-size=\"15\" font-weight=\"bold\"", chart->title,
             TITLE_LEN - 30);
    g_autofree char *date = time_format(chart->origin, "First packet at %Y-%m-%d %H:%M:%S UTC");
    add_text(canvas, canvas->left, canvas->y += LINE_HEIGHT, " fill=\"#555\"",
             chart->curves->len == 0        ? "No samples"
             : time_has_date(chart->origin) ? date
                                            : "",
             TITLE_LEN);
    int x = RIGHT;
    draw_count(canvas, &x, chart->suspects.count, "suspect sample", SUSPECT_COLOUR);
    draw_count(canvas, &x, chart->faults.count, "fault", FAULT_COLOUR);
    canvas->y += 8;
}

void chart_draw(const struct chart *chart, struct cp_text *text)
{
    g_autoptr(GArray) panels = make_panels(chart->curves);
    g_autoptr(GString) svg = g_string_new(NULL);
    struct canvas canvas = {chart, svg, span_of(chart), left_edge(panels), 0};
    draw_heading(&canvas);
    for (guint i = 0; i < panels->len; i++) {
        draw_panel(&canvas, &g_array_index(panels, struct panel, i));
    }
    if (panels->len > 0) {
        add_text(&canvas, x_at(&canvas, 0.5), canvas.y + 8, " text-anchor=\"middle\" font-weight=\"bold\"",
                 canvas.time.title, TITLE_LEN);
    }
    g_autofree char *head =
        g_strdup_printf("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
                        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" viewBox=\"0 0 %d %d\" "
                        "font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\" fill=\"#222\">\n"
                        "<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n",
                        WIDTH, canvas.y + MARGIN, WIDTH, canvas.y + MARGIN);
    cp_text_str(text, head);
    cp_text_add(text, svg->str, svg->len);
    cp_text_str(text, "</svg>\n");
    g_array_unref(canvas.time.ticks);
}
