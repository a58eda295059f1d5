/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Plots the series as SVG: panels over one time axis, which is cut into parts at long pauses and where the clock steps
 * back. From the top, the file has the bounded store of a curve's points, the parts, the drawing, and the view that
 * gathers samples into curves. */
#include <inttypes.h>
#include <math.h>

#include "core/util/error.h"
#include "core/util/float_text.h"
#include "decoder/signals/axis.h"
#include "decoder/signals/view.h"

/* Strings have no number, so each is given one, far from those that a device would send. */
#define FIRST_STRING_VALUE 0x1p52

/* A shorter pause is never cut out. */
#define SHORTEST_CUT (10 * CP_SECOND)
/* Stands for the length of a pause where the clock steps back, so that it counts as the longest. */
#define STEP_BACK INT64_MAX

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
    CUT_WIDTH = 16,
};

enum {
    MAX_CURVES = 64,
    MAX_STATES = 24,
    MAX_PARTS = 10,
    TRACE_BUCKETS = 2048,
    TICK_LABEL_LEN = 28,
    TITLE_LEN = 110,
    /* Up to this many points, a curve marks each and holds it until the next: the device may send only changes. */
    SPARSE_POINTS = 100,
    /* A line is broken at a pause of this many mean intervals. */
    PAUSE_FACTOR = 10,
    /* A panel's range is at most this many times that of each of its curves. */
    RANGE_FACTOR = 8,
    /* The axis is cut only if some curve has this many samples for each part. */
    SAMPLES_IN_A_PART = 3,
};

/* The traces of a part: one for each curve, and then these. */
enum {
    FAULTS = MAX_CURVES,
    SUSPECTS,
    TRACES
};

struct point {
    cp_time time;
    double value;
    uint32_t run; /* it changes where the value was not available, and a line joins only the points of one run */
    bool is_end;  /* no sample, but the time at which the value before it ends */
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
    cp_time start; /* these two hold once there is a point */
    cp_time end;
    unsigned shift;         /* a bucket is 2^shift ns wide */
    struct bucket *buckets; /* a ring */
};

/* A stretch of time with no cut in it. Each has traces of its own, so that a pause takes no buckets. */
struct part {
    cp_time start;
    cp_time end;
    cp_time pause; /* before it; or STEP_BACK */
    struct trace traces[TRACES];
    /* For drawing. */
    struct time_axis axis;
    double left;
    double right;
};

/* A value that gets a row of its own in a panel, such as a gear. */
struct state {
    double value;
    char *label; /* or NULL */
};

struct curve {
    const char *title; /* printable, as is the unit */
    const char *unit;
    guint trace; /* the index of its trace in each part */
    uint64_t count;
    double min;
    double max;
    struct point latest;
    GArray *states;       /* every value that it takes, as struct state; NULL once it is known to be of numbers */
    bool has_more_values; /* than there is room for in `states` */
    bool has_strings;
};

struct plot {
    const struct view_context *context;
    const char *title;
    cp_time origin; /* the time of the first packet */
    GPtrArray *curves;
    struct part parts[MAX_PARTS]; /* in the order in which they were read */
    guint part_count;
    cp_time latest;        /* the time of the last point */
    cp_time longest_uncut; /* of the pauses for which no part was left */
    uint64_t bursts;       /* the stretches between pauses of more than SHORTEST_CUT, whether those are cut or not */
    cp_time burst_start;
    cp_time longest_burst;
};

struct panel {
    GPtrArray *curves;
    double min; /* these three are of its curves */
    double max;
    double least_range;
    struct value_axis axis;
    const GArray *states;
    int top;
    int height;
};

struct canvas {
    const struct plot *plot;
    GString *svg;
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
        trace->start = point.time;
        trace->end = point.time;
    }
    trace->start = MIN(trace->start, point.time);
    trace->end = MAX(trace->end, point.time);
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

