/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The open capture's requests that wait for answers, and the packet at which each became overdue. The rules are those
 * of core/api/waiting.h. */
#ifndef CANPEEL_PLUGIN_FEED_REQUESTS_H
#define CANPEEL_PLUGIN_FEED_REQUESTS_H

#include "core/api/result.h"

struct overdue {
    const struct cp_pdu *pdu; /* of the request, for result_store_restore_pdu() */
    uint64_t serial;
    uint32_t packet; /* at which it became overdue */
};

void requests_start(void);
void requests_end(void);

/* Call these two on the first pass, in order: one with each result, the other after every packet, ours or not. */
void requests_learn(const struct cp_result *result);
void requests_see_packet(uint32_t packet, cp_time time);

/* The requests that became overdue at that packet, counted from 0; then NULL. Their claims may not be proven. */
const struct overdue *requests_overdue_at(uint32_t packet, unsigned index);

/* Whether the request is neither answered nor overdue. */
bool requests_is_waiting(const struct cp_pdu *pdu, const struct cp_record *request);

/* Whether its answer could still have come, if the capture ended with the latest packet. */
bool requests_is_cut_by_end(const struct cp_pdu *pdu, const struct cp_record *request);

#endif
