/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds a message boundary in bytes that start anywhere. CAN data can look like a header, so the next valid header
 * will not do. A true boundary lies within the length of the longest message, though, and the chain of messages that
 * starts there never breaks: what all unbroken chains have in common is real. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_RESYNC_H
#define CANPEEL_CORE_PROTOCOLS_MACH_RESYNC_H

#include "core/protocols/mach/message.h"

enum cp_mach_resync {
    CP_MACH_RESYNC_FOUND,
    CP_MACH_RESYNC_NEEDS_MORE, /* ask again with more bytes after these */
    CP_MACH_RESYNC_FAILED,     /* every chain broke */
};

enum cp_mach_resync cp_mach_resync(const uint8_t *bytes, size_t len, enum cp_mach_direction direction,
                                   size_t *boundary);

/* Whether `count` headers from a gateway follow each other, from some offset within the longest message. This is a
 * reason to look closer, and no proof of a boundary. It is quick on other traffic. */
bool cp_mach_resembles_receives(const uint8_t *bytes, size_t len, unsigned count);

#endif
