/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The bytes of a stream that are not yet decoded, and the packets that brought them. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_BACKLOG_H
#define CANPEEL_CORE_PROTOCOLS_MACH_BACKLOG_H

#include "core/kit/context.h"

enum {
    /* Only a search for a boundary needs more than a message's length. */
    CP_MACH_MAX_BACKLOG = 512,
};

/* All zeros is an empty one. */
struct cp_mach_backlog {
    uint8_t *bytes;
    GArray *origins; /* only if packets are listed */
    uint32_t len;
    uint32_t capacity;
};

/* A backlog followed by a chunk, as one run of bytes. */
struct cp_mach_window {
    struct cp_mach_backlog *backlog;
    const struct cp_message *chunk;
    const struct cp_message *kept_chunk; /* once a record needs it */
    const uint8_t *bytes;
    size_t len;
};

void cp_mach_backlog_empty(struct cp_mach_backlog *backlog);
void cp_mach_backlog_free(struct cp_mach_backlog *backlog);

/* The window's bytes may lie in `scratch`. */
struct cp_mach_window cp_mach_window_open(struct cp_mach_backlog *backlog, const struct cp_message *chunk,
                                          struct cp_text *scratch);

/* A lasting message that holds `len` bytes from *offset in the window, and lists only the packets that it needs. Sets
 * *offset to their place in it. */
const struct cp_message *cp_mach_window_keep(struct cp_context *context, struct cp_mach_window *window, size_t *offset,
                                             size_t len);

/* Makes the bytes from `offset` on the backlog. */
void cp_mach_window_close(const struct cp_mach_window *window, size_t offset);

#endif
