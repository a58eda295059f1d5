/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the fuzz targets of the file readers share. */
#ifndef CANPEEL_TESTS_FUZZ_CAPTURE_READING_H
#define CANPEEL_TESTS_FUZZ_CAPTURE_READING_H

#include "tests/fuzz/fuzz.h"
#include "tests/support/capture_listing.h"

/* Reads the input if its format's name has `format` in it, which keeps each target to its own reader. */
static inline int fuzz_capture(const char *format, const uint8_t *data, size_t size)
{
    struct capture_listing listing = capture_list(data, size, format);
    capture_listing_clear(&listing);
    return 0;
}

#endif
