/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/visit.h"

#include <epan/prefs.h>
#include <epan/proto_data.h>

enum {
    /* The rest is for the record being drawn when the tree fills, and for stock dissectors. */
    USABLE_TENTHS_OF_TREE = 9
};

static struct cp_text text;

struct visit *visit_of(packet_info *pinfo)
{
    struct visit *visit = p_get_proto_data(pinfo->pool, pinfo, views[VIEW_CANPEEL].id, 0);
    if (visit == NULL) {
        visit = wmem_new0(pinfo->pool, struct visit);
        visit->pinfo = pinfo;
        p_add_proto_data(pinfo->pool, pinfo, views[VIEW_CANPEEL].id, 0, visit);
    }
    return visit;
}

bool visit_has_room(struct visit *visit, struct view *view, tvbuff_t *tvb)
{
    if (!visit->tree_is_full && visit->tree != NULL &&
        PTREE_DATA(visit->tree)->count > prefs.gui_max_tree_items / 10 * USABLE_TENTHS_OF_TREE) {
        visit->tree_is_full = true;
        proto_tree_add_expert(visit->tree, visit->pinfo, &view->notes[NOTE_NOT_SHOWN], tvb, 0, 0);
    }
    return !visit->tree_is_full;
}

void visit_depends_on(const struct visit *visit, struct cp_packets packets)
{
    /* Only a display filter asks, and it needs a tree. */
    for (size_t i = 0; visit->tree != NULL && i < packets.count; i++) {
        if (packets.numbers[i] != visit->pinfo->num) {
            depend_on_packet(visit->pinfo, (uint32_t)packets.numbers[i]);
        }
    }
}

struct cp_text *visit_text(void)
{
    text.len = 0;
    return &text;
}

void visit_free_text(void)
{
    cp_text_free(&text);
    text = (struct cp_text){0};
}
