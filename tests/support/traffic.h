/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Seeded, undamaged traffic as real senders make it, for the benchmark and the sweeps. */
#ifndef CANPEEL_TESTS_SUPPORT_TRAFFIC_H
#define CANPEEL_TESTS_SUPPORT_TRAFFIC_H

#include <glib.h>

#include "core/wire/frame.h"

struct frame_sink {
    void (*put)(void *user, const struct cp_frame *frame);
    void *user;
};

/* Any data or remote frame that a bus can carry. Its data goes into `data`. */
struct cp_frame random_frame(GRand *random, uint8_t data[CP_FD_MAX_LEN]);
void random_fill(GRand *random, uint8_t *bytes, size_t len);

/* Puts whole exchanges until at least `count` frames are out. Traffic of our protocols proves itself. */
typedef void traffic_fn(GRand *random, size_t count, const struct frame_sink *sink);

traffic_fn thingset_mixed_traffic;   /* requests, responses, reports and items */
traffic_fn thingset_request_traffic; /* requests and responses alone */
traffic_fn shv_traffic;

traffic_fn random_traffic;
traffic_fn j1939_traffic;
traffic_fn nmea2000_traffic;
traffic_fn canopen_traffic;
traffic_fn uds_traffic;
traffic_fn foreign_traffic; /* the four above, taking turns */

#endif
