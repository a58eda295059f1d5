/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/convert/unwrap.h"

#include "core/api/protocol.h"
#include "core/api/waiting.h"
#include "core/util/error.h"
#include "decoder/common/messages.h"
#include "decoder/convert/destination.h"
#include "decoder/convert/held_frames.h"
#include "decoder/convert/redaction.h"

/* Safely longer than the second in which an echo is paired with its transmit. */
#define ECHO_PATIENCE (2 * CP_SECOND)

enum {
    MICROSECOND_DECIMALS = 6
};

/* What a frame takes over from the tunnels around it. */
struct inherited {
    cp_time time;
    bool in_nanoseconds;
    bool has_device_time;
    bool is_suspect;
    uint8_t tunnel; /* the innermost, or CP_PROTO_NONE */
    uint16_t flags;
};

struct unwrapper {
    const struct convert_settings *settings;
    struct conversion *conversion;
    struct tally *tally;
    struct destination *destination;
    struct bus_map buses;
    /* Of the recording being read. */
    struct pipeline *pipeline;
    const char *file;
    struct cp_waiting *transmits;
    struct held_frames *held;    /* with --keep-unechoed */
    struct redaction *redaction; /* with --redact */
    uint64_t tunnel_packets;
    int64_t open_payloads;
    struct inherited inherited[CP_MAX_TUNNEL_DEPTH + 2]; /* by the depth of a bus */
};

struct wrapper {
    struct unwrapper *unwrapper;
    struct timed_frame timed;
};

static void write_carrier(void *user, const struct cp_frame *carrier)
{
    struct wrapper *wrapper = user;
    wrapper->timed.frame = *carrier;
    destination_write_frame(wrapper->unwrapper->destination, bus_map_primary(&wrapper->unwrapper->buses),
                            &wrapper->timed);
}

static void wrap_frame(struct unwrapper *unwrapper, const struct mapped_bus *bus, const struct timed_frame *timed)
{
    if (timed->frame.flags & CP_FRAME_ERROR) {
        unwrapper->tally->counts[TALLY_NOT_WRAPPED]++;
    } else if (bus->router_channel >= 0) {
        unwrapper->tally->losses[LOSS_LONG_DLC] += timed->frame.long_dlc != 0;
        cp_canmod_wrap(&unwrapper->settings->wrapping, (unsigned)bus->router_channel, &timed->frame, write_carrier,
                       &(struct wrapper){unwrapper, *timed});
    } else if (unwrapper->conversion->files.error == NULL) {
        cp_fail(&unwrapper->conversion->files.error,
                "%s: bus %s is none of a router's channels: give it one, as with --rename %s=S1, or leave it out with "
                "--bus",
                unwrapper->file, bus->written.name, bus->written.name);
    }
}

static inline void release_held(void *user, struct mapped_bus *bus, const struct timed_frame *timed)
{
    struct unwrapper *unwrapper = user;
    if (G_UNLIKELY(unwrapper->settings->wrap != NULL)) {
        wrap_frame(unwrapper, bus, timed);
    } else {
        destination_write_frame(unwrapper->destination, bus, timed);
    }
}

static void give_up_on_echo(void *user, const struct cp_waiting_request *transmit)
{
    struct unwrapper *unwrapper = user;
    if (unwrapper->held != NULL) {
        held_frames_settle(unwrapper->held, transmit->ref.serial, false);
    } else if (bus_map_find(&unwrapper->buses, transmit->bus) != NULL) {
        unwrapper->tally->counts[TALLY_UNECHOED]++;
    }
}

static void *open_unwrapper(struct conversion *conversion)
{
    struct unwrapper *unwrapper = g_new(struct unwrapper, 1);
    *unwrapper = (struct unwrapper){convert_settings_of(conversion->files.settings), conversion, &conversion->tally,
                                    .destination = destination_open(conversion)};
    bus_map_init(&unwrapper->buses, unwrapper->settings, unwrapper->tally);
    return unwrapper;
}

static void begin_recording(void *state, struct pipeline *pipeline, const struct recording *recording)
{
    struct unwrapper *unwrapper = state;
    bus_map_change_core(&unwrapper->buses);
    unwrapper->pipeline = pipeline;
    unwrapper->file = recording_path(recording, 0);
    unwrapper->transmits = cp_waiting_new(sizeof(struct cp_waiting_request), give_up_on_echo, unwrapper);
    unwrapper->held = unwrapper->settings->keep_unechoed ? held_frames_new(release_held, unwrapper) : NULL;
    unwrapper->redaction = unwrapper->settings->redact ? redaction_new(release_held, unwrapper) : NULL;
    unwrapper->tunnel_packets = 0;
    unwrapper->open_payloads = 0;
}

static inline struct timed_frame timed_frame_of(const struct cp_frame *frame, struct inherited inherited)
{
    struct timed_frame timed = {*frame, inherited.time, inherited.in_nanoseconds, inherited.is_suspect};
    timed.frame.flags |= inherited.flags;
    return timed;
}

