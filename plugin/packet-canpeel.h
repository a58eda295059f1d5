/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef CANPEEL_PLUGIN_PACKET_CANPEEL_H
#define CANPEEL_PLUGIN_PACKET_CANPEEL_H

#include "plugin/base/compat.h"

void proto_register_canpeel(void);
void proto_reg_handoff_canpeel(void);

#endif