/* Joins a part to the one before it. */
static void join_part(struct plot *plot, guint index)
{
    struct part *part = &plot->parts[index];
    struct part *before = part - 1;
    for (size_t i = 0; i < TRACES; i++) {
        const uint64_t count = before->traces[i].count + part->traces[i].count;
        g_autoptr(GArray) points = trace_points(&part->traces[i]);
        for (guint k = 0; k < points->len; k++) {
            trace_add(&before->traces[i], g_array_index(points, struct point, k));
        }
        before->traces[i].count = count;
        g_free(part->traces[i].buckets);
    }
    before->start = MIN(before->start, part->start);
    before->end = MAX(before->end, part->end);
    plot->part_count--;
    memmove(part, part + 1, (plot->part_count - index) * sizeof *part);
}

/* The index of the part that follows the shortest pause. There must be two parts or more. */
static guint after_shortest_pause(const struct plot *plot)
{
    guint found = 1;
    for (guint i = 2; i < plot->part_count; i++) {
        if (plot->parts[i].pause < plot->parts[found].pause) {
            found = i;
        }
    }
    return found;
}

/* Which pauses are long is known only at the end, so the longest so far are kept. A pause takes the place of another
 * only if it is twice as long, which bounds the number of joins. */
G_GNUC_NO_INLINE static void begin_part(struct plot *plot, cp_time time, cp_time pause)
{
    plot->bursts++;
    plot->burst_start = time;
    if (plot->part_count == MAX_PARTS) {
        const guint index = after_shortest_pause(plot);
        if (pause / 2 < plot->parts[index].pause) {
            plot->longest_uncut = MAX(plot->longest_uncut, pause);
            return;
        }
        plot->longest_uncut = MAX(plot->longest_uncut, plot->parts[index].pause);
        join_part(plot, index);
    }
    plot->parts[plot->part_count++] = (struct part){.start = time, .end = time, .pause = pause};
}

/* The part that the time of the sample at hand belongs to. Frames of two buses may come a second out of order. */
static inline struct part *current_part(struct plot *plot)
{
    const cp_time time = plot->context->time;
    if (G_UNLIKELY(plot->part_count == 0 || time < plot->latest - CP_SECOND)) {
        begin_part(plot, time, STEP_BACK);
    } else if (G_UNLIKELY(time - plot->latest > SHORTEST_CUT)) {
        begin_part(plot, time, time - plot->latest);
    }
    plot->latest = time;
    plot->longest_burst = MAX(plot->longest_burst, time - plot->burst_start);
    struct part *part = &plot->parts[plot->part_count - 1];
    part->start = MIN(part->start, time);
    part->end = MAX(part->end, time);
    return part;
}

static bool is_long_pause(const struct plot *plot, cp_time pause)
{
    for (guint i = 0; i < plot->part_count; i++) {
        if (pause / 2 <= plot->parts[i].end - plot->parts[i].start) {
            return false;
        }
    }
    return true;
}

/* Leaves a cut where the clock steps back, and at each pause of more than twice the longest part. The pauses between
 * the single samples of a slow signal stay, as the parts would have no curve to show. */
static void settle_parts(struct plot *plot, uint64_t most_samples)
{
    while (plot->part_count > 1) {
        const guint index = after_shortest_pause(plot);
        const cp_time pause = plot->parts[index].pause;
        const bool has_curves = most_samples >= (uint64_t)SAMPLES_IN_A_PART * plot->part_count;
        if (pause == STEP_BACK || (has_curves && is_long_pause(plot, pause))) {
            break;
        }
        join_part(plot, index);
    }
}

/* Whether a step back, or a pause that presses the curves around it into strokes, is left for want of parts. A pause
 * of under a hundredth of the axis is not counted, as that many bursts read as a trend. */
static bool lacks_cuts(const struct plot *plot, uint64_t most_samples)
{
    double shown = 0;
    for (guint i = 0; i < plot->part_count; i++) {
        shown += (double)(plot->parts[i].end - plot->parts[i].start);
    }
    const cp_time pause = plot->longest_uncut;
    return pause == STEP_BACK || (pause / 2 > plot->longest_burst && (double)pause > shown / 100 &&
                                  most_samples >= SAMPLES_IN_A_PART * plot->bursts);
}

