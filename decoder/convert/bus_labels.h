/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Stand-ins for the name of a bus, where a format has no room for it. Each follows from the name alone, unless two
 * collide, so that a bus has the same one in every file of a batch. */
#ifndef CANPEEL_DECODER_CONVERT_BUS_LABELS_H
#define CANPEEL_DECODER_CONVERT_BUS_LABELS_H

#include "core/api/bus.h"
#include "decoder/convert/settings.h"

struct bus_labels;

struct bus_labels *bus_labels_new(void);
void bus_labels_free(struct bus_labels *labels);

/* Each call gives a new label. `name` is that of the bus after any renaming. Strings last as long as `labels`. */

/* Could be that of a Linux interface: can0_010_S2. */
const char *bus_labels_short_name(struct bus_labels *labels, const char *name);
/* Safe as a part of a file's name. */
const char *bus_labels_file_name(struct bus_labels *labels, const char *name);

#endif
