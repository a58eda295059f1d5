/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Draws curves as SVG: a panel for each unit and for each curve of states, over one time axis. */
#ifndef CANPEEL_DECODER_SIGNALS_CHART_H
#define CANPEEL_DECODER_SIGNALS_CHART_H

#include "core/util/text.h"
#include "decoder/signals/trace.h"

enum {
    CHART_MAX_STATES = 24
};

struct state {
    double value;
    char *label; /* or NULL */
};

/* All text is printable. */
struct curve {
    const char *title;
    const char *unit;
    struct trace trace;
    GArray *states; /* every value that it takes, as struct state; NULL for a curve of numbers */
};

struct chart {
    const char *title;
    cp_time origin;
    GPtrArray *curves;
    struct trace faults;
    struct trace suspects;
};

void chart_draw(const struct chart *chart, struct cp_text *text);

#endif
