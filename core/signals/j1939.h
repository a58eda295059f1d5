/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The two ways in which a long message crosses a J1939 network: J1939's transport protocol, as a broadcast or in a
 * connection, and NMEA 2000's fast packets. docs/j1939.md has the rules. */
#ifndef CANPEEL_CORE_SIGNALS_J1939_H
#define CANPEEL_CORE_SIGNALS_J1939_H

#include "core/kit/transfer.h"
#include "core/signals/dbc.h"

#define CP_J1939_LONGEST_WAIT (1250 * CP_MILLISECOND)

enum {
    CP_J1939_PRIORITY = 0x1C000000,
    CP_J1939_MAX_PGN = 0x3FFFF,
    CP_J1939_CONTROL_PGN = 0xEC00,
    CP_J1939_DATA_PGN = 0xEB00,
    CP_J1939_GLOBAL = 0xFF, /* the destination of a broadcast */
    CP_J1939_MAX_PACKETS = 255,
};

/* A control frame's type is its first byte. */
enum cp_j1939_type {
    CP_J1939_REQUEST = 0x10,
    CP_J1939_GRANT = 0x11,
    CP_J1939_ACKNOWLEDGMENT = 0x13,
    CP_J1939_BROADCAST = 0x20,
    CP_J1939_ABORT = 0xFF,
    CP_J1939_DATA = 0x100,
    CP_J1939_INVALID,
};

struct cp_j1939_frame {
    enum cp_j1939_type type;
    const char *problem; /* of a start that is not allowed: completes "the frame ..." */
    uint32_t pgn;        /* that a control frame names */
    uint16_t size;
    uint8_t packets; /* of the message, or those granted */
    uint8_t number;  /* of a data frame's packet, or of the first that is granted */
    uint8_t reason;  /* of an abort */
    uint8_t src;
    uint8_t dst;
};

/* What one source sends to one destination. All zeros is a new stream. */
struct cp_j1939_stream {
    struct cp_transfer transfer; /* first; fast packets and ISO-TP use nothing else */
    /* Of the message now or last open. */
    const struct cp_dbc_message *message; /* NULL if no DBC file knows it */
    uint32_t pgn;
    uint8_t packets;
    uint8_t granted_first; /* the packets of the latest grant that have not come yet; both 0 for none */
    uint8_t granted_last;
    bool is_connection;
    bool follows_control; /* a request or a grant came after the last data frame */
    bool is_unacknowledged;
    struct cp_ref end; /* its last packet, while it is unacknowledged */
    uint8_t has_packet[CP_J1939_MAX_PACKETS / 8 + 1];

    bool had_known_message;
};

static inline bool cp_j1939_is_start(const struct cp_j1939_frame *parsed)
{
    return parsed->type == CP_J1939_BROADCAST || parsed->type == CP_J1939_REQUEST;
}

/* The frame has one of the transport's two PGNs. */
void cp_j1939_parse(const struct cp_frame *frame, struct cp_j1939_frame *parsed);

/* Takes a broadcast's announcement or a request to send. `message` is what a DBC file has for its PGN, or NULL. */
void cp_j1939_start(struct cp_context *context, struct cp_claim *claim, struct cp_j1939_stream *stream,
                    const struct cp_j1939_frame *parsed, const struct cp_dbc_message *message);
/* Leaves a message that the packet completes in claim->message. */
void cp_j1939_take_data(struct cp_context *context, struct cp_claim *claim, struct cp_j1939_stream *stream,
                        const struct cp_frame *frame);
/* Takes a grant, an acknowledgment or an abort. `stream` is the one that it is about, or NULL. */
void cp_j1939_take_control(struct cp_context *context, struct cp_claim *claim, struct cp_j1939_stream *stream,
                           const struct cp_j1939_frame *parsed);
/* Whether the stream is a connection for that PGN which has not ended. */
bool cp_j1939_is_connected(const struct cp_j1939_stream *stream, uint32_t pgn);

