/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The wrappings of CANedge loggers around an MF4: compressed (MFC), encrypted (MFE), or both (MFM). */
#ifndef CANPEEL_FORMATS_READ_CANEDGE_H
#define CANPEEL_FORMATS_READ_CANEDGE_H

#include "formats/read/source.h"

bool canedge_recognises(struct source *source);
/* A source of what is inside one wrapping, which owns `wrapped`. Otherwise NULL, with an error. */
struct source *canedge_unwrap(struct source *wrapped, const struct capture_hooks *hooks, GError **error);

#endif
