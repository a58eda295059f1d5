/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/unanswered.h"

#include <glib.h>

/* A ring in order of arrival. Only the part that is used is ever touched, as it starts over whenever it is empty. */
struct unanswered {
    unsigned flag;
    cp_time patience;
    unanswered_fn *give_up;
    void *user;
    size_t oldest;
    size_t count;
    struct waiting_request *ring;
};

struct unanswered *unanswered_new(unsigned flag, cp_time patience, unanswered_fn *give_up, void *user)
{
    struct unanswered *tracker = g_new(struct unanswered, 1);
    *tracker = (struct unanswered){.flag = flag, .patience = patience, .give_up = give_up, .user = user};
    tracker->ring = g_new(struct waiting_request, UNANSWERED_MAX_WAITING);
    return tracker;
}

void unanswered_free(struct unanswered *tracker)
{
    if (tracker != NULL) {
        g_free(tracker->ring);
        g_free(tracker);
    }
}

static struct waiting_request *at(const struct unanswered *tracker, size_t place)
{
    return &tracker->ring[(tracker->oldest + place) % UNANSWERED_MAX_WAITING];
}

static void drop_oldest(struct unanswered *tracker)
{
    if (!at(tracker, 0)->answered) {
        tracker->give_up(tracker->user, at(tracker, 0));
    }
    tracker->count--;
    tracker->oldest = tracker->count > 0 ? tracker->oldest + 1 : 0;
}

/* Packet numbers rise along the ring. Serial numbers need not, within one packet: a tunnel's records are all numbered
 * before those of the frames inside. */
static void mark_answered(struct unanswered *tracker, const struct cp_ref *request)
{
    size_t low = 0;
    for (size_t high = tracker->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (at(tracker, middle)->ref.packet < request->packet) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    for (; low < tracker->count && at(tracker, low)->ref.packet == request->packet; low++) {
        if (at(tracker, low)->ref.serial == request->serial) {
            at(tracker, low)->answered = true;
            return;
        }
    }
}

void unanswered_see(struct unanswered *tracker, const struct cp_pdu *pdu, const struct cp_record *record)
{
    const struct cp_result *result = pdu->result;
    const unsigned answer_flag = tracker->flag == CP_RECORD_REQUEST ? CP_RECORD_ANSWER : CP_RECORD_TUNNELLED;
    if (record->request != NULL && (record->flags & answer_flag)) {
        mark_answered(tracker, record->request);
    }
    while (tracker->count > 0 &&
           (at(tracker, 0)->answered ||
            (tracker->patience != 0 && result->time - at(tracker, 0)->ref.time > tracker->patience))) {
        drop_oldest(tracker);
    }
    if (record->flags & tracker->flag) {
        if (tracker->count == UNANSWERED_MAX_WAITING) {
            drop_oldest(tracker);
        }
        *at(tracker, tracker->count++) = (struct waiting_request){
            .ref = {.serial = record->serial, .packet = result->position.packet, .time = result->time},
            .bus = record->bus,
            .src = record->src,
            .dst = record->dst,
            .proto = record->proto,
        };
    }
}

void unanswered_finish(struct unanswered *tracker)
{
    while (tracker->count > 0) {
        drop_oldest(tracker);
    }
}
