/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One dissection of one packet: what our hooks, which Wireshark calls one by one, need to share. */
#ifndef CANPEEL_PLUGIN_BASE_DISSECTION_H
#define CANPEEL_PLUGIN_BASE_DISSECTION_H

#include "plugin/base/columns.h"
#include "plugin/base/dissector.h"
#include "plugin/base/names.h"

/* A frame or packet of the capture, as the statistics see it. */
struct tap_item {
    struct tap_item *next;
    const struct cp_result *result; /* NULL if no protocol made a claim */
    const struct cp_bus *bus;       /* NULL unless it is a CAN frame */
    struct cp_frame frame;
};

/* The state of plugin/draw/folding.c. */
struct folding {
    proto_tree *root;
    unsigned message_count; /* of the whole packet */
    bool folds_fragments;
    bool folds_plain_frames;
    bool folds_carriers; /* the tunnel records and CAN headers around messages */
    proto_item *fold;    /* the one that is being filled, or NULL. The rest is for its label */
    unsigned fragments;
    unsigned control_frames;
    unsigned plain_frames;
    const struct cp_bus *next_bus; /* of the message that follows it, if it holds that message's carriers */
};

struct dissection {
    packet_info *pinfo;
    proto_tree *tree;         /* the root, or a fold while one is being filled; or NULL */
    const struct cp_bus *bus; /* of the frame or packet last offered */
    uint32_t frame_id;        /* the wide ID of the frame last offered */
    bool is_frame;            /* what was last offered is a CAN frame */
    bool packet_offered;
    bool packet_claimed;
    bool in_tunnel; /* a stock dissector has a tunnelled frame, which the core has seen already */
    bool tree_is_full;
    bool protocols_drawn[CP_PROTO_COUNT];
    uint32_t last_frame_key; /* of the last frame that another protocol carried, or 0: see session.h */
    struct tap_item *tap_items;
    struct tap_item *last_tap_item;
    struct info_parts info_parts;
    struct folding folding;
};

/* The packet's dissection, which is made at the first call and lasts as long as pinfo->pool. */
struct dissection *dissection_of(packet_info *pinfo);

/* Whether labels are wanted: a tree that only serves a filter has none. */
static inline bool dissection_shows_labels(const struct dissection *dissection)
{
    return dissection->tree != NULL && PTREE_DATA(dissection->tree)->visible;
}

/* Whether anybody looks at the protocol's fields. */
static inline bool dissection_shows_fields(const struct dissection *dissection, int proto)
{
    return dissection->tree != NULL && proto_field_is_referenced(dissection->tree, proto);
}

/* Whether the tree is safely short of Wireshark's limit on items. The first time it is not, an expert item says so. */
bool dissection_has_room(struct dissection *dissection, struct dissector *dissector, tvbuff_t *tvb);

/* What a tap passes on. */
struct tapped {
    const struct dissector *dissector;
    const struct tap_item *tap_items;
};

void tapped_walk(const struct tapped *tapped, const struct cp_visitor *visitor);

/* Whether the tap is about that protocol. The tap `canpeel` is about all of them. */
static inline bool tapped_covers(const struct tapped *tapped, enum cp_proto proto)
{
    return proto != CP_PROTO_CAN &&
           (tapped->dissector == &dissectors[proto] || tapped->dissector == &dissectors[DISSECTOR_CANPEEL]);
}

#endif
