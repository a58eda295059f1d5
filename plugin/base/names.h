/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How nodes and channels are spelled in columns, fields and statistics, and the buffer that such text is made in. */
#ifndef CANPEEL_PLUGIN_BASE_NAMES_H
#define CANPEEL_PLUGIN_BASE_NAMES_H

#include "plugin/base/compat.h"

#include "core/api/result.h"
#include "core/util/text.h"

/* An empty text, which lasts until the next call. There is one for all, so that no exception can leak it. */
struct cp_text *scratch_text(void);
void scratch_text_free(void);

/* 0x0A, or all for CP_NO_NODE. */
void name_address(struct cp_text *text, int node);
/* 0x0A@can0, in the packet's pool. */
const char *name_node(const packet_info *pinfo, int node, const char *bus);
/* 0x01-0x0A@can0, the same for both directions, in the packet's pool. */
const char *name_conversation(const packet_info *pinfo, int source, int destination, const char *bus);
/* It borrows the name. */
static inline address name_as_address(const char *name)
{
    address result;
    set_address(&result, AT_STRINGZ, (int)strlen(name) + 1, name);
    return result;
}

/* S2 for can0/010:S2; NULL for a plain interface, and for a tunnel as a whole. */
const char *name_channel(const struct cp_bus *bus);

/* The bus ID by which stock dissectors know a channel. It follows from the name, so it holds from capture to capture,
 * and lies above the small numbers that users give to interfaces. */
uint16_t name_bus_id(const struct cp_bus *bus);

#endif
