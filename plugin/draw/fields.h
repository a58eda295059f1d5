/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The core's keys and values as items of the tree. */
#ifndef CANPEEL_PLUGIN_DRAW_FIELDS_H
#define CANPEEL_PLUGIN_DRAW_FIELDS_H

#include "plugin/draw/draw.h"

/* The part of `span` that was captured. */
static inline struct cp_span span_within(tvbuff_t *tvb, struct cp_span span)
{
    const uint32_t size = tvb_captured_length(tvb);
    return span.offset >= size ? CP_NO_SPAN : CP_SPAN(span.offset, MIN(span.len, size - span.offset));
}

static inline nstime_t to_nstime(cp_time time)
{
    return (nstime_t){.secs = (time_t)(time / CP_SECOND), .nsecs = (int)(time % CP_SECOND)};
}

void draw_transport_fields(const struct drawing *drawing, proto_tree *tree);

/* `tvb` is what the record's spans refer to. Returns where a tunnelled frame's CAN ID lies there, if it was drawn. */
struct cp_span draw_record_fields(const struct drawing *drawing, proto_tree *tree, const struct cp_record *record,
                                  tvbuff_t *tvb);

/* Frees the buffer that is kept from call to call. */
void draw_fields_free(void);

#endif
