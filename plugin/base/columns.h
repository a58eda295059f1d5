/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The packet list. A packet may carry hundreds of frames: the few that matter most make its line. */
#ifndef CANPEEL_PLUGIN_BASE_COLUMNS_H
#define CANPEEL_PLUGIN_BASE_COLUMNS_H

#include "plugin/base/compat.h"

#include "core/api/result.h"

enum rank {
    RANK_FRAME,             /* a tunnelled frame that nobody decodes */
    RANK_STOCK,             /* one that a stock dissector decodes */
    RANK_SIGNALS_TRANSPORT, /* a fragment of a DBC file's message, or its flow control */
    RANK_SIGNALS,           /* a DBC file's message */
    RANK_TRANSPORT,         /* any other fragment, flow control and the like */
    RANK_MESSAGE,
    RANK_ERROR, /* an error response, a bus error, or a request with no response */
    RANK_FAULT,
};

enum {
    MAX_INFO_PARTS = 3
};

/* A candidate for the Info column. Its text is made only once it is sure to be shown. */
struct info_part {
    enum rank rank;
    const struct cp_pdu *pdu;
    const struct cp_claim *claim;
    const struct cp_record *record; /* NULL for the claim's own label */
    const char *stock_protocol;     /* what a stock dissector wrote in the columns, or NULL */
    const char *stock_info;
    const char *stock_layer; /* the short name of that dissector's protocol, which is known without columns too */
    const char *explanation; /* such as "no response", or NULL */
};

struct shortlist {
    struct info_part best[MAX_INFO_PARTS]; /* by falling rank; then the slowest answers; then in order */
    size_t count;                          /* of all that were offered */
};

struct info_parts {
    struct shortlist fragments; /* of RANK_TRANSPORT, which are shown only if there is no message */
    struct shortlist others;
    size_t error_count; /* of RANK_ERROR and above */
    bool has_message;
    const char *fenced; /* what the layers below us insist on in the Info column, once known */
};

void columns_register(void);

/* Whether anybody reads the columns or the fields canpeel.row.*. If not, no part need be offered. */
bool columns_are_wanted(const packet_info *pinfo, proto_tree *tree);

bool info_parts_have_room(const struct info_parts *info_parts, enum rank rank);
void info_parts_offer(struct info_parts *info_parts, const struct info_part *info_part);

/* Empties the Protocol and Info columns, so that what is written next can be read back. */
void columns_clear(struct info_parts *info_parts, packet_info *pinfo);

/* The line of one record, with no channel. */
const char *columns_line_of(const packet_info *pinfo, const struct cp_pdu *pdu, const struct cp_record *record,
                            size_t limit);

/* Does nothing if no part was offered. The addresses must stay while a lower layer may yet use them. */
void columns_write(struct info_parts *info_parts, packet_info *pinfo, bool writes_addresses);

/* Adds the hidden fields canpeel.row.*, which describe the part that leads Info. `frame_bus` is the bus of a packet
 * that is a CAN frame, or NULL; `frame_id` is that frame's wide ID. */
void columns_add_fields(const struct info_parts *info_parts, proto_tree *tree, tvbuff_t *tvb,
                        const struct cp_bus *frame_bus, uint32_t frame_id);

#endif
