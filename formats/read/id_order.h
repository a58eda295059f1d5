/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The byte order of the ID word under link type 227. It should be big-endian, but old libpcap wrote the host's and
 * left no mark, so a file's first CAN packets vote on it. */
#ifndef CANPEEL_FORMATS_READ_ID_ORDER_H
#define CANPEEL_FORMATS_READ_ID_ORDER_H

#include "formats/read/source.h"

/* All zeros is an open question, with big-endian as the answer meanwhile. */
struct id_order {
    bool settled;
    bool little_endian;
    unsigned voters;
    unsigned only_little_endian;
    unsigned not_little_endian;
};

/* Starts a vote, and returns the unread bytes whose packets may take part: from a pipe, only those that have come.
 * The unread bytes may move. */
size_t id_order_open_vote(struct id_order *order, struct source *source);
void id_order_vote(struct id_order *order, const uint8_t *packet, size_t len);
/* If no packet could tell the orders apart, the question stays open, for a while. */
void id_order_close_vote(struct id_order *order);

#endif
