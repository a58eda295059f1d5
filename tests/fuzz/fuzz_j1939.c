/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/fuzz/frame_sequence.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    frame_sequence_run_with_dbc("signals.dbc:captures/signals/lamp.dbc", data, size);
    return 0;
}
