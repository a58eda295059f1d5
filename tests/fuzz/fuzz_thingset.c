/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/fuzz/frame_sequence.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    frame_sequence_run(CP_PROTO_THINGSET, data, size);
    return 0;
}
