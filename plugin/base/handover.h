/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How the dissector plugin hands its preferences to the file reader. The two are separate libraries, and some programs
 * load only the reader, so they meet in a GLib dataset. */
#ifndef CANPEEL_PLUGIN_BASE_HANDOVER_H
#define CANPEEL_PLUGIN_BASE_HANDOVER_H

#include "core/api/options.h"

/* The layout of the options may change with the version, so plugins of two versions do not find each other. */
#define HANDOVER_LOCATION g_intern_string("canpeel " CANPEEL_VERSION)
#define HANDOVER_KEY "preferences"

/* The start of a packet comment that tells of a fault in a tunnel that was unwrapped. The protocol and the
 * fault follow, as in "Tunnel fault canmod.lost-frame on ...". */
#define HANDOVER_FAULT_COMMENT "Tunnel fault "

struct handover {
    struct cp_options *(*read_options)(void);
};

static inline void handover_offer(struct handover *handover)
{
    g_dataset_set_data(HANDOVER_LOCATION, HANDOVER_KEY, handover);
}

/* The preferences as they stand, or the defaults if there is no dissector plugin. For cp_options_free(). */
static inline struct cp_options *handover_options(void)
{
    const struct handover *handover = g_dataset_get_data(HANDOVER_LOCATION, HANDOVER_KEY);
    return handover != NULL ? handover->read_options() : cp_options_new();
}

#endif
