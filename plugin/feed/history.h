/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Questions about the packets around the one at hand. Each search has a limit, so that none can stall a pass. */
#ifndef CANPEEL_PLUGIN_FEED_HISTORY_H
#define CANPEEL_PLUGIN_FEED_HISTORY_H

#include "plugin/feed/session.h"

struct found {
    const struct cp_pdu *pdu; /* NULL if there is none */
    const struct cp_claim *claim;
    const struct cp_record *record;
};

struct found history_record(uint64_t packet, uint64_t serial);

/* The PDU with the fragment of that transfer that comes next before, or after, the PDU `from`. */
struct found history_fragment_before(const struct cp_pdu *from, uint64_t transfer);
struct found history_fragment_after(const struct cp_pdu *from, uint64_t transfer, uint64_t last_packet);

/* The reply to a record: its answer or its echo. */
struct found history_reply(const struct cp_record *record);

/* What next happened between the two nodes of a request: a fault in the responder's traffic, or another request. */
struct found history_after_request(const struct cp_pdu *pdu, const struct cp_record *request);

#endif
