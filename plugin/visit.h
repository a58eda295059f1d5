/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One dissection of one packet: what our hooks, which Wireshark calls one by one, need to share. */
#ifndef CANPEEL_PLUGIN_VISIT_H
#define CANPEEL_PLUGIN_VISIT_H

#include "plugin/columns.h"
#include "plugin/view.h"

/* A frame or packet of the capture, as the statistics see it. */
struct sighting {
    struct sighting *next;
    const struct cp_result *result; /* NULL if no protocol made a claim */
    const struct cp_bus *bus;       /* NULL unless it is a CAN frame */
    struct cp_frame frame;
};

struct visit {
    packet_info *pinfo;
    proto_tree *tree; /* the root, or NULL */
    bool packet_offered;
    bool packet_claimed;
    bool in_tunnel; /* a stock dissector has a tunnelled frame, which the core has seen already */
    bool tree_is_full;
    bool protocols_drawn[VIEW_END];
    uint32_t last_place; /* of the last frame that another protocol carried, or 0 */
    struct sighting *sightings;
    struct sighting *last_sighting;
    struct headlines headlines;
};

/* The packet's visit, which begins at the first call, and lasts as long as its tree. */
struct visit *visit_of(packet_info *pinfo);

/* Whether labels are wanted: a tree that only serves a filter has none. */
static inline bool visit_shows_labels(const struct visit *visit)
{
    return visit->tree != NULL && PTREE_DATA(visit->tree)->visible;
}

/* Whether anybody looks at the protocol's fields. */
static inline bool visit_shows_fields(const struct visit *visit, int proto)
{
    return visit->tree != NULL && proto_field_is_referenced(visit->tree, proto);
}

/* Whether the tree is safely short of Wireshark's limit on items. The first time it is not, that is noted. */
bool visit_has_room(struct visit *visit, struct view *view, tvbuff_t *tvb);

/* Keeps those packets in a file of only the displayed ones. */
void visit_depends_on(const struct visit *visit, struct cp_packets packets);

/* An empty text, which lasts until the next call. No exception can leak it. */
struct cp_text *visit_text(void);
void visit_free_text(void);

#endif
