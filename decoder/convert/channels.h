/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Channel numbers, for the formats that have no room for a bus's name. DBC files are bound to them, so a bus gets the
 * same one in every file, unless another bus of that output has it. Each output is numbered on its own, so that neither
 * -j nor what --resume skips can change it. */
#ifndef CANPEEL_DECODER_CONVERT_CHANNELS_H
#define CANPEEL_DECODER_CONVERT_CHANNELS_H

#include "core/api/bus.h"
#include "decoder/convert/settings.h"

struct channels;

struct channels *channels_new(const struct convert_settings *settings);
void channels_free(struct channels *channels);

/* For --per-file, whose outputs are numbered as one: starts from the numbers in `settled`, and adds each new one. */
void channels_carry_on(struct channels *channels, GHashTable *settled);

/* `new_name` is that of the bus after any renaming. If another bus has the number that this one should get, *rival is
 * set to its name, which lasts as long as `channels`. */
uint32_t channels_number(struct channels *channels, const struct cp_bus *bus, const char *new_name, const char **rival);

#endif
