/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Plain CAN as a protocol: the records of frames that no other protocol owns. */
#ifndef CANPEEL_CORE_ENGINE_PLAIN_CAN_H
#define CANPEEL_CORE_ENGINE_PLAIN_CAN_H

#include "core/kit/context.h"
#include "core/wire/socketcan.h"

/* Reports a packet that should have been a frame: CP_SOCKETCAN_CUT or CP_SOCKETCAN_TOO_LONG. */
void cp_can_report_bad_packet(struct cp_context *context, const struct cp_link_packet *packet,
                              enum cp_socketcan_status status, const struct cp_frame *frame);

#endif
