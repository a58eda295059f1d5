/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/frame.h"

enum {
    MAX_UNPADDED_LEN = 8,
};

/* Only an acquisition may have First, which leaves CANopen's node guarding on 0x701 to 0x77F alone. */
enum cp_shv_frame_type cp_shv_remote_type(const struct cp_frame *can)
{
    const bool first = can->id & CP_SHV_ID_FIRST;
    switch (can->len) {
    case CP_SHV_ACQUIRE:
        return (can->id & CP_SHV_ID_SOURCE) >= CP_SHV_DYNAMIC_ADDRESS ? CP_SHV_FRAME_ACQUIRE : CP_SHV_FRAME_FOREIGN;
    case CP_SHV_ANNOUNCE_ACCEPTING:
    case CP_SHV_ANNOUNCE_NOT_ACCEPTING:
        return first ? CP_SHV_FRAME_FOREIGN : CP_SHV_FRAME_ANNOUNCE;
    case CP_SHV_DISCOVER_ACCEPTING:
    case CP_SHV_DISCOVER_NOT_ACCEPTING:
    case CP_SHV_DISCOVER_ALL:
        return first ? CP_SHV_FRAME_FOREIGN : CP_SHV_FRAME_DISCOVER;
    default:
        return CP_SHV_FRAME_FOREIGN;
    }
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
