/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The frames read so far. Our readers only go forward, and Wireshark asks for packets in any order. They are kept in
 * memory, at less than Wireshark's own cost for a packet, so that an encrypted log leaves nothing on disk. */
#ifndef CANPEEL_PLUGIN_WIRETAP_FRAME_STORE_H
#define CANPEEL_PLUGIN_WIRETAP_FRAME_STORE_H

#include <glib.h>

#include "core/util/time.h"
#include "core/wire/frame.h"

struct stored_frame {
    cp_time time;
    uint32_t interface;
    struct cp_frame frame;
};

/* All zeros is an empty one. */
struct frame_store {
    GPtrArray *blocks;
    size_t used; /* of the last */
};

/* Returns the frame's offset. */
int64_t frame_store_add(struct frame_store *store, const struct stored_frame *stored);

/* The frame's data lasts as long as the store. */
struct stored_frame frame_store_get(const struct frame_store *store, int64_t offset);

void frame_store_clear(struct frame_store *store);

#endif
