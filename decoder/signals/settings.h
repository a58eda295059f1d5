/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the user asked of signals. */
#ifndef CANPEEL_DECODER_SIGNALS_SETTINGS_H
#define CANPEEL_DECODER_SIGNALS_SETTINGS_H

#include "decoder/batch/settings.h"
#include "decoder/signals/wanted.h"

struct view;

struct signals_settings {
    struct batch_settings batch;
    const struct view *view;
    struct wanted *wanted;  /* it changes, under its own lock */
    GArray *shared_columns; /* of struct wanted_name: what each wide table of a folder has; or NULL */
    cp_time every;
    char *title; /* of a plot; or NULL */
    gboolean json;
    bool has_microseconds; /* in Parquet's times */
};

#endif
