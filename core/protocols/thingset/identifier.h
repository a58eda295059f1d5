/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The 29-bit identifier: ThingSet specification v0.6, and the legacy layout of v0.3 to early v0.5. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_IDENTIFIER_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_IDENTIFIER_H

#include "core/wire/frame.h"

enum cp_thingset_layout {
    CP_THINGSET_LAYOUT_AUTO,
    CP_THINGSET_LAYOUT_CURRENT,
    CP_THINGSET_LAYOUT_LEGACY,
};

/* What a frame carries, whichever layout it has. */
enum cp_ts_content {
    CP_TS_CHANNEL,
    CP_TS_PIECE, /* of a report */
    CP_TS_ITEM,
    CP_TS_DISCOVERY,
    CP_TS_ADDRESS_CLAIM,
    CP_TS_FOREIGN,
};

enum cp_ts_part {
    CP_TS_PART_FIRST,
    CP_TS_PART_MIDDLE,
    CP_TS_PART_LAST,
    CP_TS_PART_ONLY,
};

enum {
    CP_TS_MAX_ADDRESS = 0xFD,
    CP_TS_NO_ADDRESS = 0xFE,
    CP_TS_ALL_NODES = 0xFF,
    /* Bits 23-16 of a channel's ID are its route. Before bus numbers they had this fixed value, as in 29-bit UDS. */
    CP_TS_FIXED_ROUTE = 0xDA,
    CP_TS_BUS_NUMBERS = 16,
    CP_TS_SEQUENCE_MASK = 0x0F,
    CP_TS_EUI64_LEN = 8,
};

struct cp_ts_id {
    uint32_t bits;
    uint8_t content;
    bool is_legacy;
};

static inline unsigned cp_ts_priority(struct cp_ts_id id)
{
    return id.bits >> 26;
}

static inline unsigned cp_ts_type(struct cp_ts_id id)
{
    return id.bits >> 24 & 3;
}

static inline unsigned cp_ts_route(struct cp_ts_id id)
{
    return id.bits >> 16 & 0xFF;
}

static inline unsigned cp_ts_dst_bus(struct cp_ts_id id)
{
    return cp_ts_route(id) >> 4;
}

static inline unsigned cp_ts_src_bus(struct cp_ts_id id)
{
    return cp_ts_route(id) & 0x0F;
}

static inline unsigned cp_ts_dst(struct cp_ts_id id)
{
    return id.bits >> 8 & 0xFF;
}

static inline unsigned cp_ts_src(struct cp_ts_id id)
{
    return id.bits & 0xFF;
}

static inline unsigned cp_ts_item_id(struct cp_ts_id id)
{
    return id.bits >> 8 & 0xFFFF;
}

static inline unsigned cp_ts_nonce(struct cp_ts_id id)
{
    return cp_ts_route(id);
}

static inline unsigned cp_ts_message_number(struct cp_ts_id id)
{
    return id.bits >> 14 & 3;
}

static inline enum cp_ts_part cp_ts_part(struct cp_ts_id id)
{
    return (enum cp_ts_part)(id.bits >> 12 & 3);
}

static inline unsigned cp_ts_sequence(struct cp_ts_id id)
{
    return id.bits >> 8 & CP_TS_SEQUENCE_MASK;
}

/* The channel that answers `id`, on a bridge, whose route is one number. */
static inline struct cp_ts_id cp_ts_reverse_bridged(struct cp_ts_id id)
{
    id.bits = (id.bits & 0xFFFF0000) | cp_ts_src(id) << 8 | cp_ts_dst(id);
    return id;
}

/* The channel that answers `id`, between numbered buses. */
static inline struct cp_ts_id cp_ts_reverse(struct cp_ts_id id)
{
    if (!id.is_legacy) {
        id.bits = (id.bits & 0xFF00FFFF) | cp_ts_src_bus(id) << 20 | cp_ts_dst_bus(id) << 16;
    }
    return cp_ts_reverse_bridged(id);
}

