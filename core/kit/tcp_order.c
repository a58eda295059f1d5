/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts the segments of one TCP direction in order. Those behind a hole are copied into a sorted list. */
#include "core/kit/tcp_order.h"

enum {
    /* Far more than a gateway ever has in flight. */
    LARGEST_WINDOW = 1 << 20,
};

/* One allocation: the packet numbers and the bytes follow. */
struct held_piece {
    struct cp_tcp_piece piece;
    GList link;
    size_t size;
    cp_time since;
    uint64_t numbers[];
};

/* Sequence numbers wrap. */
static bool is_before(uint32_t a, uint32_t b)
{
    return a - b > INT32_MAX;
}

static uint32_t end_of(const struct cp_tcp_piece *piece)
{
    return piece->seq + piece->payload.len + piece->fin;
}

static struct held_piece *first_held(const struct cp_tcp_order *order)
{
    return order->held.head != NULL ? order->held.head->data : NULL;
}

static struct held_piece *unhold_first(struct cp_tcp_order *order)
{
    struct held_piece *held = g_queue_pop_head_link(&order->held)->data;
    order->held_bytes -= held->piece.payload.len;
    order->memory -= held->size;
    return held;
}

void cp_tcp_order_start(struct cp_tcp_order *order, uint32_t first_seq)
{
    order->next = first_seq;
    order->acked = first_seq;
    order->started = true;
}

void cp_tcp_order_clear(struct cp_tcp_order *order)
{
    while (cp_tcp_order_is_waiting(order)) {
        g_free(unhold_first(order));
    }
    g_assert(order->memory == 0);
    *order = (struct cp_tcp_order){0};
}

bool cp_tcp_order_is_stranger(const struct cp_tcp_order *order, uint32_t seq)
{
    return order->started && is_before(seq, order->next) && order->next - seq > LARGEST_WINDOW;
}

static void advance(struct cp_tcp_order *order, uint32_t next)
{
    order->next = next;
    if (is_before(order->acked, next)) {
        order->acked = next;
    }
}

/* Cuts the bytes before `next` off a piece that starts no later, and moves `next` past it. False if nothing is left. */
static bool pass_on(struct cp_tcp_order *order, struct cp_tcp_piece *piece)
{
    const uint32_t end = end_of(piece);
    if (!is_before(order->next, end) || !cp_payload_skip(&piece->payload, order->next - piece->seq)) {
        return false;
    }
    piece->seq = order->next;
    advance(order, end);
    return true;
}

static struct held_piece *copy_piece(const struct cp_tcp_piece *piece, cp_time now)
{
    const size_t count = piece->packets.count;
    const size_t size = sizeof(struct held_piece) + count * sizeof(uint64_t) + piece->payload.captured;
    struct held_piece *held = g_malloc(size);
    *held = (struct held_piece){.piece = *piece, .link.data = held, .size = size, .since = now};
    for (size_t i = 0; i < count; i++) {
        held->numbers[i] = piece->packets.numbers[i];
    }
    held->piece.packets.numbers = held->numbers;
    held->piece.payload.bytes = memcpy(held->numbers + count, piece->payload.bytes, piece->payload.captured);
    return held;
}

static enum cp_tcp_place hold(struct cp_tcp_order *order, const struct cp_tcp_piece *piece, cp_time now)
{
    GList *before = order->held.tail;
    while (before != NULL && is_before(piece->seq, ((struct held_piece *)before->data)->piece.seq)) {
        before = before->prev;
    }
    if (before != NULL && !is_before(end_of(&((struct held_piece *)before->data)->piece), end_of(piece))) {
        return CP_TCP_REPEAT;
    }
    struct held_piece *held = copy_piece(piece, now);
    g_queue_insert_after_link(&order->held, before, &held->link);
    order->held_bytes += piece->payload.len;
    order->memory += held->size;
    return CP_TCP_HELD;
}

enum cp_tcp_place cp_tcp_order_offer(struct cp_tcp_order *order, struct cp_tcp_piece *piece, cp_time now)
{
    if (!order->started) {
        cp_tcp_order_start(order, piece->seq);
    }
    if (is_before(order->next, piece->seq)) {
        return hold(order, piece, now);
    }
    return pass_on(order, piece) ? CP_TCP_IN_ORDER : CP_TCP_REPEAT;
}

struct cp_tcp_piece *cp_tcp_order_pop(struct cp_tcp_order *order)
{
    while (cp_tcp_order_is_waiting(order) && !is_before(order->next, first_held(order)->piece.seq)) {
        struct held_piece *held = unhold_first(order);
        if (pass_on(order, &held->piece)) {
            return &held->piece;
        }
        g_free(held);
    }
    return NULL;
}

void cp_tcp_order_acknowledge(struct cp_tcp_order *order, uint32_t ack)
{
    if (order->started && is_before(order->acked, ack) && ack - order->acked <= LARGEST_WINDOW) {
        order->acked = ack;
    }
}

/* An acknowledgment alone gives up nothing: a mirror port may deliver it ahead of its data. */
bool cp_tcp_order_is_overdue(const struct cp_tcp_order *order, cp_time now)
{
    const struct held_piece *held = first_held(order);
    return held != NULL &&
           (!is_before(order->acked, held->piece.seq) || now - held->since >= CP_TCP_HOLE_TIMEOUT_SECONDS * CP_SECOND ||
            order->held_bytes >= CP_TCP_MAX_HELD_BYTES || order->held.length >= CP_TCP_MAX_HELD_SEGMENTS);
}

uint32_t cp_tcp_order_skip_hole(struct cp_tcp_order *order)
{
    const struct held_piece *held = first_held(order);
    const uint32_t missing = (held != NULL ? held->piece.seq : order->acked) - order->next;
    advance(order, order->next + missing);
    /* One sequence number that was acknowledged and not seen may have been a FIN, so it is no proof of a lost byte. */
    return held == NULL && missing == 1 ? 0 : missing;
}
