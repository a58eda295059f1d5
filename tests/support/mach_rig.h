/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A harness with a MACH sender before it, for tests that spell their payloads in hex. */
#ifndef CANPEEL_TESTS_SUPPORT_MACH_RIG_H
#define CANPEEL_TESTS_SUPPORT_MACH_RIG_H

#include "tests/support/harness.h"
#include "tests/support/mach_sender.h"

/* Messages on channel 0 with one byte of data. A transmit has 7 bytes, and a receive 15. `id` and `time` are two hex
 * digits. */
#define TRANSMIT(id) "20 00 00 " id "00 01 aa "
#define RECEIVE_AT(time, id) "20 00 00 " time "00010000000000 " id "00 01 aa "
#define RECEIVE(id) RECEIVE_AT(id, id)

struct mach_rig {
    struct harness *harness;
    struct mach_sender *sender;
    enum cp_proto decode_as;
    uint32_t snaplen; /* 0 for none */
};

/* Decodes as for a file. `settings` are as for harness_new(). */
struct mach_rig mach_rig_new(const char *settings);

void mach_rig_feed(struct mach_rig *rig, struct cp_link_packet packet);
void mach_rig_udp(struct mach_rig *rig, enum mach_end from, const char *hex);
/* CP_TCP_ACK is not added to `flags`. */
void mach_rig_tcp(struct mach_rig *rig, enum mach_end from, unsigned flags, const char *hex);
/* SYN and SYN-ACK. */
void mach_rig_connect(struct mach_rig *rig);
/* Submission and completion. */
void mach_rig_usb(struct mach_rig *rig, enum mach_end from, const char *hex);

/* Ends the capture, and checks all records against a list such as "1:>5 2:<5=1 3:crc 4:stream-gap": each one's packet,
 * then its ID in hex after > for a transmit or < for a receive, with =PACKET on an echo; or its error or fault. */
void mach_rig_expect(struct mach_rig *rig, const char *expected);
/* The same, and frees the rig. */
void mach_rig_end(struct mach_rig *rig, const char *expected);
void mach_rig_free(struct mach_rig *rig);

#endif
