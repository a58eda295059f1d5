/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/unwrap.h"

#include "core/api/protocol.h"
#include "decoder/common/unanswered.h"
#include "decoder/convert/held_frames.h"

/* Safely longer than the second in which an echo is paired with its transmit. */
#define ECHO_PATIENCE (2 * CP_SECOND)

enum {
    MICROSECOND_DECIMALS = 6
};

static void release_held(void *user, struct mapped_bus *bus, const struct timed_frame *timed)
{
    const struct unwrapper *unwrapper = user;
    destination_write_frame(unwrapper->destination, bus, timed);
}

static void give_up_on_echo(void *user, const struct waiting_request *transmit)
{
    struct unwrapper *unwrapper = user;
    if (unwrapper->held != NULL) {
        held_frames_settle(unwrapper->held, transmit->ref.serial, false);
    } else if (bus_map_find(unwrapper->buses, transmit->bus) != NULL) {
        unwrapper->tally->counts[TALLY_UNECHOED]++;
    }
}

void unwrapper_start(struct unwrapper *unwrapper)
{
    bus_map_change_core(unwrapper->buses);
    unwrapper->transmits = unanswered_new(CP_RECORD_TRANSMIT, ECHO_PATIENCE, give_up_on_echo, unwrapper);
    unwrapper->held = unwrapper->settings->keep_unechoed ? held_frames_new(release_held, unwrapper) : NULL;
}

static inline struct timed_frame timed_frame_of(const struct cp_frame *frame, struct inherited inherited)
{
    return (struct timed_frame){*frame, inherited.time, inherited.in_nanoseconds, inherited.is_suspect};
}

static inline void write_frame(struct unwrapper *unwrapper, const struct cp_bus *on, const struct cp_frame *frame,
                               struct inherited inherited)
{
    struct mapped_bus *bus = bus_map_find(unwrapper->buses, on);
    if (bus == NULL) {
        return;
    }
    uint64_t *counts = unwrapper->tally->counts;
    counts[TALLY_UNWRAPPED] += inherited.is_tunnelled;
    counts[TALLY_SUSPECT] += inherited.is_suspect;
    if (unwrapper->settings->device_time) {
        counts[TALLY_NO_DEVICE_TIME] += !inherited.has_device_time;
    }
    struct timed_frame timed = timed_frame_of(frame, inherited);
    timed.frame.flags |= inherited.flags;
    if (G_UNLIKELY(unwrapper->held != NULL)) {
        held_frames_add(unwrapper->held, bus, &timed, 0);
    } else {
        destination_write_frame(unwrapper->destination, bus, &timed);
    }
}

static void hold_transmit(struct unwrapper *unwrapper, const struct cp_tunnel_record *transmit,
                          struct inherited inherited)
{
    struct mapped_bus *bus = bus_map_find(unwrapper->buses, transmit->record.bus);
    if (bus != NULL) {
        struct timed_frame timed = timed_frame_of(&transmit->frame, inherited);
        timed.frame.flags |= CP_FRAME_SENT;
        held_frames_add(unwrapper->held, bus, &timed, transmit->record.serial);
    }
}

/* A gateway's transmit is not known to have been on the bus, so its echo is what counts. */
static inline void follow_echoes(struct unwrapper *unwrapper, const struct cp_pdu *pdu,
                                 const struct cp_tunnel_record *tunnelled, struct inherited inherited)
{
    const struct cp_record *record = &tunnelled->record;
    const bool awaits_echo = !tunnelled->goes_on_bus && (record->flags & CP_RECORD_TRANSMIT);
    const bool is_echo = tunnelled->goes_on_bus && record->request != NULL;
    if (unwrapper->held != NULL && awaits_echo) {
        hold_transmit(unwrapper, tunnelled, inherited);
    } else if (unwrapper->held != NULL && is_echo) {
        held_frames_settle(unwrapper->held, record->request->serial, true);
    }
    if (awaits_echo || is_echo || (unwrapper->held != NULL && !(record->flags & CP_RECORD_TRANSMIT))) {
        unanswered_see(unwrapper->transmits, pdu, record);
    }
}

