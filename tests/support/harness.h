/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Runs frames or packets through a core, and keeps the records as keys and strings. */
#ifndef CANPEEL_TESTS_SUPPORT_HARNESS_H
#define CANPEEL_TESTS_SUPPORT_HARNESS_H

#include "core/api/core.h"
#include "core/util/text.h"

struct harness {
    struct cp_options *options;
    struct cp_core *core;
    const struct cp_bus *bus; /* where the next packet goes: can0 at first */
    cp_time time;             /* of the next packet */
    cp_time step;             /* added to `time` after each packet: 1 ms at first */
    uint64_t packets;         /* fed so far */
    GPtrArray *records;       /* all but plain frames, faults included; read them with harness_value() */
    size_t plain_frames;      /* on the interfaces */
    GPtrArray *kept;          /* with CP_DELIVER_AND_KEEP: results, read at the finish as on a second pass */
};

/* `settings` are KEY:VALUE, separated by spaces. Records are complete only after harness_finish(). */
struct harness *harness_new(enum cp_delivery delivery, const char *settings);
void harness_free(struct harness *harness);

void harness_frame(struct harness *harness, const struct cp_frame *frame);
/* Frames in cansend's syntax, separated by spaces: "123#11AA 18FF0010##1AABB 321#R4". */
void harness_frames(struct harness *harness, const char *frames);
void harness_packet(struct harness *harness, const struct cp_link_packet *packet);
void harness_finish(struct harness *harness);

/* A key of record `index`, or NULL. Numbers are decimal, flags true or false, bytes hex, strings as they are. Besides
 * the record's keys there are frame, bus, proto, kind, summary, and fragments ("1,2,3"). */
const char *harness_value(const struct harness *harness, size_t index, const char *key);
/* How many records have that value. */
size_t harness_count(const struct harness *harness, const char *key, const char *value);
/* Fails the test unless record `index` has each KEY=VALUE of `expected`, separated by spaces; a bare KEY must be
 * absent. */
void harness_expect(const struct harness *harness, size_t index, const char *expected);

/* Appends the core's hints, a line each. */
void harness_hints(const struct harness *harness, struct cp_text *text);

/* Hex digits, with any spaces, as bytes. */
GByteArray *harness_bytes(const char *hex);

#endif
