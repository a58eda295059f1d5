/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The frames of an open file, with their comments. Our readers only go forward, and Wireshark asks for packets in any
 * order. Frames are kept in memory, at less than Wireshark's own cost for a packet, so that an encrypted log leaves
 * nothing on disk. */
#ifndef CANPEEL_PLUGIN_WIRETAP_STORE_H
#define CANPEEL_PLUGIN_WIRETAP_STORE_H

#include <glib.h>

#include "core/util/time.h"
#include "core/wire/frame.h"

struct stored_frame {
    cp_time time;
    uint32_t interface;
    struct cp_frame frame;
    bool is_empty; /* there is no frame: the packet only holds comments */
};

/* A zeroed store is empty. */
struct frame_store {
    GPtrArray *blocks;
    int64_t last;         /* the offset of the last frame */
    int64_t end;          /* the offset that the next frame will have */
    GHashTable *comments; /* by a frame's offset: its comments, a line for each */
};

/* Returns the frame's offset. */
int64_t frame_store_add(struct frame_store *store, const struct stored_frame *stored);
/* The frame's data lasts as long as the store. Sets *next to the offset after it. */
struct stored_frame frame_store_get(const struct frame_store *store, int64_t offset, int64_t *next);

/* Adds lines to the comments of the last frame, which must exist. */
void frame_store_comment(struct frame_store *store, const char *lines);
/* NULL if that frame has no comment. */
const char *frame_store_comments(const struct frame_store *store, int64_t offset);

void frame_store_clear(struct frame_store *store);

#endif
