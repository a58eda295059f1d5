/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Shows a result: an item at the top of the tree for each record, and after a tunnel's record, what it carries. */
#ifndef CANPEEL_PLUGIN_DRAW_DRAW_H
#define CANPEEL_PLUGIN_DRAW_DRAW_H

#include "plugin/base/dissection.h"
#include "plugin/feed/forward_links.h"
#include "plugin/feed/input.h"

/* One claim, as it is being drawn. */
struct drawing {
    struct dissection *dissection;
    const struct forward_links *forward_links;
    const struct cp_pdu *pdu;
    const struct cp_claim *claim;
    struct pdu_tvbs tvbs;

    /* The rest is draw.c's to fill in. */
    struct dissector *dissector;
    bool shows_fields;
    proto_item *item; /* the protocol's latest */
    proto_tree *tree; /* below that item */
    const struct cp_message *message;
    tvbuff_t *message_tvb;
};

void draw_register(void);

/* Returns whether a protocol owns the frame or packet itself. */
bool draw_result(struct dissection *dissection, const struct cp_result *result, const struct input *input);

/* Leaves drawing->message_tvb at the last message drawn. */
void draw_claim(struct drawing *drawing);

#endif
