/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the user asked of convert. Only read once it is set up, so all threads share it. */
#ifndef CANPEEL_DECODER_CONVERT_SETTINGS_H
#define CANPEEL_DECODER_CONVERT_SETTINGS_H

#include "core/api/options.h"
#include "decoder/common/selection.h"
#include "decoder/convert/formats.h"

struct bus_rename {
    char *pattern;
    char *name; /* printable */
};

struct convert_settings {
    const struct cp_options *options;
    const struct output_format *format;
    char *write_path; /* exactly one of these two is set */
    char *out_dir;
    struct selection_flags selection_flags;
    struct selection *selection;
    GArray *renames;           /* of struct bus_rename */
    struct channels *channels; /* it changes, under its own lock */
    char *digest;              /* of all that decides what an output holds, but its inputs */
    int threads;
    gboolean keep_carriers;
    gboolean keep_unechoed;
    gboolean no_unwrap;
    gboolean all_records;
    gboolean device_time;
    gboolean split;
    gboolean join;
    gboolean force;
    gboolean resume;
    gboolean quiet;
};

/* Standard input or output. */
static inline bool is_standard_stream(const char *path)
{
    return strcmp(path, "-") == 0;
}

#endif
