/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "formats/read/id_order.h"

#include "core/wire/socketcan.h"

enum {
    LOOK_AHEAD = 64 << 10,
    ENOUGH_VOTERS = 1000,
    /* A few damaged frames must not turn a sound file round. */
    MAJORITY = 4,
};

size_t id_order_open_vote(struct id_order *order, struct source *source)
{
    order->only_little_endian = 0;
    order->not_little_endian = 0;
    if (!source->may_wait) {
        source_need(source, LOOK_AHEAD);
    }
    return MIN(source_left(source), LOOK_AHEAD);
}

void id_order_vote(struct id_order *order, const uint8_t *packet, size_t len)
{
    bool little = cp_socketcan_is_possible(packet, len, true);
    bool big = cp_socketcan_is_possible(packet, len, false);
    order->voters++;
    order->only_little_endian += little && !big;
    order->not_little_endian += big && !little;
}

void id_order_close_vote(struct id_order *order)
{
    order->voters++;
    order->little_endian = order->only_little_endian > MAJORITY * order->not_little_endian;
    order->settled = order->only_little_endian + order->not_little_endian > 0 || order->voters >= ENOUGH_VOTERS;
}
