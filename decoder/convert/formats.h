/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What convert can write, by name and by extension. */
#ifndef CANPEEL_DECODER_CONVERT_FORMATS_H
#define CANPEEL_DECODER_CONVERT_FORMATS_H

#include <glib.h>

#include "formats/write/frame_writer.h"

struct output_format {
    const char *name;
    const char *extension;
    const char *other_extension;       /* or NULL */
    const struct frame_format *frames; /* NULL if it holds records */
    bool is_table;                     /* of records: CSV, not JSON Lines */
};

/* By the value of --to, else by the output's extension, else the default. Either may be NULL. */
const struct output_format *output_format_choose(const char *name, const char *path, GError **error);

/* The length of `path` without the extension that it has as a file of that format. */
size_t output_format_stem_len(const struct output_format *format, const char *path);

#endif
