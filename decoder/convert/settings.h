/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the user asked of convert. */
#ifndef CANPEEL_DECODER_CONVERT_SETTINGS_H
#define CANPEEL_DECODER_CONVERT_SETTINGS_H

#include "core/protocols/canmod/wrap.h"
#include "decoder/batch/settings.h"

struct bus_rename {
    char *pattern;
    char *name;      /* printable */
    int has_matched; /* atomic */
};

struct convert_settings {
    struct batch_settings batch;
    GArray *renames; /* of struct bus_rename */
    gboolean keep_carriers;
    gboolean keep_unechoed;
    gboolean no_unwrap;
    gboolean all_records;
    gboolean device_time;
    gboolean redact;
    char *wrap; /* the pair of IDs, or NULL */
    gboolean classic_carriers;
    struct cp_canmod_wrapping wrapping;
};

/* Writes the frames or the records of captures: converter.c. */
extern const struct converter capture_converter;

static inline const struct convert_settings *convert_settings_of(const struct batch_settings *settings)
{
    return (const struct convert_settings *)settings;
}

#endif
