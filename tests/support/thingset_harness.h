/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Whole ThingSet messages into a harness, for tests that are not about frames. */
#ifndef CANPEEL_TESTS_SUPPORT_THINGSET_HARNESS_H
#define CANPEEL_TESTS_SUPPORT_THINGSET_HARNESS_H

#include "tests/support/harness.h"
#include "tests/support/thingset_sender.h"

/* Hex digits, with any text between single quotes: "01 63 'Bat'". */
GByteArray *thingset_bytes(const char *written);

/* Sends the message over classic CAN, and frees it. */
void thingset_harness_send(struct harness *harness, uint8_t route, uint8_t src, uint8_t dst, GByteArray *message);

/* From node 1 to node 5, and back. Both take what thingset_bytes() does; either may be NULL. */
void thingset_harness_exchange(struct harness *harness, const char *request, const char *response);

#endif
