/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is made of the samples: a list, a table or a plot. */
#ifndef CANPEEL_DECODER_SIGNALS_VIEW_H
#define CANPEEL_DECODER_SIGNALS_VIEW_H

#include "decoder/batch/conversion.h"
#include "decoder/signals/series.h"
#include "decoder/signals/settings.h"

/* What a view is told. It stays at one address from `open` to `close`, so a view may keep a pointer to it. */
struct view_context {
    const struct signals_settings *settings;
    struct conversion *conversion;
    struct cp_text *text; /* the output's */
    GPtrArray *series;    /* sorted and named by the time of `finish` */
    cp_time start;        /* of the first recording */
    /* Of the sample being given. */
    const struct recording *recording;
    const char *logger; /* see logger_of_file(); NULL from `open` on if rows need not name theirs */
    cp_time time;
    uint8_t time_decimals;
    bool is_suspect;
};

struct view {
    void *(*open)(struct view_context *context);
    void (*take)(void *state, struct series *series, const struct cp_sample *sample);
    /* Ends the latest value of a series that has had one: the device says that it has none now. May be NULL. */
    void (*take_void)(void *state, struct series *series);
    void (*take_fault)(void *state); /* may be NULL */
    void (*finish)(void *state);
    void (*close)(void *state);
    bool writes_at_end;
    const char *noun; /* for what it counts as written */
};

extern const struct view list_view;
extern const struct view csv_view;
extern const struct view parquet_view;
extern const struct view wide_view;
extern const struct view plot_view;

static inline void view_spill(const struct view_context *context)
{
    out_files_spill(&context->conversion->files, context->conversion->file);
}

static inline bool view_has_failed(const struct view_context *context)
{
    return context->conversion->files.error != NULL;
}

static inline void view_count(const struct view_context *context, enum tally_item item, uint64_t count)
{
    context->conversion->tally.counts[item] += count;
}

/* The number for a column of doubles. An integer that no double holds exactly is counted as rounded. */
static inline double view_round(const struct view_context *context, struct cp_number number)
{
    const double real = cp_number_real(number);
    if (G_UNLIKELY(number.type != CP_NUMBER_REAL && (real >= 0x1p53 || real <= -0x1p53))) {
        const uint64_t magnitude = real < 0 ? -number.whole : number.whole;
        view_count(context, TALLY_ROUNDED, ABS(real) >= 0x1p64 || (uint64_t)ABS(real) != magnitude);
    }
    return real;
}

#endif
