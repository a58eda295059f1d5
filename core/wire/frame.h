/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The CAN frame: classic and FD; data, remote and error. */
#ifndef CANPEEL_CORE_WIRE_FRAME_H
#define CANPEEL_CORE_WIRE_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "core/util/text.h"

enum {
    CP_CLASSIC_MAX_LEN = 8,
    CP_FD_MAX_LEN = 64,
    CP_STANDARD_ID_MAX = 0x7FF,
    CP_EXTENDED_ID_MAX = 0x1FFFFFFF,
};

enum cp_frame_flag {
    CP_FRAME_EXT = 1 << 0,
    CP_FRAME_RTR = 1 << 1,
    CP_FRAME_FD = 1 << 2,
    CP_FRAME_BRS = 1 << 3,
    CP_FRAME_ESI = 1 << 4,
    /* An error or overload frame as SocketCAN reports it: `id` holds the classes. See error_report.h. */
    CP_FRAME_ERROR = 1 << 5,
    /* The capturing host, or the router whose tunnel reports it, sent it. */
    CP_FRAME_SENT = 1 << 6,
    /* From a Linux cooked capture, which may hold a sent frame a second time, looped back. */
    CP_FRAME_COOKED = 1 << 7,
    /* That second copy. The core sets this flag, and offers the frame to no protocol. */
    CP_FRAME_LOOPED_BACK = 1 << 8,
    /* It was suspect when it was taken out of a tunnel, as its packet's CP_SUSPECT_COMMENT says. */
    CP_FRAME_SUSPECT = 1 << 9,
};

/* Stored pcapng files have this packet comment, so its words must not change. */
#define CP_SUSPECT_COMMENT "suspect: may be spliced from two tunnel payloads"

struct cp_frame {
    uint32_t id;
    uint16_t flags;
    uint8_t len;         /* of the data; on a remote frame, the length asked for */
    uint8_t long_dlc;    /* 9 to 15 if a classic frame of length 8 had that DLC on the wire, else 0 */
    const uint8_t *data; /* borrowed, never NULL; cp_frame_data_len() bytes */
};

static inline size_t cp_frame_data_len(const struct cp_frame *frame)
{
    return (frame->flags & CP_FRAME_RTR) ? 0 : frame->len;
}

static inline bool cp_frame_is_data(const struct cp_frame *frame)
{
    return !(frame->flags & (CP_FRAME_RTR | CP_FRAME_ERROR));
}

/* The ID with its width in bit 31: standard 0x123 and extended 0x123 are different IDs. */
#define CP_WIDE_ID_EXT UINT32_C(0x80000000)
static inline uint32_t cp_frame_wide_id(const struct cp_frame *frame)
{
    return frame->id | ((frame->flags & CP_FRAME_EXT) ? CP_WIDE_ID_EXT : 0);
}

/* The length that DLC 0 to 15 means in CAN FD. */
uint8_t cp_dlc_to_len(unsigned dlc);
/* The smallest DLC that holds 0 to 64 bytes. */
uint8_t cp_len_to_dlc(size_t len);

/* Same ID, ID width, type, length and data. BRS, ESI and the capture's own flags do not count. */
bool cp_frame_equal(const struct cp_frame *a, const struct cp_frame *b);

/* A frame that owns its data, for state that outlives a packet. All zeros matches no frame. */
struct cp_frame_copy {
    uint32_t id;
    uint16_t flags;
    uint8_t len;
    bool filled;
    uint8_t data[CP_FD_MAX_LEN];
};

void cp_frame_copy_set(struct cp_frame_copy *copy, const struct cp_frame *frame);
bool cp_frame_copy_equal(const struct cp_frame_copy *copy, const struct cp_frame *frame);

/* An ID as can-utils spells it: 010, or 18FF0010 if extended. */
void cp_text_can_id(struct cp_text *text, uint32_t wide_id);
/* For people: 123 [2] 11 AA, or 18FF0010 FD BRS [12] ..., or 321 remote [4]. */
void cp_text_frame(struct cp_text *text, const struct cp_frame *frame);

#endif
