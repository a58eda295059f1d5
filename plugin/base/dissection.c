/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps the state of one dissection with its packet, and guards the size of its tree. */
#include "plugin/base/dissection.h"

#include <epan/prefs.h>
#include <epan/proto_data.h>

#include "plugin/base/result_store.h"

enum {
    /* The last tenth of the items that Wireshark allows is for the record being drawn when the tree fills, and for
     * stock dissectors. */
    USABLE_TENTHS_OF_TREE = 9
};

struct dissection *dissection_of(packet_info *pinfo)
{
    struct dissection *dissection = p_get_proto_data(pinfo->pool, pinfo, dissectors[DISSECTOR_CANPEEL].id, 0);
    if (dissection == NULL) {
        dissection = wmem_new0(pinfo->pool, struct dissection);
        dissection->pinfo = pinfo;
        p_add_proto_data(pinfo->pool, pinfo, dissectors[DISSECTOR_CANPEEL].id, 0, dissection);
    }
    return dissection;
}

bool dissection_has_room(struct dissection *dissection, struct dissector *dissector, tvbuff_t *tvb)
{
    if (!dissection->tree_is_full && dissection->tree != NULL &&
        PTREE_DATA(dissection->tree)->count > prefs.gui_max_tree_items / 10 * USABLE_TENTHS_OF_TREE) {
        dissection->tree_is_full = true;
        proto_tree_add_expert(dissection->tree, dissection->pinfo, &dissector->notes[NOTE_NOT_SHOWN], tvb, 0, 0);
    }
    return !dissection->tree_is_full;
}

void tapped_walk(const struct tapped *tapped, const struct cp_visitor *visitor)
{
    for (const struct tap_item *item = tapped->tap_items; item != NULL; item = item->next) {
        if (item->result != NULL) {
            cp_result_walk(result_store_restore(item->result), visitor);
        }
    }
}
