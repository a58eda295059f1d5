/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Pairs a frame that a tunnel was asked to send with the report that it went out: CANmod's acknowledgment, or MACH's
 * echo. Neither has a sequence number, so the two are paired by content.
 *
 * A report matches a transmit on the same bus with the same ID, type, length and data; BRS and ESI do not count. A
 * transmit of a length that CAN FD lacks also matches a report that is padded, with any bytes, to the next length. */
#ifndef CANPEEL_CORE_KIT_TRANSMIT_QUEUE_H
#define CANPEEL_CORE_KIT_TRANSMIT_QUEUE_H

#include "core/kit/context.h"

#define CP_TRANSMIT_TIMEOUT CP_SECOND

/* All zeros is an empty queue. It may hold transmits of several buses. The members are private. */
struct cp_transmit_queue {
    struct cp_transmit *ring;     /* in the order of sending; a paired one keeps its slot until the older ones go */
    struct cp_transmit **buckets; /* as many as the ring has slots */
    uint32_t capacity;            /* a power of two */
    uint32_t oldest;
    uint32_t count;
    uint32_t indexed;        /* so many of the oldest are in the buckets */
    uint64_t padded_lengths; /* bit n: a transmit of n bytes, a length that CAN FD lacks, may be in a bucket */
};

/* Starts the wait of a transmit in the current packet. It is forgotten when `limit` later ones have been added.
 * `sender` is any number that the caller wants back with the pairing. */
void cp_transmit_queue_add(struct cp_transmit_queue *queue, uint32_t limit, const struct cp_context *context,
                           const struct cp_tunnel_record *record, uint32_t sender);

/* Makes the oldest matching transmit that has not timed out the `request` of `report`, and ends its wait. Returns false
 * if there is none. `sender` may be NULL. Its average cost does not grow with the number that wait. */
bool cp_transmit_queue_pair(struct cp_transmit_queue *queue, struct cp_context *context,
                            struct cp_tunnel_record *report, uint32_t *sender);

void cp_transmit_queue_free(struct cp_transmit_queue *queue);

#endif
