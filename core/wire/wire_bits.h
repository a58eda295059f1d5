/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The exact length of a frame on the wire (ISO 11898-1), with its stuff bits, CRC and intermission. */
#ifndef CANPEEL_CORE_WIRE_WIRE_BITS_H
#define CANPEEL_CORE_WIRE_WIRE_BITS_H

#include "core/wire/frame.h"

enum {
    CP_STUFF_STATES = 10 /* the last bit, and a run of one to five */
};

/* What a byte does to the stuffing and to the CRC, so that a frame takes a step for each byte, not for each bit. */
struct cp_wire_tables {
    struct cp_stuff_step {
        uint8_t state;
        uint8_t stuff_bits;
    } stuffing[CP_STUFF_STATES][UINT8_MAX + 1];
    uint16_t crc15[UINT8_MAX + 1];
};

struct cp_wire_bits {
    unsigned total;
    unsigned fast; /* those of them sent at the data rate: none without BRS */
};

void cp_wire_tables_init(struct cp_wire_tables *tables);

/* For a data or remote frame. FD data that falls between two lengths counts as padded with zeros. */
struct cp_wire_bits cp_wire_bits(const struct cp_wire_tables *tables, const struct cp_frame *frame);

#endif
