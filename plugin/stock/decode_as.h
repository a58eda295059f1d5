/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The preference canpeel.decode_as: a stock dissector for each bus. */
#ifndef CANPEEL_PLUGIN_STOCK_DECODE_AS_H
#define CANPEEL_PLUGIN_STOCK_DECODE_AS_H

#include "plugin/base/compat.h"

#include "core/api/bus.h"

void decode_as_register(void);
void decode_as_start(void);
void decode_as_end(void);

/* NULL if the preference names none for that bus. */
dissector_handle_t decode_as_for(const struct cp_bus *bus);

#endif
