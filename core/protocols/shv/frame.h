/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The CAN frames of SHV: what the ID, the length and the first two bytes say. */
#ifndef CANPEEL_CORE_PROTOCOLS_SHV_FRAME_H
#define CANPEEL_CORE_PROTOCOLS_SHV_FRAME_H

#include "core/wire/frame.h"

enum {
    CP_SHV_ID_BASE = 0x600,
    CP_SHV_ID_FIRST = 0x100,
    CP_SHV_ID_SOURCE = 0x0FF,
    CP_SHV_DYNAMIC_ADDRESS = 0x80, /* and above: picked at run time */

    CP_SHV_DESTINATION_OFFSET = 0,
    CP_SHV_CONTROL_OFFSET = 1,
    CP_SHV_HEADER_LEN = 2,
    CP_SHV_CONTROL_LAST = 0x80,
    CP_SHV_CONTROL_COUNTER = 0x7F,

    CP_SHV_MAX_UNPADDED_LEN = 8, /* a message of up to this many bytes keeps its trailing zeros */
};

/* The length that a remote frame asks for. */
enum cp_shv_command {
    CP_SHV_ACQUIRE = 0,
    CP_SHV_ANNOUNCE_ACCEPTING = 1,
    CP_SHV_ANNOUNCE_NOT_ACCEPTING = 2,
    CP_SHV_DISCOVER_ACCEPTING = 5,
    CP_SHV_DISCOVER_NOT_ACCEPTING = 6,
    CP_SHV_DISCOVER_ALL = 7,
};

enum cp_shv_frame_type {
    CP_SHV_FRAME_FOREIGN,
    CP_SHV_FRAME_TERMINATE,
    CP_SHV_FRAME_ACKNOWLEDGMENT,
    CP_SHV_FRAME_FRAGMENT,
    CP_SHV_FRAME_ACQUIRE,
    CP_SHV_FRAME_ANNOUNCE,
    CP_SHV_FRAME_DISCOVER,
};

struct cp_shv_frame {
    const struct cp_frame *can;
    enum cp_shv_frame_type type;
    bool first;
    uint8_t src;
    uint8_t dst;     /* of a data frame */
    uint8_t control; /* of a fragment, or of the one acknowledged */
};

/* Whether the ID is one of SHV's. Nearly all foreign frames fail here, so it must stay cheap. */
static inline bool cp_shv_id_fits(const struct cp_frame *frame)
{
    return frame->id - CP_SHV_ID_BASE <= (CP_SHV_ID_FIRST | CP_SHV_ID_SOURCE) && !(frame->flags & CP_FRAME_EXT);
}

/* Only an acquisition may have the First bit, which leaves CANopen's node guarding on 0x701 to 0x77F alone. */
static inline enum cp_shv_frame_type cp_shv_remote_type(const struct cp_frame *can)
{
    if (can->len == CP_SHV_ACQUIRE && (can->id & CP_SHV_ID_SOURCE) >= CP_SHV_DYNAMIC_ADDRESS) {
        return CP_SHV_FRAME_ACQUIRE;
    }
    if (can->id & CP_SHV_ID_FIRST) {
        return CP_SHV_FRAME_FOREIGN;
    }
    switch (can->len) {
    case CP_SHV_ANNOUNCE_ACCEPTING:
    case CP_SHV_ANNOUNCE_NOT_ACCEPTING:
        return CP_SHV_FRAME_ANNOUNCE;
    case CP_SHV_DISCOVER_ACCEPTING:
    case CP_SHV_DISCOVER_NOT_ACCEPTING:
    case CP_SHV_DISCOVER_ALL:
        return CP_SHV_FRAME_DISCOVER;
    default:
        return CP_SHV_FRAME_FOREIGN;
    }
}

/* Reads the header of a frame whose ID fits. */
static inline struct cp_shv_frame cp_shv_frame_parse(const struct cp_frame *can)
{
    struct cp_shv_frame frame = {.can = can, .first = can->id & CP_SHV_ID_FIRST, .src = can->id & CP_SHV_ID_SOURCE};
    if (can->flags & CP_FRAME_RTR) {
        frame.type = cp_shv_remote_type(can);
    } else if ((can->flags & CP_FRAME_FD) && can->len >= CP_SHV_HEADER_LEN) {
        frame.type = can->len == CP_SHV_HEADER_LEN ? CP_SHV_FRAME_ACKNOWLEDGMENT : CP_SHV_FRAME_FRAGMENT;
        frame.dst = can->data[CP_SHV_DESTINATION_OFFSET];
        frame.control = can->data[CP_SHV_CONTROL_OFFSET];
    } else if ((can->flags & CP_FRAME_FD) && can->len > 0) {
        frame.type = CP_SHV_FRAME_TERMINATE;
        frame.dst = can->data[CP_SHV_DESTINATION_OFFSET];
    }
    return frame;
}

static inline bool cp_shv_frame_is_last(const struct cp_shv_frame *frame)
{
    return frame->control & CP_SHV_CONTROL_LAST;
}

static inline uint8_t cp_shv_frame_counter(const struct cp_shv_frame *frame)
{
    return frame->control & CP_SHV_CONTROL_COUNTER;
}

/* A fragment's part of the message, which is at least a byte. */
static inline const uint8_t *cp_shv_frame_payload(const struct cp_shv_frame *frame)
{
    return frame->can->data + CP_SHV_HEADER_LEN;
}

static inline size_t cp_shv_frame_payload_len(const struct cp_shv_frame *frame)
{
    return (size_t)frame->can->len - CP_SHV_HEADER_LEN;
}

/* How many steps the counter of one control byte is ahead of another's. */
static inline unsigned cp_shv_counter_distance(unsigned from, unsigned to)
{
    return (to - from) & CP_SHV_CONTROL_COUNTER;
}

/* The length of a message without the zeros that filled up its last frame. */
static inline size_t cp_shv_unpadded_len(const uint8_t *bytes, size_t len)
{
    if (len > CP_SHV_MAX_UNPADDED_LEN) {
        while (len > 1 && bytes[len - 1] == 0) {
            len--;
        }
    }
    return len;
}

#endif
