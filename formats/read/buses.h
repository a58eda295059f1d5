/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A reader's way to the capture's hooks: finds the bus of a packet, asking once for each name, and passes notes on. */
#ifndef CANPEEL_FORMATS_READ_BUSES_H
#define CANPEEL_FORMATS_READ_BUSES_H

#include "formats/read/reading.h"

/* What to say when one of the functions below returns NULL. */
#define BUSES_TOO_MANY "there are more interfaces or channels than the limit of 4096"

struct buses;

/* `hooks` must outlive the result. */
struct buses *buses_new(const struct capture_hooks *hooks);
void buses_free(struct buses *buses);

const struct cp_bus *buses_named(struct buses *buses, const char *name, size_t len);
/* ch1, ch2 and so on, by the log's own number. */
const struct cp_bus *buses_channel(struct buses *buses, uint32_t channel);
/* if0, if1 and so on, for an interface with no name. */
const struct cp_bus *buses_unnamed(struct buses *buses, uint32_t index);

/* Says what a channel was called before canpeel converted it. Call it before the channel's first frame. */
void buses_set_former_name(struct buses *buses, uint32_t channel, const char *name, size_t len);

/* That of the hooks, for date_to_utc(). */
GTimeZone *buses_zone(const struct buses *buses);

void buses_note(struct buses *buses, enum capture_note note);
void buses_note_dropped(struct buses *buses, const struct cp_bus *bus, uint64_t count);

#endif
