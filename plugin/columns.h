/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The packet list. A packet may carry hundreds of frames: the few that matter most make its line. */
#ifndef CANPEEL_PLUGIN_COLUMNS_H
#define CANPEEL_PLUGIN_COLUMNS_H

#include "plugin/compat.h"

#include "core/result.h"

enum rank {
    RANK_FRAME,     /* a tunnelled frame that nobody decodes */
    RANK_STOCK,     /* one that a stock dissector decodes */
    RANK_TRANSPORT, /* a fragment, flow control and the like */
    RANK_MESSAGE,
    RANK_FAULT,
};

enum {
    MAX_HEADLINES = 3
};

/* Nothing is formatted until it is sure to be shown. */
struct headline {
    enum rank rank;
    const struct cp_carrier *carrier;
    const struct cp_claim *claim;
    const struct cp_record *record; /* NULL for the claim's own label */
    const char *stock_protocol;     /* what a stock dissector wrote in the columns, or NULL */
    const char *stock_info;
};

struct headlines {
    struct headline best[MAX_HEADLINES]; /* by falling rank, then in order */
    size_t count;                        /* of all that were offered */
    const char *fenced;                  /* what the layers below us insist on in the Info column, once known */
};

bool headlines_have_room(const struct headlines *headlines, enum rank rank);
void headlines_offer(struct headlines *headlines, const struct headline *headline);

/* Empties the Protocol and Info columns, so that what is written next can be read back. */
void columns_clear(struct headlines *headlines, packet_info *pinfo);

/* Does nothing if no headline was offered. */
void columns_write(struct headlines *headlines, packet_info *pinfo);

#endif