static uint64_t count_marks(const struct plot *plot, guint trace)
{
    uint64_t count = 0;
    for (guint i = 0; i < plot->part_count; i++) {
        count += plot->parts[i].traces[trace].count;
    }
    return count;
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

static double x_at(const struct part *part, double fraction)
{
    return part->left + fraction * (part->right - part->left);
}

static double x_of(const struct part *part, cp_time time)
{
    return x_at(part, time_axis_fraction(&part->axis, time));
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

/* Draws a part's grid and frame in a panel, and slashes on both sides of the cut before it. */
static void draw_frame(const struct canvas *canvas, const struct panel *panel, const struct part *part)
{
    GString *svg = canvas->svg;
    const char *grid = "<path stroke=\"#e3e3e3\" d=";
    for (guint i = 0; i < panel->axis.ticks->len; i++) {
        const struct tick *tick = &g_array_index(panel->axis.ticks, struct tick, i);
        g_string_append_printf(svg, "%s\"M%.1f %.1fH%.1f\"/>\n", grid, part->left, y_at(panel, tick->at), part->right);
    }
    for (guint i = 0; i < part->axis.ticks->len; i++) {
        const struct tick *tick = &g_array_index(part->axis.ticks, struct tick, i);
        const double x = x_at(part, tick->at);
        g_string_append_printf(svg, "%s\"M%.1f %dv%d\"/>\n", grid, x, panel->top, panel->height + 4);
        /* A label that reached past the middle of a cut could run into one of the next part. */
        const double reach = (text_width(tick->label, TICK_LABEL_LEN) - CUT_WIDTH) / 2.0;
        if ((part->left == canvas->left || x - reach >= part->left) &&
            (part->right > RIGHT - 1 || x + reach <= part->right)) {
            add_text(canvas, x, y_at(panel, 0) + LINE_HEIGHT, " text-anchor=\"middle\"", tick->label, TICK_LABEL_LEN);
        }
    }
    g_string_append_printf(svg,
                           "<rect x=\"%.1f\" y=\"%d\" width=\"%.1f\" height=\"%d\" fill=\"none\" stroke=\"#888\"/>\n",
                           part->left, panel->top, part->right - part->left, panel->height);
    for (int edge = 0; edge <= 1 && part != canvas->plot->parts; edge++) {
        g_string_append_printf(svg, "<path stroke=\"#222\" d=\"M%.1f %.1fl6-10m-1 10l6-10\"/>\n",
                               part->left - CUT_WIDTH / 2.0 - 5.5, y_at(panel, edge) + 5);
    }
}

static void draw_value_labels(const struct canvas *canvas, const struct panel *panel, const char *unit)
{
    for (guint i = 0; i < panel->axis.ticks->len; i++) {
        const struct tick *tick = &g_array_index(panel->axis.ticks, struct tick, i);
        add_text(canvas, canvas->left - 6, y_at(panel, tick->at) + 4, " text-anchor=\"end\"", tick->label,
                 TICK_LABEL_LEN);
    }
    if (*unit != '\0') {
        add_text(canvas, -y_at(panel, 0.5), MARGIN,
                 " transform=\"rotate(-90)\" text-anchor=\"middle\" font-weight=\"bold\"", unit,
                 (size_t)(panel->height / LETTER_WIDTH));
    }
}

static void draw_marks(const struct canvas *canvas, const struct panel *panel, const struct part *part, guint trace,
                       const char *colour)
{
    g_autoptr(GArray) points = trace_points(&part->traces[trace]);
    g_autoptr(GString) lines = g_string_new(NULL);
    g_autoptr(GString) heads = g_string_new(NULL);
    for (guint i = 0, last_x = 0; i < points->len; i++) {
        const guint x = (guint)(x_of(part, g_array_index(points, struct point, i).time) + 0.5);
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

static bool is_joined(const struct point *before, const struct point *point, double longest_pause)
{
    return before->run == point->run && (double)(point->time - before->time) <= longest_pause;
}

static void draw_curve(const struct canvas *canvas, const struct panel *panel, const struct part *part, guint index)
{
    const struct curve *curve = curve_at(panel->curves, index);
    const struct trace *trace = &part->traces[curve->trace];
    if (trace->count == 0) {
        return;
    }
    const bool is_sparse = curve->count <= SPARSE_POINTS;
    const double pixel = (double)(part->axis.end - part->axis.start) / (part->right - part->left);
    const double mean_interval = (double)(trace->end - trace->start) / (double)trace->count;
    const double pause = is_sparse ? HUGE_VAL : MAX(PAUSE_FACTOR * mean_interval, VISIBLE_GAP * pixel);
    g_autoptr(GArray) points = trace_points(trace);
    g_autoptr(GString) dots = g_string_new(NULL);
    add_pen(canvas->svg, index);
    g_string_append(canvas->svg, " stroke-width=\"1.4\" d=\"");
    for (guint i = 0; i < points->len; i++) {
        const struct point *point = &g_array_index(points, struct point, i);
        const double x = x_of(part, point->time);
        const double y = y_of(panel, point->value);
        const bool starts = i == 0 || !is_joined(point - 1, point, pause);
        if (starts) {
            g_string_append_printf(canvas->svg, "M%.1f %.1f", x, y);
        } else if (is_sparse || panel->states != NULL) {
            g_string_append_printf(canvas->svg, "H%.1fV%.1f", x, y);
        } else {
            g_string_append_printf(canvas->svg, "L%.1f %.1f", x, y);
        }
        /* A sample that no line leads on from would not show without a dot. */
        const bool stops = i + 1 == points->len || point[1].is_end || !is_joined(point, point + 1, pause);
        if (!point->is_end && (is_sparse || (starts && stops))) {
            g_string_append_printf(dots, "M%.1f %.1fm-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0", x, y);
        }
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
    draw_value_labels(canvas, panel, curve_at(panel->curves, 0)->unit);
    for (guint i = 0; i < canvas->plot->part_count; i++) {
        const struct part *part = &canvas->plot->parts[i];
        draw_frame(canvas, panel, part);
        draw_marks(canvas, panel, part, SUSPECTS, SUSPECT_COLOUR);
        draw_marks(canvas, panel, part, FAULTS, FAULT_COLOUR);
        for (guint k = 0; k < panel->curves->len; k++) {
            draw_curve(canvas, panel, part, k);
        }
    }
    canvas->y = panel->top + panel->height + LINE_HEIGHT + 10;
}

static void scale_panel(struct panel *panel)
{
    const struct curve *first = panel->curves->pdata[0];
    panel->states = first->states;
    if (panel->states == NULL) {
        panel->axis = value_axis_around(panel->min, panel->max);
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

/* A constant has no shape to lose, but its value should be readable, so it counts as varying by a tenth. Zero can be
 * read on any axis. */
static double range_of(const struct curve *curve)
{
    if (curve->min < curve->max) {
        return curve->max - curve->min;
    }
    return curve->max != 0 ? fabs(curve->max) / 10 : HUGE_VAL;
}

/* Curves of numbers share a panel if they have one unit, and none would be pressed flat. A curve of states gets a panel
 * of its own. */
static void add_to_panel(GArray *panels, struct curve *curve)
{
    for (guint i = 0; i < panels->len; i++) {
        struct panel *panel = &g_array_index(panels, struct panel, i);
        const struct curve *first = curve_at(panel->curves, 0);
        const double min = MIN(panel->min, curve->min);
        const double max = MAX(panel->max, curve->max);
        const double least_range = MIN(panel->least_range, range_of(curve));
        if (curve->states == NULL && first->states == NULL && strcmp(first->unit, curve->unit) == 0 &&
            max - min <= RANGE_FACTOR * least_range) {
            *panel = (struct panel){.curves = panel->curves, .min = min, .max = max, .least_range = least_range};
            g_ptr_array_add(panel->curves, curve);
            return;
        }
    }
    const struct panel panel = {
        .curves = g_ptr_array_new(), .min = curve->min, .max = curve->max, .least_range = range_of(curve)};
    g_ptr_array_add(panel.curves, curve);
    g_array_append_val(panels, panel);
}

static GArray *make_panels(const GPtrArray *curves)
{
    GArray *panels = g_array_new(FALSE, TRUE, sizeof(struct panel));
    g_array_set_clear_func(panels, clear_panel);
    for (guint i = 0; i < curves->len; i++) {
        add_to_panel(panels, curves->pdata[i]);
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

/* Gives each part its axis and its place, and returns the title of the time axis. All parts have one scale, and a short
 * one is filled up with empty time, so that there is room for its labels. */
static const char *lay_out_parts(struct plot *plot, int left)
{
    struct part *parts = plot->parts;
    const guint count = plot->part_count;
    /* An axis with no cut starts at the first packet if that adds less than a twentieth to it. */
    if (count == 1 && parts->start > plot->origin && parts->start - plot->origin < (parts->end - parts->start) / 20) {
        parts->start = plot->origin;
    }
    double filled = 0;
    bool has_date = false;
    for (guint i = 0; i < count; i++) {
        filled += (double)(parts[i].end - parts[i].start);
        has_date |= time_has_date(parts[i].start);
    }
    const bool by_clock = has_date && filled > 120.0 * CP_SECOND;
    const double shortest = count > 1 ? MAX(filled / (2 * count), CP_MILLISECOND) : 1;
    double total = 0;
    for (guint i = 0; i < count; i++) {
        total += MAX((double)(parts[i].end - parts[i].start), shortest);
    }
    double x = left;
    for (guint i = 0; i < count; i++) {
        struct part *part = &parts[i];
        const double share = MAX((double)(part->end - part->start), shortest) / total;
        const cp_time end = MAX(part->end, MIN(part->start + (cp_time)shortest, CP_TIME_MAX));
        part->axis = time_axis_over(part->start, end, share, by_clock, count > 1 ? part->start : plot->origin);
        part->left = x;
        part->right = x + share * (RIGHT - left - CUT_WIDTH * ((int)count - 1));
        x = part->right + CUT_WIDTH;
    }
    if (by_clock) {
        return "Time (UTC)";
    }
    return count > 1 ? "Time from the start of each part (s)" : "Time from the first packet (s)";
}

/* Writes under each part when it starts, where there is room. */
static void draw_starts(struct canvas *canvas)
{
    double free_from = 0;
    for (guint i = 0; i < canvas->plot->part_count; i++) {
        const struct part *part = &canvas->plot->parts[i];
        g_autofree char *day = time_format(part->start, "%Y-%m-%d");
        g_autofree char *hour = time_format(part->start, "%H:%M:%S");
        if (part->left >= free_from) {
            add_text(canvas, part->left, canvas->y + 6, " fill=\"#555\"", time_has_date(part->start) ? day : "no date",
                     TITLE_LEN);
            add_text(canvas, part->left, canvas->y + 20, " fill=\"#555\"", hour, TITLE_LEN);
            free_from = part->left + text_width(day, TITLE_LEN);
        }
    }
    canvas->y += 2 * LINE_HEIGHT;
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
    draw_count(canvas, &x, count_marks(plot, SUSPECTS), "suspect sample", SUSPECT_COLOUR);
    draw_count(canvas, &x, count_marks(plot, FAULTS), "fault", FAULT_COLOUR);
    canvas->y += 8;
}

static void draw_plot(struct plot *plot, struct cp_text *text)
{
    g_autoptr(GArray) panels = make_panels(plot->curves);
    g_autoptr(GString) svg = g_string_new(NULL);
    struct canvas canvas = {.plot = plot, .svg = svg, .left = left_edge(panels)};
    const char *time_title = lay_out_parts(plot, canvas.left);
    draw_heading(&canvas);
    for (guint i = 0; i < panels->len; i++) {
        draw_panel(&canvas, &g_array_index(panels, struct panel, i));
    }
    if (panels->len > 0) {
        if (plot->part_count > 1) {
            draw_starts(&canvas);
        }
        add_text(&canvas, (canvas.left + RIGHT) / 2.0, canvas.y + 8, " text-anchor=\"middle\" font-weight=\"bold\"",
                 time_title, TITLE_LEN);
    }
    cp_text_printf(text,
                   "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
                   "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" viewBox=\"0 0 %d %d\" "
                   "font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\" fill=\"#222\">\n"
                   "<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n",
                   WIDTH, canvas.y + MARGIN, WIDTH, canvas.y + MARGIN);
    cp_text_add(text, svg->str, svg->len);
    cp_text_str(text, "</svg>\n");
}

static void clear_state(void *element)
{
    g_free(((struct state *)element)->label);
}

static void free_curve(void *item)
{
    struct curve *curve = item;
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
        struct curve *curve = g_new(struct curve, 1);
        series->view = curve;
        *curve = (struct curve){.trace = plot->curves->len, .min = HUGE_VAL, .max = -HUGE_VAL};
        curve->states = g_array_new(FALSE, FALSE, sizeof(struct state));
        g_array_set_clear_func(curve->states, clear_state);
        g_ptr_array_add(plot->curves, curve);
    }
    struct curve *curve = series->view;
    struct part *part = current_part(plot);
    const double value = add_state(curve, sample);
    curve->count++;
    curve->min = MIN(curve->min, value);
    curve->max = MAX(curve->max, value);
    curve->latest =
        (struct point){.time = plot->context->time, .value = value, .run = curve->latest.run + curve->latest.is_end};
    trace_add(&part->traces[curve->trace], curve->latest);
    if (plot->context->is_suspect) {
        trace_add(&part->traces[SUSPECTS], (struct point){.time = plot->context->time});
    }
    view_count(plot->context, TALLY_WRITTEN, 1);
}

static void take_void(void *state, struct series *series)
{
    struct plot *plot = state;
    struct curve *curve = series->view;
    struct trace *trace = &current_part(plot)->traces[curve->trace];
    const bool has_ended = curve->latest.is_end;
    curve->latest.is_end = true;
    if (!has_ended && trace->count > 0) {
        curve->latest.time = plot->context->time;
        trace_add(trace, curve->latest);
    }
}

static void take_fault(void *state)
{
    struct plot *plot = state;
    trace_add(&current_part(plot)->traces[FAULTS], (struct point){.time = plot->context->time});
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
    uint64_t most_samples = 0;
    for (guint i = 0; i < context->series->len; i++) {
        const struct series *series = context->series->pdata[i];
        struct curve *curve = series->view;
        plot->curves->pdata[i] = curve;
        curve->title = series->title;
        curve->unit = series->unit;
        settle_states(curve);
        most_samples = MAX(most_samples, curve->count);
    }
    settle_parts(plot, most_samples);
    if (lacks_cuts(plot, most_samples)) {
        tally_warn(&context->conversion->tally,
                   "%s: the time axis has room for %d cuts, so some long pauses or steps of the clock are not cut out; "
                   "plot less with --from and --until",
                   job_input(job, 0), MAX_PARTS - 1);
    }
    g_autofree char *name = recording_name(&(struct recording){.paths = job->inputs});
    struct cp_text title = {0};
    const char *words = context->settings->title != NULL ? context->settings->title : name;
    cp_text_printable(&title, words, strlen(words));
    plot->title = cp_text_string(&title);
    plot->origin = context->start;
    draw_plot(plot, context->text);
    cp_text_free(&title);
}

static void close_plot(void *state)
{
    struct plot *plot = state;
    g_ptr_array_unref(plot->curves);
    for (guint i = 0; i < plot->part_count; i++) {
        for (size_t k = 0; k < TRACES; k++) {
            g_free(plot->parts[i].traces[k].buckets);
        }
        g_clear_pointer(&plot->parts[i].axis.ticks, g_array_unref);
    }
    g_free(plot);
}

const struct view plot_view = {
    .open = open_plot,
    .take = take,
    .take_void = take_void,
    .take_fault = take_fault,
    .finish = finish,
    .close = close_plot,
    .writes_at_end = true,
    .noun = "sample",
};
