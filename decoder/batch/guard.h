/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps outputs off the inputs, and off each other. Once the inputs are protected, any thread may ask. */
#ifndef CANPEEL_DECODER_BATCH_GUARD_H
#define CANPEEL_DECODER_BATCH_GUARD_H

#include <glib.h>
#include <stdbool.h>

struct guard;

struct guard *guard_new(void);
void guard_free(struct guard *guard);

/* Protects a file under whatever name it has. "-" is standard input. */
void guard_protect(struct guard *guard, const char *input);

/* Reserves an output's name for `owner`, an input's name that must outlive the guard. False if another has it. */
bool guard_reserve(struct guard *guard, const char *output, const char *owner, GError **error);

/* False if writing there would change an input. "-" is standard output. */
bool guard_allows(const struct guard *guard, const char *output, GError **error);

/* Whether an input and an output are one file or folder. */
bool guard_is_same_file(const char *input, const char *output);

#endif
