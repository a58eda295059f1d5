/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/shv/frame.h"

enum {
    TERMINATE_LEN = 1,
    MAX_UNPADDED_LEN = 8,
};

/* Only an acquisition may have First, which leaves CANopen's node guarding on 0x701 to 0x77F alone. */
static enum cp_shv_frame_type remote_type(const struct cp_shv_frame *frame)
{
    switch (frame->can->len) {
    case CP_SHV_ACQUIRE:
        return frame->src >= CP_SHV_DYNAMIC_ADDRESS ? CP_SHV_FRAME_ACQUIRE : CP_SHV_FRAME_FOREIGN;
    case CP_SHV_ANNOUNCE_ACCEPTING:
    case CP_SHV_ANNOUNCE_NOT_ACCEPTING:
        return frame->first ? CP_SHV_FRAME_FOREIGN : CP_SHV_FRAME_ANNOUNCE;
    case CP_SHV_DISCOVER_ACCEPTING:
    case CP_SHV_DISCOVER_NOT_ACCEPTING:
    case CP_SHV_DISCOVER_ALL:
        return frame->first ? CP_SHV_FRAME_FOREIGN : CP_SHV_FRAME_DISCOVER;
    default:
        return CP_SHV_FRAME_FOREIGN;
    }
}

struct cp_shv_frame cp_shv_frame_parse(const struct cp_frame *can)
{
    struct cp_shv_frame frame = {.can = can, .first = can->id & CP_SHV_ID_FIRST, .src = can->id & CP_SHV_ID_SOURCE};
    if (can->flags & CP_FRAME_RTR) {
        frame.type = remote_type(&frame);
    } else if ((can->flags & CP_FRAME_FD) && can->len > 0) {
        frame.dst = can->data[CP_SHV_DESTINATION_OFFSET];
        if (can->len == TERMINATE_LEN) {
            frame.type = CP_SHV_FRAME_TERMINATE;
        } else {
            frame.type = can->len == CP_SHV_HEADER_LEN ? CP_SHV_FRAME_ACKNOWLEDGMENT : CP_SHV_FRAME_FRAGMENT;
            frame.control = can->data[CP_SHV_CONTROL_OFFSET];
        }
    }
    return frame;
}

size_t cp_shv_unpadded_len(const uint8_t *bytes, size_t len)
{
    if (len > MAX_UNPADDED_LEN) {
        while (len > 1 && bytes[len - 1] == 0) {
            len--;
        }
    }
    return len;
}
