/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts one direction of a TCP connection in order. */
#ifndef CANPEEL_CORE_KIT_TCP_ORDER_H
#define CANPEEL_CORE_KIT_TCP_ORDER_H

#include <glib.h>

#include "core/api/result.h"
#include "core/wire/ip.h"

/* When to stop waiting for a hole to fill. */
enum {
    CP_TCP_MAX_HELD_BYTES = 64 << 10,
    CP_TCP_MAX_HELD_SEGMENTS = 4096,
    CP_TCP_HOLE_TIMEOUT_SECONDS = 1,
};

/* Some of a stream. */
struct cp_tcp_piece {
    uint32_t seq;
    struct cp_payload payload;
    struct cp_packets packets;
    bool fin;
    bool cut_by_snaplen;
};

/* All zeros is a direction of which nothing has been seen. */
struct cp_tcp_order {
    GQueue held; /* pieces beyond a hole, by sequence number */
    size_t held_bytes;
    size_t memory;
    uint32_t next;  /* the first byte not passed on yet */
    uint32_t acked; /* the furthest that the peer has acknowledged, or `next` if that is further */
    bool started;
};

enum cp_tcp_place {
    CP_TCP_IN_ORDER,
    CP_TCP_REPEAT, /* brings nothing new */
    CP_TCP_HELD,
};

void cp_tcp_order_start(struct cp_tcp_order *order, uint32_t first_seq);
/* Frees what is held, and leaves all zeros. */
void cp_tcp_order_clear(struct cp_tcp_order *order);

/* Whether `seq` lies too far back for a retransmission, so that the ports must have been reused. */
bool cp_tcp_order_is_stranger(const struct cp_tcp_order *order, uint32_t seq);

/* A piece that is in order is cut down to its new bytes, which are the caller's to use. One that is held is copied. */
enum cp_tcp_place cp_tcp_order_offer(struct cp_tcp_order *order, struct cp_tcp_piece *piece, cp_time now);

/* The next held piece if no hole lies before it, cut down to its new bytes, for g_free(); or NULL. */
struct cp_tcp_piece *cp_tcp_order_pop(struct cp_tcp_order *order);

void cp_tcp_order_acknowledge(struct cp_tcp_order *order, uint32_t ack);

/* Whether pieces wait behind a hole that is not worth waiting for any longer. */
bool cp_tcp_order_is_overdue(const struct cp_tcp_order *order, cp_time now);

/* Gives up the bytes before the first held piece, or with none held, those that only an acknowledgment told of.
 * Returns their number, which may be 0. */
uint32_t cp_tcp_order_skip_hole(struct cp_tcp_order *order);

static inline bool cp_tcp_order_is_waiting(const struct cp_tcp_order *order)
{
    return order->held.length > 0;
}

#endif
