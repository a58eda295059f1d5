/* SPDX-License-Identifier: GPL-2.0-or-later */
/* CAN frames in captures: link type 227, and Linux cooked v1 and v2. */
#ifndef CANPEEL_CORE_WIRE_SOCKETCAN_H
#define CANPEEL_CORE_WIRE_SOCKETCAN_H

#include "core/wire/frame.h"
#include "core/wire/link.h"

enum {
    CP_SOCKETCAN_HEADER_LEN = 8,
    CP_SOCKETCAN_CLASSIC_LEN = 16,
    CP_SOCKETCAN_FD_LEN = 72,
    CP_COOKED_V2_HEADER_LEN = 20,
    CP_SOCKETCAN_COOKED_LEN = CP_COOKED_V2_HEADER_LEN + CP_SOCKETCAN_FD_LEN,
};

enum cp_socketcan_status {
    CP_SOCKETCAN_FRAME,
    CP_SOCKETCAN_NOT_CAN,
    CP_SOCKETCAN_XL,
    CP_SOCKETCAN_CUT,      /* fewer bytes than the header or its length needs */
    CP_SOCKETCAN_TOO_LONG, /* a length above 8, or 64 for FD */
};

struct cp_socketcan {
    struct cp_frame frame; /* its data points into the packet */
    bool has_interface_index;
    uint32_t interface_index; /* cooked v2 */
};

enum cp_socketcan_status cp_socketcan_parse(const struct cp_link_packet *packet, struct cp_socketcan *parsed);

/* Splits SocketCAN's 32-bit ID word, which logs use too, into the frame's ID and its EXT, RTR and ERROR flags. */
void cp_socketcan_set_id_word(struct cp_frame *frame, uint32_t word);
uint32_t cp_socketcan_id_word(const struct cp_frame *frame);
/* The FD flags byte: BRS, ESI and FDF. Setting it makes the frame FD. */
void cp_socketcan_set_fd_flags(struct cp_frame *frame, unsigned flags);
uint8_t cp_socketcan_fd_flags(const struct cp_frame *frame);

/* Whether a link type 227 packet could be a frame with its ID word in that byte order. Old libpcap wrote
 * little-endian words and left no mark: a reader tries both orders on a file's first packets. */
bool cp_socketcan_is_possible(const uint8_t *bytes, size_t len, bool little_endian);

/* Writes a padded link type 227 packet, and returns its size: 16 or 72. */
size_t cp_socketcan_write(const struct cp_frame *frame, uint8_t packet[CP_SOCKETCAN_FD_LEN]);
/* Writes a cooked v2 packet, whose header names the bus by an interface index, and returns its size. */
size_t cp_socketcan_write_cooked(const struct cp_frame *frame, uint32_t interface_index,
                                 uint8_t packet[CP_SOCKETCAN_COOKED_LEN]);

#endif