/* Whether the route is one of J1939's parameter groups for diagnostics, transport and broadcast. */
static inline bool cp_ts_has_foreign_route(struct cp_ts_id id)
{
    const unsigned route = cp_ts_route(id);
    return !id.is_legacy && (route >= 0xE0 || route == 0xDA || route == 0xDB || route == 0xCD || route == 0xCE);
}

enum {
    CP_TS_PRIORITY_NETWORK = 4,
    CP_TS_PRIORITY_REPORT_HIGH = 5,
    CP_TS_PRIORITY_CHANNEL = 6,
    CP_TS_PRIORITY_REPORT_LOW = 7,
};

static inline enum cp_ts_content cp_ts_current_content(struct cp_ts_id id, size_t len, enum cp_thingset_layout layout)
{
    const unsigned priority = cp_ts_priority(id);
    const bool is_report = priority == CP_TS_PRIORITY_REPORT_HIGH || priority == CP_TS_PRIORITY_REPORT_LOW;
    switch (cp_ts_type(id)) {
    case 0:
        if (priority == CP_TS_PRIORITY_CHANNEL) {
            return CP_TS_CHANNEL;
        }
        break;
    case 1:
        if (is_report && cp_ts_dst_bus(id) == 0) {
            return CP_TS_PIECE;
        }
        break;
    case 2:
        if (is_report || priority < CP_TS_PRIORITY_NETWORK) {
            return CP_TS_ITEM;
        }
        break;
    default:
        /* The specification only suggests priority 4 for network management, but at any other the frame may be a legacy
         * item. */
        if (priority != CP_TS_PRIORITY_NETWORK && layout != CP_THINGSET_LAYOUT_CURRENT) {
            break;
        }
        if (cp_ts_src(id) == CP_TS_NO_ADDRESS && len == 0) {
            return CP_TS_DISCOVERY;
        }
        if (cp_ts_dst(id) == CP_TS_ALL_NODES && len == CP_TS_EUI64_LEN) {
            return CP_TS_ADDRESS_CLAIM;
        }
        break;
    }
    return CP_TS_FOREIGN;
}

static inline enum cp_ts_content cp_ts_legacy_content(struct cp_ts_id id, enum cp_thingset_layout layout)
{
    if (cp_ts_type(id) == 2 && cp_ts_route(id) == CP_TS_FIXED_ROUTE &&
        (layout == CP_THINGSET_LAYOUT_LEGACY || cp_ts_priority(id) == CP_TS_PRIORITY_CHANNEL)) {
        return CP_TS_CHANNEL;
    }
    return cp_ts_type(id) == 3 ? CP_TS_ITEM : CP_TS_FOREIGN;
}

/* The content is CP_TS_FOREIGN if the frame does not fit. */
static inline struct cp_ts_id cp_ts_id_parse(const struct cp_frame *frame, enum cp_thingset_layout layout)
{
    struct cp_ts_id id = {.bits = frame->id, .content = CP_TS_FOREIGN};
    if ((frame->flags & (CP_FRAME_EXT | CP_FRAME_RTR | CP_FRAME_ERROR)) != CP_FRAME_EXT) {
        return id;
    }
    if (layout != CP_THINGSET_LAYOUT_LEGACY) {
        id.content = cp_ts_current_content(id, frame->len, layout);
    }
    if (id.content == CP_TS_FOREIGN && layout != CP_THINGSET_LAYOUT_CURRENT) {
        id.content = cp_ts_legacy_content(id, layout);
        id.is_legacy = true;
    }
    if ((cp_ts_src(id) > CP_TS_MAX_ADDRESS && id.content != CP_TS_DISCOVERY) ||
        (cp_ts_dst(id) > CP_TS_MAX_ADDRESS && id.content == CP_TS_CHANNEL)) {
        id.content = CP_TS_FOREIGN;
    }
    return id;
}

#endif
