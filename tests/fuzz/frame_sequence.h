/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Fuzz input as a sequence of CAN frames. The first byte picks the options and the delivery. Then each frame is:
 *
 *   flags   bits 0-4: enum cp_frame_flag; bit 5: the second bus; bits 6-7: the step in time
 *   ID      two bytes, or four if extended; big-endian
 *   length  taken modulo 9, or 65 for FD
 *   data
 *
 * tests/tools/fuzz_seed.c turns a capture into this form. */
#ifndef CANPEEL_TESTS_FUZZ_FRAME_SEQUENCE_H
#define CANPEEL_TESTS_FUZZ_FRAME_SEQUENCE_H

#include "core/api/core.h"

/* Decodes the sequence with `proto` in mode auto or on, and passes every result to exercise_result(). */
void frame_sequence_run(enum cp_proto proto, const uint8_t *data, size_t size);

/* The same with every mode at auto, and a setting of signals.dbc whose path starts at the project's root. */
void frame_sequence_run_with_dbc(const char *setting, const uint8_t *data, size_t size);

void frame_sequence_append(GByteArray *sequence, const struct cp_frame *frame);

#endif
