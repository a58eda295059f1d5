/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Feeds the core's table of waiting requests, and remembers where it gave up on each. */
#include "plugin/feed/requests.h"

#include "core/api/waiting.h"

struct open_request {
    struct cp_waiting_request request;
    const struct cp_pdu *pdu;
};

static struct {
    struct cp_waiting *waiting;
    GArray *overdue; /* of struct overdue, by rising packet number */
    uint32_t packet; /* the latest */
    cp_time time;
} requests;

static void remember_overdue(G_GNUC_UNUSED void *user, const struct cp_waiting_request *request)
{
    const struct overdue overdue = {
        .pdu = ((const struct open_request *)request)->pdu, .serial = request->ref.serial, .packet = requests.packet};
    g_array_append_val(requests.overdue, overdue);
}

void requests_start(void)
{
    requests.waiting = cp_waiting_new(sizeof(struct open_request), remember_overdue, NULL);
    requests.overdue = g_array_new(FALSE, FALSE, sizeof(struct overdue));
    requests.packet = 0;
}

void requests_end(void)
{
    g_clear_pointer(&requests.waiting, cp_waiting_free);
    g_clear_pointer(&requests.overdue, g_array_unref);
}

/* The requests of claims that are not yet proven wait too, because a later proof may make them count. */
static void learn_claim(G_GNUC_UNUSED void *user, const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    cp_waiting_see_fragment(requests.waiting, pdu, claim);
    for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
        if (record->request != NULL) {
            cp_waiting_learn_reply(requests.waiting, pdu, record);
        }
        if (record->flags & CP_RECORD_REQUEST) {
            struct open_request *open = cp_waiting_add(requests.waiting, pdu, record);
            open->pdu = pdu;
        }
    }
}

void requests_learn(const struct cp_result *result)
{
    requests.packet = MAX(requests.packet, (uint32_t)result->position.packet);
    cp_each_claim(result->pdus, learn_claim, NULL);
}

void requests_see_packet(uint32_t packet, cp_time time)
{
    if (packet >= requests.packet) {
        requests.packet = packet;
        requests.time = time;
        cp_waiting_expire_overdue(requests.waiting, time);
    }
}

const struct overdue *requests_overdue_at(uint32_t packet, unsigned index)
{
    const struct overdue *all = (const struct overdue *)(void *)requests.overdue->data;
    unsigned low = 0;
    for (unsigned high = requests.overdue->len; low < high;) {
        const unsigned middle = low + (high - low) / 2;
        if (all[middle].packet < packet) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    if (low + index >= requests.overdue->len || all[low + index].packet != packet) {
        return NULL;
    }
    return &all[low + index];
}

static const struct cp_waiting_request *find(const struct cp_pdu *pdu, const struct cp_record *request)
{
    return cp_waiting_find(requests.waiting,
                           &(struct cp_ref){.serial = request->serial, .packet = pdu->result->position.packet});
}

bool requests_is_waiting(const struct cp_pdu *pdu, const struct cp_record *request)
{
    return find(pdu, request) != NULL;
}

bool requests_is_cut_by_end(const struct cp_pdu *pdu, const struct cp_record *request)
{
    const struct cp_waiting_request *waiting = find(pdu, request);
    return waiting != NULL && cp_waiting_may_be_answered(requests.waiting, waiting, requests.time);
}
