/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A first look at a file: whether it is ours to read, and what it holds. */
#ifndef CANPEEL_PLUGIN_WIRETAP_SURVEY_H
#define CANPEEL_PLUGIN_WIRETAP_SURVEY_H

#include "formats/read/capture.h"

enum certainty {
    NOT_OURS,
    LIKELY_OURS, /* a log under a title, or among other text: ours if no stock reader wants it */
    SURELY_OURS,
};

struct survey {
    enum certainty certainty;
    GError *error; /* why a file that is ours cannot be opened, or NULL */
    bool has_nanoseconds;
    GPtrArray *interfaces; /* the names met */
};

/* `settings` has the hooks' settings. With `reads_all`, no interface is missed. */
struct survey survey_file(const char *path, const struct capture_hooks *settings, bool reads_all);
void survey_clear(struct survey *survey);

#endif
