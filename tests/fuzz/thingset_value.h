/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the fuzzers of CBOR and JSON share. */
#ifndef CANPEEL_TESTS_FUZZ_THINGSET_VALUE_H
#define CANPEEL_TESTS_FUZZ_THINGSET_VALUE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* If the input starts with a valid value, reads that in every way, and aborts unless it prints as safe, valid JSON. */
void thingset_value_exercise(const uint8_t *data, size_t size, bool is_json);

#endif