/* Counts a frame that is to be written, and returns its bus; or NULL if that is left out. */
static inline struct mapped_bus *count_frame(struct unwrapper *unwrapper, const struct cp_bus *on,
                                             struct inherited inherited)
{
    /* With --redact, even --no-unwrap looks into tunnels. */
    struct mapped_bus *bus =
        unwrapper->settings->no_unwrap && on->depth > 0 ? NULL : bus_map_find(&unwrapper->buses, on);
    if (bus != NULL) {
        uint64_t *counts = unwrapper->tally->counts;
        counts[TALLY_UNWRAPPED] += inherited.tunnel != CP_PROTO_NONE;
        counts[TALLY_SUSPECT] += inherited.is_suspect;
        counts[TALLY_NO_DEVICE_TIME] += unwrapper->settings->device_time && !inherited.has_device_time;
    }
    return bus;
}

static inline void write_frame(struct unwrapper *unwrapper, struct mapped_bus *bus, const struct timed_frame *timed)
{
    if (G_UNLIKELY(unwrapper->held != NULL)) {
        held_frames_add(unwrapper->held, bus, timed, 0);
    } else {
        release_held(unwrapper, bus, timed);
    }
}

static void hold_transmit(struct unwrapper *unwrapper, const struct cp_tunnel_record *transmit,
                          struct inherited inherited)
{
    struct mapped_bus *bus = bus_map_find(&unwrapper->buses, transmit->record.bus);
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
    if (awaits_echo && !pipeline_selects_record(unwrapper->pipeline, pdu, record)) {
        return;
    }
    if (unwrapper->held != NULL && awaits_echo) {
        hold_transmit(unwrapper, tunnelled, inherited);
    } else if (unwrapper->held != NULL && is_echo) {
        held_frames_settle(unwrapper->held, record->request->serial, true);
    }
    if (awaits_echo || is_echo || (unwrapper->held != NULL && !(record->flags & CP_RECORD_TRANSMIT))) {
        cp_waiting_answer(unwrapper->transmits, record);
        cp_waiting_expire(unwrapper->transmits, pdu->result->time - ECHO_PATIENCE);
    }
    if (awaits_echo) {
        cp_waiting_add(unwrapper->transmits, pdu, record);
    }
}

static inline void take_inner_frame(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct unwrapper *unwrapper = user;
    const struct cp_tunnel_record *tunnelled = cp_record_as_tunnelled(record);
    if (tunnelled == NULL) {
        if (record->kind == CP_KIND_FAULT && pipeline_selects_record(unwrapper->pipeline, pdu, record)) {
            tally_fault(unwrapper->tally, cp_record_as_fault(record)->type->name);
        }
        if (G_UNLIKELY(unwrapper->redaction != NULL)) {
            redaction_see(unwrapper->redaction, pdu, record);
        }
        return;
    }
    struct inherited inherited = unwrapper->inherited[pdu->bus->depth];
    inherited.tunnel = record->proto;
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
        return;
    }
    const bool is_wanted = (tunnelled->goes_on_bus || (tunnelled->frame.flags & CP_FRAME_ERROR)) &&
                           pipeline_selects_record(unwrapper->pipeline, pdu, record);
    struct mapped_bus *bus = is_wanted ? count_frame(unwrapper, record->bus, inherited) : NULL;
    const struct timed_frame timed = timed_frame_of(&tunnelled->frame, inherited);
    if (G_UNLIKELY(unwrapper->redaction != NULL)) {
        redaction_add_tunnelled(unwrapper->redaction, pdu, tunnelled, bus, &timed);
    } else if (bus != NULL) {
        write_frame(unwrapper, bus, &timed);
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

/* A tunnel's name selects the frames that it carries. */
static inline bool selects_frame(struct unwrapper *unwrapper, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    if (!pipeline_narrows(unwrapper->pipeline)) {
        return true;
    }
    struct selectable frame = selectable_pdu(pdu, owner);
    const enum cp_proto tunnel = unwrapper->inherited[pdu->bus->depth].tunnel;
    if (tunnel != CP_PROTO_NONE && selection_names(unwrapper->settings->batch.inputs->selection, tunnel)) {
        frame.proto = tunnel;
    }
    return pipeline_selects(unwrapper->pipeline, frame);
}

static inline void take_pdu(void *user, const struct cp_pdu *pdu, const struct cp_claim *owner)
{
    struct unwrapper *unwrapper = user;
    const bool is_tunnel = owner != NULL && cp_protocols[owner->proto]->is_tunnel;
    const struct inherited inherited = unwrapper->inherited[pdu->bus->depth];
    struct mapped_bus *bus = NULL;
    if (pdu->type != CP_PDU_FRAME) {
        unwrapper->tunnel_packets += is_tunnel && pdu->type == CP_PDU_PACKET;
    } else if (pdu->frame.flags & CP_FRAME_LOOPED_BACK) {
        unwrapper->tally->counts[TALLY_LOOPED_BACK]++;
    } else if ((!is_tunnel || unwrapper->settings->keep_carriers) && selects_frame(unwrapper, pdu, owner)) {
        bus = count_frame(unwrapper, pdu->bus, inherited);
    }
    if (G_UNLIKELY(unwrapper->redaction != NULL)) {
        const struct timed_frame timed = timed_frame_of(&pdu->frame, inherited);
        redaction_add_pdu(unwrapper->redaction, pdu, owner, bus, &timed);
    } else if (bus != NULL) {
        const struct timed_frame timed = timed_frame_of(&pdu->frame, inherited);
        write_frame(unwrapper, bus, &timed);
    }
    if (is_tunnel) {
        follow_payloads(unwrapper, owner);
    }
}

static void take_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct unwrapper *unwrapper = user;
    const struct cp_fault_record *fault = cp_record_as_fault(record);
    if (!pipeline_selects_record(unwrapper->pipeline, pdu, record)) {
        return;
    }
    if (fault != NULL) {
        tally_fault(unwrapper->tally, fault->type->name);
    }
    if (record->proto == CP_PROTO_CAN && fault == NULL && !unwrapper->settings->all_records) {
        return;
    }
    struct mapped_bus *bus = bus_map_find(&unwrapper->buses, record->bus);
    if (bus != NULL) {
        unwrapper->tally->counts[TALLY_SUSPECT] +=
            cp_record_as_tunnelled(record) && (record->flags & CP_RECORD_SUSPECT);
        destination_write_record(unwrapper->destination, bus, unwrapper->file, pdu, record);
    }
}

