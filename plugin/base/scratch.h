/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One buffer for the labels and names of the packet being dissected, so that no exception can leak one. */
#ifndef CANPEEL_PLUGIN_BASE_SCRATCH_H
#define CANPEEL_PLUGIN_BASE_SCRATCH_H

#include "core/util/text.h"

/* An empty text, which lasts until the next call. */
struct cp_text *scratch_text(void);
void scratch_text_free(void);

#endif
