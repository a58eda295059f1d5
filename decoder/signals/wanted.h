/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The names that -s gives, and whether the inputs had them. Any thread may ask. */
#ifndef CANPEEL_DECODER_SIGNALS_WANTED_H
#define CANPEEL_DECODER_SIGNALS_WANTED_H

#include "core/api/options.h"
#include "core/api/sample.h"

struct wanted;

/* Each of `lists`, which may be NULL, holds patterns with commas between them. */
struct wanted *wanted_new(char **lists, const struct cp_options *options);
void wanted_free(struct wanted *wanted);

/* Call with each signal that an input has. Returns the index of the first pattern that it fits, or -1 if it fits none.
 * Without patterns, returns 0. */
int wanted_place(struct wanted *wanted, const struct cp_signal *signal);

/* A pattern with no * or ?. */
struct wanted_name {
    char *name; /* as a DBC or name file spells it, if one has it */
    int place;  /* as wanted_place() gives it */
};

/* Of struct wanted_name, for g_array_unref(). */
GArray *wanted_names(const struct wanted *wanted);

bool wanted_has_any_signal(const struct wanted *wanted);

/* A sentence on each pattern that fitted nothing, with " / " between them, for g_free(); or NULL. Ask only once. */
char *wanted_complaint(struct wanted *wanted);

/* Adds the addresses of the atomic ints that tell whether any signal was met, and one for each pattern. */
void wanted_list_met(struct wanted *wanted, GPtrArray *flags);

#endif
