/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/taps/statistics.h"

#include <epan/tap.h>

#include "plugin/taps/conversations.h"
#include "plugin/taps/flows.h"
#include "plugin/taps/follow.h"
#include "plugin/taps/response_times.h"
#include "plugin/taps/traffic_tree.h"

void statistics_register(void)
{
    for (int proto = DISSECTOR_FIRST; proto < CP_PROTO_COUNT; proto++) {
        const struct dissector *dissector = &dissectors[proto];
        traffic_tree_register(dissector);
        if (dissector->spec->traits & (DISSECTOR_NODES | DISSECTOR_TUNNEL)) {
            response_times_register(dissector);
        }
        if (dissector->spec->traits & DISSECTOR_NODES) {
            conversations_register(dissector);
            follow_register(dissector);
        }
        if ((dissector->spec->traits & DISSECTOR_NODES) || proto == DISSECTOR_CANPEEL) {
            flows_register(dissector);
        }
    }
}

void statistics_note(struct dissection *dissection, const struct cp_result *result, const struct cp_input *input)
{
    const bool is_frame = input != NULL && input->is_frame;
    if (result == NULL && !(is_frame && have_tap_listener(dissectors[DISSECTOR_CANPEEL].tap))) {
        return;
    }
    struct tap_item *tap_item = wmem_new0(dissection->pinfo->pool, struct tap_item);
    tap_item->result = result;
    if (is_frame) {
        tap_item->bus = input->bus;
        tap_item->frame = input->frame;
    }
    *(dissection->tap_items == NULL ? &dissection->tap_items : &dissection->last_tap_item->next) = tap_item;
    dissection->last_tap_item = tap_item;
}

void statistics_tap(const struct dissection *dissection)
{
    for (int proto = DISSECTOR_FIRST; dissection->tap_items != NULL && proto < CP_PROTO_COUNT; proto++) {
        if ((proto == DISSECTOR_CANPEEL || dissection->protocols_drawn[proto]) &&
            have_tap_listener(dissectors[proto].tap)) {
            struct tapped *tapped = wmem_new(dissection->pinfo->pool, struct tapped);
            *tapped = (struct tapped){&dissectors[proto], dissection->tap_items};
            tap_queue_packet(dissectors[proto].tap, dissection->pinfo, tapped);
        }
    }
}