static void take_result(void *state, const struct cp_result *result)
{
    struct unwrapper *unwrapper = state;
    if (unwrapper->settings->batch.format->frames == NULL) {
        cp_result_walk(result, &(struct cp_visitor){.record = take_record, .user = unwrapper});
        return;
    }
    unwrapper->inherited[0] =
        (struct inherited){.time = result->time, .in_nanoseconds = result->time_decimals > MICROSECOND_DECIMALS};
    cp_result_walk(result,
                   &(struct cp_visitor){
                       .pdu = take_pdu, .record = take_inner_frame, .user = unwrapper, .skips_plain_frames = true});
}

static void note_drops(struct unwrapper *unwrapper)
{
    const GArray *all = unwrapper->pipeline->drops;
    if (unwrapper->settings->batch.format->frames == NULL || unwrapper->settings->wrap != NULL) {
        return;
    }
    for (guint i = 0; i < all->len; i++) {
        const struct bus_drops *drops = &g_array_index(all, struct bus_drops, i);
        struct mapped_bus *bus = bus_map_find(&unwrapper->buses, drops->bus);
        if (bus != NULL) {
            destination_note_drops(unwrapper->destination, bus, drops->count);
        }
    }
}

static void end_recording(void *state)
{
    struct unwrapper *unwrapper = state;
    note_drops(unwrapper);
    cp_waiting_finish(unwrapper->transmits);
    cp_waiting_free(unwrapper->transmits);
    held_frames_free(unwrapper->held);
    if (unwrapper->redaction != NULL) {
        redaction_finish(unwrapper->redaction, unwrapper->file, unwrapper->tally);
    }

    const struct cp_totals *totals = cp_core_totals(unwrapper->pipeline->core);
    uint64_t *counts = unwrapper->tally->counts;
    if (unwrapper->settings->batch.format->frames != NULL) {
        const uint64_t others = totals->packets - totals->frames - totals->xl_frames;
        counts[TALLY_NOT_CAN] += others - MIN(others, unwrapper->tunnel_packets);
        counts[TALLY_GATEWAY_PACKETS] += unwrapper->settings->keep_carriers ? unwrapper->tunnel_packets : 0;
        counts[TALLY_CUT_PAYLOADS] += (uint64_t)MAX(unwrapper->open_payloads, 0);
    }
    struct out_files *files = &unwrapper->conversion->files;
    if (unwrapper->buses.is_overfull && files->error == NULL) {
        cp_fail(&files->error, "%s: more buses than the limit of %d for one output", files->job->output,
                BUS_MAP_MAX_BUSES);
    }
}

static void finish(void *state)
{
    destination_finish(((struct unwrapper *)state)->destination);
}

static void close_unwrapper(void *state)
{
    struct unwrapper *unwrapper = state;
    destination_free(unwrapper->destination);
    bus_map_clear(&unwrapper->buses);
    g_free(unwrapper);
}

static bool has_met_names(const struct batch_settings *settings)
{
    const GArray *renames = convert_settings_of(settings)->renames;
    bool ok = true;
    for (guint i = 0; i < renames->len; i++) {
        const struct bus_rename *rename = &g_array_index(renames, struct bus_rename, i);
        if (!rename->has_matched) {
            report_no_such_bus("--rename", rename->pattern);
            ok = false;
        }
    }
    return ok;
}

const struct converter unwrapping_converter = {
    .open = open_unwrapper,
    .begin_recording = begin_recording,
    .take = take_result,
    .end_recording = end_recording,
    .finish = finish,
    .close = close_unwrapper,
    .has_met_names = has_met_names,
};
