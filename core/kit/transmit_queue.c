/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/kit/transmit_queue.h"

#include <glib.h>

enum {
    FIRST_CAPACITY = 8
};

static struct cp_transmit *at(const struct cp_transmit_queue *queue, uint32_t place)
{
    return &queue->ring[(queue->oldest + place) & (queue->capacity - 1)];
}

static void forget_oldest(struct cp_transmit_queue *queue)
{
    queue->oldest++;
    queue->count--;
}

static void forget_stale(struct cp_transmit_queue *queue, cp_time now)
{
    while (queue->count > 0 && (!at(queue, 0)->frame.filled || now - at(queue, 0)->asked_at > CP_TRANSMIT_PATIENCE)) {
        forget_oldest(queue);
    }
}

static void grow(struct cp_transmit_queue *queue)
{
    const uint32_t capacity = MAX(2 * queue->capacity, FIRST_CAPACITY);
    struct cp_transmit *ring = g_new(struct cp_transmit, capacity);
    for (uint32_t place = 0; place < queue->count; place++) {
        ring[place] = *at(queue, place);
    }
    g_free(queue->ring);
    *queue = (struct cp_transmit_queue){ring, capacity, 0, queue->count};
}

struct cp_transmit *cp_transmit_queue_add(struct cp_transmit_queue *queue, const struct cp_frame *frame, cp_time now)
{
    forget_stale(queue, now);
    if (queue->count == CP_MAX_WAITING_TRANSMITS) {
        forget_oldest(queue);
    } else if (queue->count == queue->capacity) {
        grow(queue);
    }
    struct cp_transmit *transmit = at(queue, queue->count++);
    cp_frame_copy_set(&transmit->frame, frame);
    transmit->asked_at = now;
    return transmit;
}

const struct cp_transmit *cp_transmit_queue_take(struct cp_transmit_queue *queue, const struct cp_frame *frame,
                                                 cp_time now)
{
    forget_stale(queue, now);
    for (uint32_t place = 0; place < queue->count; place++) {
        struct cp_transmit *transmit = at(queue, place);
        if (cp_frame_copy_equal(&transmit->frame, frame)) {
            transmit->frame.filled = false;
            return transmit;
        }
    }
    return NULL;
}

void cp_transmit_queue_free(struct cp_transmit_queue *queue)
{
    g_free(queue->ring);
    *queue = (struct cp_transmit_queue){0};
}
