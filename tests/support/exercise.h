/* SPDX-License-Identifier: GPL-2.0-or-later */
/* For fuzzers and sweeps: reads a result in every way that the programs do, and aborts if it breaks a promise of
 * fields.h or result.h, such as a span outside its message or a summary that is not printable. */
#ifndef CANPEEL_TESTS_SUPPORT_EXERCISE_H
#define CANPEEL_TESTS_SUPPORT_EXERCISE_H

#include "core/api/result.h"

/* Fits cp_setup.deliver; `user` is not used. */
void exercise_result(void *user, const struct cp_result *result);

#endif
