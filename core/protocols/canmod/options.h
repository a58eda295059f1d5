/* SPDX-License-Identifier: GPL-2.0-or-later */
/* CANmod's options. */
#ifndef CANPEEL_CORE_PROTOCOLS_CANMOD_OPTIONS_H
#define CANPEEL_CORE_PROTOCOLS_CANMOD_OPTIONS_H

#include "core/api/options.h"

enum {
    CANMOD_OPTION_MODE,
    CANMOD_OPTION_TUNNELS, /* its IDs come in pairs, as struct canmod_pair */
    CANMOD_OPTION_COUNT
};

enum {
    CANMOD_MAX_DECLARED_TUNNELS = 256
};

/* Wide IDs: see cp_frame_wide_id(). */
struct canmod_pair {
    uint32_t from_router;
    uint32_t to_router;
};

extern const struct cp_option canmod_options[CANMOD_OPTION_COUNT];

#endif
