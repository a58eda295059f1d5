/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What capture.c needs of a binary format. For a text format, see text_log.h. */
#ifndef CANPEEL_FORMATS_READ_FORMAT_H
#define CANPEEL_FORMATS_READ_FORMAT_H

#include "formats/read/buses.h"
#include "formats/read/source.h"

enum {
    FORMAT_MAGIC_LEN = 8,
    MICROSECOND_DECIMALS = 6,
    NANOSECOND_DECIMALS = 9,
};

struct format {
    const char *name;
    /* The source has FORMAT_MAGIC_LEN unread bytes, unless the file is shorter. */
    bool (*recognises)(const struct source *source);
    /* Reads the file's header, and returns the reader, or NULL. Both arguments outlive the reader. */
    void *(*open)(struct source *source, struct buses *buses, GError **error);
    /* As capture_next(), but never called again after the end or a failure. */
    enum capture_step (*next)(void *reader, struct cp_input *input, GError **error);
    void (*close)(void *reader);
};

extern const struct format pcap_format;
extern const struct format pcapng_format;
extern const struct format blf_format;
extern const struct format mf4_format;

#endif
