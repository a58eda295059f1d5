/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a command can write, by name and by extension. */
#ifndef CANPEEL_DECODER_BATCH_FORMATS_H
#define CANPEEL_DECODER_BATCH_FORMATS_H

#include <glib.h>

#include "formats/write/frame_writer.h"

enum output_format_flag {
    FORMAT_BINARY = 1 << 0,
    FORMAT_NEEDS_FILE = 1 << 1, /* and cannot go down a pipe */
    FORMAT_TABLE = 1 << 2,
};

struct output_format {
    const char *name;
    const char *extension;
    const char *other_extension;       /* or NULL */
    const struct frame_format *frames; /* NULL unless it holds frames */
    unsigned flags;
};

/* By the value of --to, else by the output's extension, else the first. Either may be NULL. `formats` ends in zeros,
 * and an extension comes before any that it ends in. */
const struct output_format *output_format_choose(const struct output_format *formats, const char *name,
                                                 const char *path, GError **error);

/* The length of `path` without the extension that it has as a file of that format. */
size_t output_format_stem_len(const struct output_format *format, const char *path);

#endif