static inline void take_inner_frame(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct unwrapper *unwrapper = user;
    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if (tunnelled == NULL) {
        if (record->kind == CP_KIND_FAULT) {
            tally_fault(unwrapper->tally, cp_record_as_fault(record)->type->name);
        }
        return;
    }
    struct inherited inherited = unwrapper->inherited[pdu->bus->depth];
    inherited.is_tunnelled = true;
    inherited.is_suspect |= (record->flags & CP_RECORD_SUSPECT) != 0;
    if (unwrapper->settings->device_time && tunnelled->has_device_time) {
        inherited.time = (cp_time)MIN(tunnelled->device_time_us, CP_TIME_MAX / CP_MICROSECOND) * CP_MICROSECOND;
        inherited.in_nanoseconds = false;
        inherited.has_device_time = true;
    }
    follow_echoes(unwrapper, pdu, tunnelled, inherited);
    inherited.flags = (record->flags & CP_RECORD_TRANSMIT) || record->request != NULL ? CP_FRAME_SENT : 0;
    if (tunnelled->inner != NULL) {
        unwrapper->inherited[record->bus->depth] = inherited;
    } else if (tunnelled->goes_on_bus || (tunnelled->frame.flags & CP_FRAME_ERROR)) {
        write_frame(unwrapper, record->bus, &tunnelled->frame, inherited);
    }
}

/* Follows a tunnel's payloads, to count those that an edge of the recording cuts. */
static inline void follow_payloads(struct unwrapper *unwrapper, const struct cp_claim *claim)
{
    if (claim->transfer != 0) {
        unwrapper->open_payloads += (claim->role == CP_ROLE_FIRST) - (claim->role == CP_ROLE_LAST);
    }
    unwrapper->open_payloads -= claim->dropped != 0;
    if (claim->flags & CP_CLAIM_CUT_BY_START) {
        unwrapper->tally->counts[TALLY_CUT_PAYLOADS]++;
    }
}

static inline void take_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    struct unwrapper *unwrapper = user;
    const bool is_tunnel = owner != NULL && cp_protocols[owner->proto]->is_tunnel;
    if (pdu->type != CP_PDU_FRAME) {
        unwrapper->tunnel_packets += is_tunnel && pdu->type == CP_PDU_PACKET;
    } else if (pdu->frame.flags & CP_FRAME_LOOPED_BACK) {
        unwrapper->tally->counts[TALLY_LOOPED_BACK]++;
    } else if (!is_tunnel || unwrapper->settings->keep_carriers) {
        write_frame(unwrapper, pdu->bus, &pdu->frame, unwrapper->inherited[pdu->bus->depth]);
    }
    if (is_tunnel) {
        follow_payloads(unwrapper, owner);
    }
}

static void take_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct unwrapper *unwrapper = user;
    const bool is_fault = record->kind == CP_KIND_FAULT;
    if (is_fault) {
        tally_fault(unwrapper->tally, cp_record_as_fault(record)->type->name);
    }
    if (record->proto == CP_PROTO_CAN && !is_fault && !unwrapper->settings->all_records) {
        return;
    }
    struct mapped_bus *bus = bus_map_find(unwrapper->buses, record->bus);
    if (bus != NULL) {
        unwrapper->tally->counts[TALLY_SUSPECT] +=
            cp_record_as_tunnelled(record) && (record->flags & CP_RECORD_SUSPECT);
        destination_write_record(unwrapper->destination, bus, unwrapper->file, pdu, record);
    }
}

void unwrapper_take(struct unwrapper *unwrapper, const struct cp_result *result)
{
    if (unwrapper->settings->format->frames == NULL) {
        cp_result_walk(result, &(struct cp_visitor){.record = take_record, .user = unwrapper});
        return;
    }
    unwrapper->inherited[0] =
        (struct inherited){.time = result->time, .in_nanoseconds = result->time_decimals > MICROSECOND_DECIMALS};
    cp_result_walk(result, &(struct cp_visitor){take_pdu, take_inner_frame, unwrapper, .skips_plain_frames = true});
}

void unwrapper_finish(struct unwrapper *unwrapper, struct cp_core *core)
{
    unanswered_finish(unwrapper->transmits);
    unanswered_free(unwrapper->transmits);
    held_frames_free(unwrapper->held);

    const struct cp_totals *totals = cp_core_totals(core);
    uint64_t *counts = unwrapper->tally->counts;
    if (unwrapper->settings->format->frames != NULL) {
        const uint64_t others = totals->packets - totals->frames - totals->xl_frames;
        counts[TALLY_NOT_CAN] += others - MIN(others, unwrapper->tunnel_packets);
        counts[TALLY_GATEWAY_PACKETS] += unwrapper->settings->keep_carriers ? unwrapper->tunnel_packets : 0;
        counts[TALLY_CUT_PAYLOADS] += (uint64_t)MAX(unwrapper->open_payloads, 0);
    }
    selection_see_interfaces(unwrapper->settings->selection, cp_core_interfaces(core));
}
