/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Packs frames as a CANmod.router does. It shares no code with the parser that it tests. */
#ifndef CANPEEL_TESTS_SUPPORT_CANMOD_SENDER_H
#define CANPEEL_TESTS_SUPPORT_CANMOD_SENDER_H

#include "tests/support/traffic.h"

struct canmod_sender {
    uint32_t id;    /* of the carriers */
    uint16_t flags; /* likewise: CP_FRAME_EXT, CP_FRAME_FD, CP_FRAME_BRS */
    struct frame_sink sink;
    uint8_t payload[4095];
    size_t len;
};

/* Adds a record to the payload. `channel` is 0 for S1. */
void canmod_sender_add(struct canmod_sender *sender, unsigned channel, bool tx, const struct cp_frame *frame);

/* Puts the payload's carrier frames, if it has any record, and starts a new one. */
void canmod_sender_flush(struct canmod_sender *sender);

#endif
