/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What later packets had to say about earlier ones. The core's results never change and link only backwards: this
 * turns those links round. */
#ifndef CANPEEL_PLUGIN_FEED_FORWARD_LINKS_H
#define CANPEEL_PLUGIN_FEED_FORWARD_LINKS_H

#include <glib.h>

#include "core/api/result.h"

enum forward_link {
    FORWARD_TO_END,          /* by a transfer's serial: where it was completed or dropped */
    FORWARD_TO_REPLY,        /* by a record's or a transfer's serial: its answer, echo or acknowledgment */
    FORWARD_TO_CONTINUATION, /* by a packet's number: where a byte stream completed a message with bytes of it */
    FORWARD_LINK_COUNT
};

/* A zeroed struct has no links. Serial numbers are a core's own, so each core has its own links. */
struct forward_links {
    GHashTable *pages[FORWARD_LINK_COUNT];
};

/* Call it with every result, in order. The results must outlive the links. */
void forward_links_learn(struct forward_links *forward_links, const struct cp_result *result);
void forward_links_clear(struct forward_links *forward_links);

/* The later PDU, if there is one and the claim of `proto` on it counts. */
const struct cp_pdu *forward_links_find(const struct forward_links *forward_links, enum forward_link link, uint64_t key,
                                        enum cp_proto proto);

#endif
