/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Frames that a tunnel was asked to send on one bus, waiting for the report that they went out. */
#ifndef CANPEEL_CORE_KIT_TRANSMIT_QUEUE_H
#define CANPEEL_CORE_KIT_TRANSMIT_QUEUE_H

#include "core/api/result.h"

enum {
    CP_MAX_WAITING_TRANSMITS = 1024
};

#define CP_TRANSMIT_PATIENCE CP_SECOND

struct cp_transmit {
    struct cp_frame_copy frame;
    struct cp_ref ref;
    cp_time asked_at; /* by the steady clock */
    uint32_t sender;  /* the protocol's to use */
};

/* All zeros is an empty queue. */
struct cp_transmit_queue {
    struct cp_transmit *ring;
    uint32_t capacity;
    uint32_t oldest;
    uint32_t count;
};

/* Adds a transmit, for the caller to fill in `ref` and `sender`. A full queue forgets its oldest. */
struct cp_transmit *cp_transmit_queue_add(struct cp_transmit_queue *queue, const struct cp_frame *frame, cp_time now);

/* Takes the oldest equal transmit that is recent enough, or returns NULL. It lasts until the queue is next used. */
const struct cp_transmit *cp_transmit_queue_take(struct cp_transmit_queue *queue, const struct cp_frame *frame,
                                                 cp_time now);

void cp_transmit_queue_free(struct cp_transmit_queue *queue);

#endif
