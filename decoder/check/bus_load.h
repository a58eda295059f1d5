/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The state of a `max-load`: the bits of each bus, in a window that steps by a tenth of its length. */
#ifndef CANPEEL_DECODER_CHECK_BUS_LOAD_H
#define CANPEEL_DECODER_CHECK_BUS_LOAD_H

#include "core/wire/wire_bits.h"
#include "decoder/check/findings.h"
#include "decoder/check/rule_file.h"

struct bus_load;

/* Both must outlive the result. */
struct bus_load *bus_load_new(const struct rule *rule, struct findings *findings);
void bus_load_free(struct bus_load *load);

/* Whether the rule is about that bus. */
bool bus_load_selects(struct bus_load *load, const struct cp_bus *bus);
/* Counts a frame on such a bus. */
void bus_load_see(struct bus_load *load, const struct cp_pdu *pdu, struct cp_wire_bits bits);

/* For a rule that has seen a frame. */
/* Judges the windows that have ended by then, and says whether any so far was too busy. */
bool bus_load_advance(struct bus_load *load, cp_time now);

void bus_load_conclude(struct bus_load *load);

#endif
