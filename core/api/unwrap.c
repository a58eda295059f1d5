/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/api/unwrap.h"

#include "core/api/protocol.h"

enum {
    MICROSECOND_DECIMALS = 6
};

static inline void count_payloads(struct cp_unwrapper *unwrapper, const struct cp_claim *claim)
{
    if (claim->transfer != 0) {
        unwrapper->open_payloads += (claim->role == CP_ROLE_FIRST) - (claim->role == CP_ROLE_LAST);
    }
    unwrapper->open_payloads -= claim->dropped != 0;
    if (claim->flags & CP_CLAIM_CUT_BY_START) {
        unwrapper->cut_by_start++;
    }
}

/* A tunnelled frame's time and doubt were filled in by take_record(), which the walk has just called. */
static inline void take_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    struct cp_unwrapper *unwrapper = user;
    const bool is_tunnel = owner != NULL && cp_protocols[owner->proto]->is_tunnel;
    if (is_tunnel) {
        count_payloads(unwrapper, owner);
    }
    if (pdu->bus->depth == 0) {
        unwrapper->frames[0].is_suspect = pdu->is_suspect;
    }
    if (pdu->type != CP_PDU_FRAME) {
        unwrapper->gateway_packets += is_tunnel && pdu->type == CP_PDU_PACKET;
        return;
    }
    struct cp_unwrapped *unwrapped = &unwrapper->frames[pdu->bus->depth];
    if (pdu->bus->depth == 0) {
        unwrapped->bus = pdu->bus;
        unwrapped->frame = pdu->frame;
    }
    unwrapped->kind = is_tunnel ? CP_UNWRAPPED_CARRIER : CP_UNWRAPPED_PLAIN;
    if (G_UNLIKELY(pdu->frame.flags & CP_FRAME_LOOPED_BACK)) {
        unwrapped->kind = CP_UNWRAPPED_LOOPED_BACK;
    }
    unwrapped->pdu = pdu;
    unwrapped->owner = owner;
    unwrapper->frame(unwrapper->user, unwrapped);
}

static enum cp_unwrapped_kind kind_without_pdu(const struct cp_tunnel_record *tunnelled)
{
    if (tunnelled->frame.flags & CP_FRAME_ERROR) {
        return CP_UNWRAPPED_PLAIN;
    }
    return (tunnelled->record.flags & CP_RECORD_TRANSMIT) ? CP_UNWRAPPED_TRANSMIT : CP_UNWRAPPED_ACKNOWLEDGMENT;
}

static inline void take_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct cp_unwrapper *unwrapper = user;
    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if (tunnelled == NULL) {
        unwrapper->record(unwrapper->user, pdu, record);
        return;
    }
    g_assert(record->bus->depth == pdu->bus->depth + 1);
    const struct cp_unwrapped *outer = &unwrapper->frames[pdu->bus->depth];
    struct cp_unwrapped *inner = &unwrapper->frames[record->bus->depth];
    *inner = (struct cp_unwrapped){
        .bus = record->bus,
        .frame = tunnelled->frame,
        .time = outer->time,
        .in_nanoseconds = outer->in_nanoseconds,
        .has_device_time = outer->has_device_time,
        .is_suspect = outer->is_suspect || (record->flags & CP_RECORD_SUSPECT),
        .record = tunnelled,
        .carrier = pdu,
    };
    if ((record->flags & CP_RECORD_TRANSMIT) || record->request != NULL) {
        inner->frame.flags |= CP_FRAME_SENT;
    }
    if (unwrapper->uses_device_time && tunnelled->has_device_time) {
        inner->time = (cp_time)MIN(tunnelled->device_time_us, CP_TIME_MAX / CP_MICROSECOND) * CP_MICROSECOND;
        inner->in_nanoseconds = false;
        inner->has_device_time = true;
    }
    if (tunnelled->inner == NULL) {
        inner->kind = kind_without_pdu(tunnelled);
        unwrapper->frame(unwrapper->user, inner);
    }
}

void cp_unwrap(struct cp_unwrapper *unwrapper, const struct cp_result *result)
{
    unwrapper->frames[0].time = result->time;
    unwrapper->frames[0].in_nanoseconds = result->time_decimals > MICROSECOND_DECIMALS;
    cp_result_walk(result, &(struct cp_visitor){
                               .pdu = take_pdu, .record = take_record, .user = unwrapper, .skips_plain_frames = true});
}

uint64_t cp_unwrapper_cut_payloads(const struct cp_unwrapper *unwrapper)
{
    return unwrapper->cut_by_start + (uint64_t)MAX(unwrapper->open_payloads, 0);
}
