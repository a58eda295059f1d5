/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One TCP connection that is, or may be, a gateway's: its segments go in, and come out as two streams. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_CONNECTION_H
#define CANPEEL_CORE_PROTOCOLS_MACH_CONNECTION_H

#include "core/kit/packet_list.h"
#include "core/kit/tcp_order.h"
#include "core/protocols/mach/handshakes.h"
#include "core/protocols/mach/stream.h"

/* One direction. */
struct cp_mach_half {
    struct cp_tcp_order order;
    struct cp_mach_stream stream;
    struct cp_mach_recent_segments *recent; /* only if packets are listed */
};

struct cp_mach_connection {
    struct cp_mach_conversation conversation;
    struct cp_mach_handshake handshake;
    struct cp_mach_half halves[2];        /* by the end that sends */
    GList waiting;                        /* among those with a hole, if `data` is set */
    struct cp_packet_list latest_packets; /* of both directions; only if packets are listed */
    size_t counted_memory;
    bool has_carried_data;
    bool is_kept; /* from eviction */
};

/* Takes in what a handshake tells of directions that have not started. */
void cp_mach_connection_greet(struct cp_mach_connection *connection, const struct cp_mach_handshake *handshake);

/* Takes a segment, once it is known which end is the gateway. Sets handshake.is_foreign if that shows the connection
 * to be none of ours. */
void cp_mach_connection_take(struct cp_mach_shared *shared, struct cp_mach_connection *connection, unsigned sender,
                             const struct cp_mach_packet *packet);

enum cp_mach_flush {
    CP_MACH_FLUSH_OVERDUE, /* gives up the holes that are not worth waiting for */
    CP_MACH_FLUSH_HOLES,   /* all that have segments waiting behind them */
    CP_MACH_FLUSH_CLOSED,
    CP_MACH_FLUSH_CAPTURE_END,
    CP_MACH_FLUSH_EVICTED,
};

/* Brings out what both directions hold back, in claims of their own. */
void cp_mach_connection_flush(struct cp_mach_shared *shared, struct cp_mach_connection *connection,
                              enum cp_mach_flush flush);

/* Frees and forgets both directions. */
void cp_mach_connection_clear(struct cp_mach_connection *connection);

#endif
