/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The signals whose names are most like one that matched nothing. */
#ifndef CANPEEL_DECODER_COMMON_NEAREST_H
#define CANPEEL_DECODER_COMMON_NEAREST_H

#include <glib.h>

enum {
    NEAREST_COUNT = 3
};

/* Set `wanted`, and zero the rest. */
struct nearest {
    const char *wanted;
    struct near_name {
        char *name;
        unsigned distance;
    } best[NEAREST_COUNT];
};

void nearest_offer(struct nearest *nearest, const char *name);

/* "; the nearest are a, b and c", or "" if none was offered. For g_free(). It clears `nearest`. */
char *nearest_finish(struct nearest *nearest);

/* Whether a name fits a pattern with * and ?, in any letter case. */
gboolean name_matches(const char *pattern, const char *name);

#endif
