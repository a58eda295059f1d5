/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/fuzz/capture_reading.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    return fuzz_capture("", data, size);
}
