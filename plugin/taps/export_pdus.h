/* SPDX-License-Identifier: GPL-2.0-or-later */
/* File > Export PDUs, and tshark -U: the tunnelled frames as plain CAN. The file has one interface, so each frame gets
 * a Linux cooked header, whose interface index is its bus ID. */
#ifndef CANPEEL_PLUGIN_TAPS_EXPORT_PDUS_H
#define CANPEEL_PLUGIN_TAPS_EXPORT_PDUS_H

#include "plugin/base/compat.h"

#include "core/api/result.h"
#include "core/wire/input.h"

void export_pdus_register(void);

/* `parent` is any of the packet's buffers. */
void export_pdus_offer(packet_info *pinfo, const struct cp_tunnel_record *tunnelled, tvbuff_t *parent);

/* For a frame that a stock dissector took out of TECMP or IEEE 1722. It is exported as it is, even if it is a carrier.
 */
void export_pdus_offer_from_ethernet(packet_info *pinfo, const struct cp_input *input, tvbuff_t *parent);

#endif
