/* SPDX-License-Identifier: GPL-2.0-or-later */
/* File > Export PDUs, and tshark -U: the tunnelled frames as plain CAN. The file has one interface, so each frame gets
 * a Linux cooked header, whose interface index is its bus ID. */
#ifndef CANPEEL_PLUGIN_TAPS_EXPORT_PDUS_H
#define CANPEEL_PLUGIN_TAPS_EXPORT_PDUS_H

#include "plugin/base/compat.h"

#include "core/api/result.h"

void export_pdus_register(void);

/* `parent` is any of the packet's buffers. */
void export_pdus_offer(packet_info *pinfo, const struct cp_tunnel_record *tunnelled, tvbuff_t *parent);

#endif
