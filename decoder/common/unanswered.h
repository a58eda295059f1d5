/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Follows requests, or a tunnel's transmits, until their answers come. */
#ifndef CANPEEL_DECODER_COMMON_UNANSWERED_H
#define CANPEEL_DECODER_COMMON_UNANSWERED_H

#include "core/api/result.h"

enum {
    UNANSWERED_MAX_WAITING = 1 << 16
};

struct waiting_request {
    struct cp_ref ref;
    const struct cp_bus *bus;
    int16_t src;
    int16_t dst;
    uint8_t proto;
    bool answered;
};

typedef void unanswered_fn(void *user, const struct waiting_request *request);

struct unanswered;

/* `flag` is CP_RECORD_REQUEST or CP_RECORD_TRANSMIT. `give_up` is called, oldest first, for each such record that is
 * still waiting when `patience` has passed (0 for no limit), when UNANSWERED_MAX_WAITING others have come after it,
 * or at unanswered_finish(). */
struct unanswered *unanswered_new(unsigned flag, cp_time patience, unanswered_fn *give_up, void *user);
void unanswered_free(struct unanswered *tracker);

/* Call with every record, in order. */
void unanswered_see(struct unanswered *tracker, const struct cp_pdu *pdu, const struct cp_record *record);
void unanswered_finish(struct unanswered *tracker);

#endif
