/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_THINGSET_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_THINGSET_H

#include "core/api/protocol.h"

extern const struct cp_protocol cp_thingset;

#endif
