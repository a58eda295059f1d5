/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns what Wireshark has of a packet into the core's input, such that the core sees what it would in the decoder. */
#ifndef CANPEEL_PLUGIN_FEED_INPUT_H
#define CANPEEL_PLUGIN_FEED_INPUT_H

#include "plugin/base/compat.h"

#include <epan/dissectors/packet-socketcan.h>

#include "core/api/core.h"

/* Where a PDU lies, for the bytes pane. */
struct pdu_tvbs {
    tvbuff_t *tvb;    /* a frame's data, or a link packet */
    tvbuff_t *id_tvb; /* holds a frame's CAN ID; or NULL */
    struct cp_span id;
};

enum input_status {
    INPUT_READY,
    INPUT_NONE,
    INPUT_CUT, /* a CAN frame that the snap length cut */
};

struct input {
    struct cp_input core;
    tvbuff_t *tvb;
    int offset;    /* of the frame's data, or of the link packet, in `tvb` */
    int id_offset; /* negative if the CAN ID is not in `tvb` */
};

void input_hand_off(void);
void input_start(void);
void input_end(void);

/* The whole packet, as one CAN frame or as a link packet. */
enum input_status input_from_packet(packet_info *pinfo, struct input *input);

/* A frame that a stock dissector found inside another protocol, such as TECMP. */
enum input_status input_from_can_info(packet_info *pinfo, tvbuff_t *tvb, const struct can_info *info,
                                      struct input *input);

/* The rest of the packet's next comment that starts with `prefix`, or NULL. Start with an index of 0. */
const char *input_next_comment(const packet_info *pinfo, const char *prefix, unsigned *index);

struct pdu_tvbs input_tvbs(const struct input *input);

#endif
