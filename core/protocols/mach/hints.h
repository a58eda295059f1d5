/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Says what came near to being recognised as a gateway. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_HINTS_H
#define CANPEEL_CORE_PROTOCOLS_MACH_HINTS_H

#include "core/protocols/mach/conversation.h"

/* The entries of each table start with a struct cp_mach_conversation. */
void cp_mach_hint(struct cp_table *const *tables, size_t count, struct cp_text *text);

#endif
