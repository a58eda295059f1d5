/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The input is a CBOR item. */
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/thingset_value.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    thingset_value_exercise(data, size, false);
    return 0;
}
