/* SPDX-License-Identifier: GPL-2.0-or-later */
/* All that a reader makes of some bytes, with no core behind it. */
#ifndef CANPEEL_TESTS_SUPPORT_CAPTURE_LISTING_H
#define CANPEEL_TESTS_SUPPORT_CAPTURE_LISTING_H

#include "formats/read/capture.h"

struct capture_listing {
    GString *packets;  /* a line each: number, time, bus, then the frame or the link type and bytes */
    GString *problems; /* a line each */
};

/* Aborts if the reader breaks a promise of capture.h. Reads no packet unless the format's name has `format` in it. */
struct capture_listing capture_list(const uint8_t *bytes, size_t len, const char *format);
/* The same through a pipe, into which the next `piece_len` bytes go whenever the reader is about to wait. */
struct capture_listing capture_list_piped(const uint8_t *bytes, size_t len, size_t piece_len);
void capture_listing_clear(struct capture_listing *listing);

#endif