/* Leaves a message that the frame completes in claim->message. */
void cp_fast_packet_take(struct cp_context *context, struct cp_claim *claim, struct cp_transfer *transfer,
                         const struct cp_frame *frame);

/* The protocol puts CP_J1939_KEYS(first) into its own key table, from index `first` on. */
enum cp_j1939_key {
    CP_J1939_KEY_TYPE,
    CP_J1939_KEY_PGN,
    CP_J1939_KEY_LEN,
    CP_J1939_KEY_PACKETS,
    CP_J1939_KEY_SEQUENCE,
    CP_J1939_KEY_NEXT,
    CP_J1939_KEY_REASON,
    CP_J1939_KEY_DATA,
    CP_FAST_KEY_COUNTER,
    CP_FAST_KEY_SEQUENCE,
    CP_FAST_KEY_LEN,
    CP_FAST_KEY_DATA,
    CP_J1939_KEY_COUNT
};

extern const struct cp_value_name cp_j1939_type_names[];

/* clang-format off */
#define CP_J1939_KEYS(first) \
    [(first)] = CP_KEY("tp.type", "Frame type", CP_TYPE_HEX, 16, \
           .meaning = "Type of a frame of J1939's transport", .flags = CP_KEY_EXTRA, .names = cp_j1939_type_names), \
    CP_KEY("tp.pgn", "Carried PGN", CP_TYPE_UINT, 32, \
           .meaning = "The PGN that a control frame names", .flags = CP_KEY_EXTRA), \
    CP_KEY("tp.len", "Message length", CP_TYPE_UINT, 16, \
           .meaning = "Length of the whole message", .flags = CP_KEY_EXTRA), \
    CP_KEY("tp.packets", "Packets", CP_TYPE_UINT, 8, \
           .meaning = "Packets in the message, or packets granted", .flags = CP_KEY_EXTRA), \
    CP_KEY("tp.sequence", "Packet number", CP_TYPE_UINT, 8, \
           .meaning = "Number of a data packet, from 1", .flags = CP_KEY_EXTRA), \
    CP_KEY("tp.next", "Next packet", CP_TYPE_UINT, 8, \
           .meaning = "Number of the first packet that is granted", .flags = CP_KEY_EXTRA), \
    CP_KEY("tp.reason", "Abort reason", CP_TYPE_UINT, 8, \
           .meaning = "Why the connection was aborted", .flags = CP_KEY_EXTRA), \
    CP_KEY("tp.data", "Fragment", CP_TYPE_BYTES, 0, \
           .meaning = "This packet's part of the message, with any padding", .flags = CP_KEY_EXTRA), \
    CP_KEY("fast.counter", "Message counter", CP_TYPE_UINT, 8, \
           .meaning = "The same in all frames of one fast packet", .flags = CP_KEY_EXTRA), \
    CP_KEY("fast.sequence", "Frame number", CP_TYPE_UINT, 8, \
           .meaning = "Number of a frame in its fast packet, from 0", .flags = CP_KEY_EXTRA), \
    CP_KEY("fast.len", "Message length", CP_TYPE_UINT, 8, \
           .meaning = "Length of the whole message", .flags = CP_KEY_EXTRA), \
    CP_KEY("fast.data", "Fragment", CP_TYPE_BYTES, 0, \
           .meaning = "This frame's part of the message, with any padding", .flags = CP_KEY_EXTRA)
/* clang-format on */

/* `keys` points at the first of the protocol's CP_J1939_KEYS. */
void cp_j1939_describe(const struct cp_frame *frame, const struct cp_key *keys, struct cp_sink *sink);
void cp_j1939_summarize(const struct cp_frame *frame, struct cp_text *text);
void cp_fast_packet_describe(const struct cp_frame *frame, const struct cp_key *keys, struct cp_sink *sink);
void cp_fast_packet_summarize(const struct cp_frame *frame, struct cp_text *text);

extern const struct cp_fault_type cp_fault_aborted;

#endif
