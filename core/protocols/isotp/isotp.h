/* SPDX-License-Identifier: GPL-2.0-or-later */
/* ISO 15765-2 with normal addressing, which CANmod and ThingSet both use. */
#ifndef CANPEEL_CORE_PROTOCOLS_ISOTP_ISOTP_H
#define CANPEEL_CORE_PROTOCOLS_ISOTP_ISOTP_H

#include "core/kit/transfer.h"

enum cp_isotp_type {
    CP_ISOTP_SINGLE,
    CP_ISOTP_FIRST,
    CP_ISOTP_CONSECUTIVE,
    CP_ISOTP_FLOW_CONTROL,
    CP_ISOTP_INVALID,
};

enum cp_isotp_flow {
    CP_ISOTP_CONTINUE,
    CP_ISOTP_WAIT,
    CP_ISOTP_OVERFLOW,
};

enum {
    CP_ISOTP_COUNTER_MASK = 0x0F,
    CP_ISOTP_MAX_SHORT_LEN = 4095, /* without the 32-bit length */
};

struct cp_isotp_frame {
    enum cp_isotp_type type;
    const char *problem;         /* why it is CP_ISOTP_INVALID: completes "the frame ..." */
    struct cp_fragment fragment; /* of a single, first or consecutive frame; span.offset is the header's size */
    bool long_form;              /* a single frame with a length byte, or a first frame with 32 bits of length */
    uint8_t flow;                /* enum cp_isotp_flow, or a reserved value */
    uint8_t block_size;
    uint8_t separation; /* as on the wire */
};

/* Invalid are: no data, a type above 3, a length of 0, a single frame shorter than its length, and a first frame
 * that holds its whole message. */
void cp_isotp_parse(const struct cp_frame *frame, struct cp_isotp_frame *parsed);

/* A protocol puts CP_ISOTP_KEYS(first) into its own key table, from index `first` on. */
enum cp_isotp_key {
    CP_ISOTP_KEY_TYPE,
    CP_ISOTP_KEY_LEN,
    CP_ISOTP_KEY_SEQUENCE,
    CP_ISOTP_KEY_FLOW,
    CP_ISOTP_KEY_BLOCK_SIZE,
    CP_ISOTP_KEY_SEPARATION,
    CP_ISOTP_KEY_DATA,
    CP_ISOTP_KEY_COUNT
};

extern const struct cp_value_name cp_isotp_type_names[];
extern const struct cp_value_name cp_isotp_flow_names[];

/* clang-format off */
#define CP_ISOTP_KEYS(first) \
    [(first)] = CP_KEY("isotp.type", "Frame type", CP_TYPE_UINT, 8, \
           .meaning = "ISO-TP frame type", .flags = CP_KEY_EXTRA, .names = cp_isotp_type_names), \
    CP_KEY("isotp.len", "Message length", CP_TYPE_UINT, 32, \
           .meaning = "Length of the whole message", .flags = CP_KEY_EXTRA), \
    CP_KEY("isotp.sequence", "Sequence number", CP_TYPE_UINT, 8, \
           .meaning = "Number of a consecutive frame, modulo 16", .flags = CP_KEY_EXTRA), \
    CP_KEY("isotp.flow", "Flow status", CP_TYPE_UINT, 8, \
           .meaning = "What the receiver asks for", .flags = CP_KEY_EXTRA, .names = cp_isotp_flow_names), \
    CP_KEY("isotp.block_size", "Block size", CP_TYPE_UINT, 8, \
           .meaning = "Frames until the next flow control; 0 for all", .flags = CP_KEY_EXTRA), \
    CP_KEY("isotp.separation_us", "Separation time (µs)", CP_TYPE_UINT, 32, \
           .meaning = "Least gap between consecutive frames", .flags = CP_KEY_EXTRA), \
    CP_KEY("isotp.data", "Fragment", CP_TYPE_BYTES, 0, \
           .meaning = "This frame's part of the message, with any padding", .flags = CP_KEY_EXTRA)
/* clang-format on */

/* `keys` points at the first of the protocol's CP_ISOTP_KEYS. */
void cp_isotp_describe(const struct cp_frame *frame, const struct cp_key *keys, struct cp_sink *sink);
void cp_isotp_summarize(const struct cp_frame *frame, struct cp_text *text);

#endif
