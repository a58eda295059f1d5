/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One claim, as it is being drawn. */
#ifndef CANPEEL_PLUGIN_DRAW_DRAWING_H
#define CANPEEL_PLUGIN_DRAW_DRAWING_H

#include "plugin/base/dissection.h"
#include "plugin/feed/forward_links.h"
#include "plugin/feed/input.h"

struct drawing {
    struct dissection *dissection;
    const struct forward_links *forward_links;
    const struct cp_pdu *pdu;
    const struct cp_claim *claim;
    struct pdu_tvbs tvbs;
    /* The rest is draw.c's to fill in. */
    struct dissector *dissector;
    bool shows_fields;
    proto_item *item;        /* the protocol's latest */
    proto_tree *tree;        /* below that item */
    proto_tree *transport;   /* below that item's line for the transport, or NULL */
    const char *explanation; /* shown in brackets after the next part of the Info column; or NULL */
    const struct cp_message *message;
    tvbuff_t *message_tvb;
};

/* The part of `span` that was captured. */
static inline struct cp_span span_within(tvbuff_t *tvb, struct cp_span span)
{
    const uint32_t size = tvb_captured_length(tvb);
    if (span.offset >= size) {
        return CP_NO_SPAN;
    }
    return CP_SPAN(span.offset, MIN(span.len, size - span.offset));
}

#endif
