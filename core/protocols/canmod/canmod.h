/* SPDX-License-Identifier: GPL-2.0-or-later */
/* CANmod.router mux-mode, by CSS Electronics:
 * https://canlogger.csselectronics.com/canmod-router-docs/configuration/phy/can/route/mux_mode_protocol.html */
#ifndef CANPEEL_CORE_PROTOCOLS_CANMOD_CANMOD_H
#define CANPEEL_CORE_PROTOCOLS_CANMOD_CANMOD_H

#include "core/api/protocol.h"

extern const struct cp_protocol cp_canmod;

#endif
