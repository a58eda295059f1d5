/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/bus_load.h"

enum {
    STEPS = 10 /* to a window */
};

struct bits {
    uint64_t total;
    uint64_t fast;
};

struct window_load {
    double percent;
    cp_time end;
    uint64_t frame; /* the last in the window */
};

struct window {
    char *bus_name; /* a copy, as the buses are gone by the verdict; NULL until the bus is seen */
    bool is_selected;
    uint64_t last_frame;
    cp_time step_end; /* of the step that is being filled */
    size_t step;
    struct bits steps[STEPS];
    struct bits sum;
    struct window_load burst; /* the worst in this run of windows that are too busy; 0% outside one */
};

struct bus_load {
    const struct rule *rule;
    struct findings *findings;
    cp_time step_len;
    GArray *windows; /* by the index of their bus */
    double highest;
    const char *busiest;
};

struct bus_load *bus_load_new(const struct rule *rule, struct findings *findings)
{
    struct bus_load *load = g_new(struct bus_load, 1);
    *load = (struct bus_load){.rule = rule,
                              .findings = findings,
                              .step_len = rule->limit / STEPS,
                              .windows = g_array_new(FALSE, TRUE, sizeof(struct window))};
    return load;
}

void bus_load_free(struct bus_load *load)
{
    for (guint i = 0; i < load->windows->len; i++) {
        g_free(g_array_index(load->windows, struct window, i).bus_name);
    }
    g_array_unref(load->windows);
    g_free(load);
}

G_GNUC_NO_INLINE static void add_window(struct bus_load *load, const struct cp_bus *bus)
{
    g_array_set_size(load->windows, MAX(load->windows->len, bus->index + 1));
    struct window *window = &g_array_index(load->windows, struct window, bus->index);
    *window = (struct window){
        .bus_name = g_strdup(bus->name), .is_selected = true, .step_end = load->findings->span->start + load->step_len};
    /* A tunnel's channels have bit rates of their own, so the name of the bus around them does not select them. */
    for (guint i = 0; i < load->rule->first.conditions->len; i++) {
        const struct condition *condition = condition_at(&load->rule->first, i);
        window->is_selected &=
            cp_bus_is_selected(bus, condition->value, CP_SELECT_ANY_CASE) != (condition->comparison == IS_UNEQUAL);
    }
}

bool bus_load_selects(struct bus_load *load, const struct cp_bus *bus)
{
    if (bus->index >= load->windows->len || g_array_index(load->windows, struct window, bus->index).bus_name == NULL) {
        add_window(load, bus);
    }
    return g_array_index(load->windows, struct window, bus->index).is_selected;
}

static void end_burst(struct bus_load *load, struct window *window)
{
    if (window->burst.percent > 0 && findings_offend(load->findings)) {
        g_autofree char *end = findings_locate(load->findings, 0, window->burst.end, "ends");
        verdict_explain(load->findings->verdict, "frame %" G_GUINT64_FORMAT ": %s is %.1f%% busy in the window that %s",
                        (guint64)window->burst.frame, window->bus_name, window->burst.percent, end);
    }
    window->burst.percent = 0;
}

static void judge_window(struct bus_load *load, struct window *window)
{
    const double percent = bitrate_load(&load->rule->rate, window->sum.total, window->sum.fast, STEPS * load->step_len);
    if (percent > load->highest) {
        load->highest = percent;
        load->busiest = window->bus_name;
    }
    if (percent <= load->rule->most_load) {
        end_burst(load, window);
    } else if (percent > window->burst.percent) {
        window->burst = (struct window_load){.percent = percent, .end = window->step_end, .frame = window->last_frame};
    }
}

G_GNUC_NO_INLINE static void slide(struct bus_load *load, struct window *window, cp_time now)
{
    while (now >= window->step_end) {
        judge_window(load, window);
        if (window->sum.total == 0) {
            window->step_end += (now - window->step_end) / load->step_len * load->step_len;
        }
        window->step_end += load->step_len;
        window->step = (window->step + 1) % STEPS;
        window->sum.total -= window->steps[window->step].total;
        window->sum.fast -= window->steps[window->step].fast;
        window->steps[window->step] = (struct bits){0};
    }
}

void bus_load_see(struct bus_load *load, const struct cp_pdu *pdu, struct cp_wire_bits bits)
{
    struct window *window = &g_array_index(load->windows, struct window, pdu->bus->index);
    if (pdu->time >= window->step_end) {
        slide(load, window, pdu->time);
    }
    window->last_frame = pdu->result->position.packet;
    window->steps[window->step].total += bits.total;
    window->steps[window->step].fast += bits.fast;
    window->sum.total += bits.total;
    window->sum.fast += bits.fast;
}

bool bus_load_advance(struct bus_load *load, cp_time now)
{
    for (guint i = 0; i < load->windows->len; i++) {
        struct window *window = &g_array_index(load->windows, struct window, i);
        if (window->is_selected) {
            slide(load, window, now);
        }
    }
    return load->highest > load->rule->most_load;
}

void bus_load_conclude(struct bus_load *load)
{
    struct findings *findings = load->findings;
    for (guint i = 0; i < load->windows->len; i++) {
        struct window *window = &g_array_index(load->windows, struct window, i);
        if (window->is_selected) {
            judge_window(load, window);
            end_burst(load, window);
        }
    }
    if (findings->offences == 0 && findings->span->end - findings->span->start < load->rule->limit) {
        verdict_warn(findings->verdict, "the capture is shorter than one window");
    } else {
        verdict_conclude(findings->verdict, findings->offences > 0 ? OUTCOME_FAILED : OUTCOME_PASSED,
                         "the highest load is %.1f%%, on %s", load->highest, load->busiest);
    }
}
