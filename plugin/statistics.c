/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/statistics.h"

#include <epan/tap.h>

#include "plugin/conversations.h"
#include "plugin/response_times.h"
#include "plugin/traffic_tree.h"

void statistics_register(void)
{
    for (int proto = VIEW_FIRST; proto < VIEW_END; proto++) {
        const struct view *view = &views[proto];
        traffic_tree_register(view);
        if (proto != VIEW_CANPEEL) {
            response_times_register(view);
        }
        if (view->spec->traits & VIEW_NODES) {
            conversations_register(view);
        }
    }
}

void statistics_sight(struct visit *visit, const struct cp_result *result, const struct cp_input *input)
{
    const bool is_frame = input != NULL && input->is_frame;
    if (result == NULL && !(is_frame && have_tap_listener(views[VIEW_CANPEEL].tap))) {
        return;
    }
    struct sighting *sighting = wmem_new0(visit->pinfo->pool, struct sighting);
    sighting->result = result;
    if (is_frame) {
        sighting->bus = input->bus;
        sighting->frame = input->frame;
    }
    *(visit->sightings == NULL ? &visit->sightings : &visit->last_sighting->next) = sighting;
    visit->last_sighting = sighting;
}

void statistics_tap(const struct visit *visit)
{
    for (int proto = VIEW_FIRST; visit->sightings != NULL && proto < VIEW_END; proto++) {
        if ((proto == VIEW_CANPEEL || visit->protocols_drawn[proto]) && have_tap_listener(views[proto].tap)) {
            struct tapped *tapped = wmem_new(visit->pinfo->pool, struct tapped);
            *tapped = (struct tapped){&views[proto], visit->sightings};
            tap_queue_packet(views[proto].tap, visit->pinfo, tapped);
        }
    }
}

void tapped_walk(const struct tapped *tapped, const struct cp_visitor *visitor)
{
    for (const struct sighting *sighting = tapped->sightings; sighting != NULL; sighting = sighting->next) {
        if (sighting->result != NULL) {
            cp_result_walk(sighting->result, visitor);
        }
    }
}
