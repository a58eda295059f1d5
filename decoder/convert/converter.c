/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What convert does with each result: writes its records, or its unwrapped frames, of which it selects, holds back,
 * redacts or wraps as the flags say. */
#include <inttypes.h>

#include "core/api/protocol.h"
#include "core/api/unwrap.h"
#include "core/util/error.h"
#include "decoder/common/messages.h"
#include "decoder/convert/channels.h"
#include "decoder/convert/destination.h"
#include "decoder/convert/echoes.h"
#include "decoder/convert/redaction.h"

struct writer {
    const struct convert_settings *settings;
    struct conversion *conversion;
    struct tally *tally;
    struct destination *destination;
    struct bus_map buses;
    char *unread_can; /* on the first recording with CAN inside TECMP or IEEE 1722 */
    /* Of the recording being read. */
    struct pipeline *pipeline;
    const char *file;
    struct cp_unwrapper unwrapper;
    struct echoes *echoes;
    struct redaction *redaction; /* with --redact */
    bool is_live;
    uint64_t tunnel_faults;
};

struct wrapper {
    struct writer *writer;
    struct timed_frame timed;
};

static void write_carrier(void *user, const struct cp_frame *carrier)
{
    struct wrapper *wrapper = user;
    wrapper->timed.frame = *carrier;
    destination_write_frame(wrapper->writer->destination, bus_map_primary(&wrapper->writer->buses), &wrapper->timed);
}

static void wrap_frame(struct writer *writer, const struct mapped_bus *bus, const struct timed_frame *timed)
{
    if (timed->frame.flags & CP_FRAME_ERROR) {
        writer->tally->counts[TALLY_NOT_WRAPPED]++;
    } else if (bus->router_channel >= 0) {
        writer->tally->losses[LOSS_LONG_DLC] += timed->frame.long_dlc != 0;
        cp_canmod_wrap(&writer->settings->wrapping, (unsigned)bus->router_channel, &timed->frame, write_carrier,
                       &(struct wrapper){.writer = writer, .timed = *timed});
    } else if (writer->conversion->files.error == NULL) {
        cp_fail(&writer->conversion->files.error,
                "%s: bus %s is none of a router's channels: give it one, as with --rename %s=S1, or leave it out with "
                "--bus",
                writer->file, bus->written.name, bus->written.name);
    }
}

static inline void write_frame(void *user, struct mapped_bus *bus, const struct timed_frame *timed)
{
    struct writer *writer = user;
    if (G_UNLIKELY(writer->settings->wrap != NULL)) {
        wrap_frame(writer, bus, timed);
    } else {
        destination_write_frame(writer->destination, bus, timed);
    }
}

/* A tunnel's name selects the frames that it carries. */
static bool is_selected(const struct writer *writer, const struct cp_unwrapped *frame)
{
    if (frame->pdu == NULL) {
        return pipeline_selects_record(writer->pipeline, frame->carrier, &frame->record->record);
    }
    struct selectable item = selectable_pdu(frame->pdu, frame->owner);
    if (frame->record != NULL &&
        selection_names(writer->settings->batch.inputs->selection, frame->record->record.proto)) {
        item.proto = frame->record->record.proto;
    }
    return pipeline_selects(writer->pipeline, item);
}

/* The bus to write the frame to, or NULL if it is left out. */
static inline struct mapped_bus *bus_for(struct writer *writer, const struct cp_unwrapped *frame)
{
    if (pipeline_narrows(writer->pipeline) && !is_selected(writer, frame)) {
        return NULL;
    }
    /* With --redact, even --no-unwrap looks into tunnels. */
    if (writer->settings->no_unwrap && frame->record != NULL) {
        return NULL;
    }
    return bus_map_find(&writer->buses, frame->bus);
}

static inline struct timed_frame timed_frame_of(const struct cp_unwrapped *frame)
{
    return (struct timed_frame){.frame = frame->frame,
                                .time = frame->time,
                                .in_nanoseconds = frame->in_nanoseconds,
                                .is_suspect = frame->is_suspect};
}

static void follow_echoes(struct writer *writer, const struct cp_unwrapped *frame)
{
    if (frame->kind != CP_UNWRAPPED_TRANSMIT) {
        echoes_see(writer->echoes, frame);
        return;
    }
    struct mapped_bus *bus = bus_for(writer, frame);
    if (bus != NULL) {
        const struct timed_frame timed = timed_frame_of(frame);
        echoes_add_transmit(writer->echoes, frame, bus, &timed);
    }
}

static void take_frame(void *user, const struct cp_unwrapped *frame)
{
    struct writer *writer = user;
    const struct convert_settings *settings = writer->settings;
    uint64_t *counts = writer->tally->counts;
    if (frame->record != NULL) {
        follow_echoes(writer, frame);
    }
    struct mapped_bus *bus = NULL;
    if (frame->kind == CP_UNWRAPPED_PLAIN || (frame->kind == CP_UNWRAPPED_CARRIER && settings->keep_carriers)) {
        bus = bus_for(writer, frame);
    } else if (frame->kind == CP_UNWRAPPED_LOOPED_BACK) {
        counts[TALLY_LOOPED_BACK]++;
    }
    if (bus != NULL) {
        counts[TALLY_UNWRAPPED] += frame->record != NULL;
        counts[TALLY_SUSPECT] += frame->is_suspect;
        counts[TALLY_NO_DEVICE_TIME] += settings->device_time && !frame->has_device_time;
    } else if (writer->redaction == NULL) {
        return;
    }
    const struct timed_frame timed = timed_frame_of(frame);
    if (G_UNLIKELY(writer->redaction != NULL)) {
        redaction_add(writer->redaction, frame, bus, &timed);
    } else if (G_UNLIKELY(settings->keep_unechoed)) {
        echoes_hold(writer->echoes, bus, &timed);
    } else {
        write_frame(writer, bus, &timed);
    }
}

static void take_record_among_frames(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct writer *writer = user;
    if (record->kind == CP_KIND_FAULT && pipeline_selects_record(writer->pipeline, pdu, record)) {
        tally_fault(writer->tally, cp_record_as_fault(record)->type->name);
        writer->tunnel_faults += cp_protocols[record->proto]->is_tunnel;
    }
    if (G_UNLIKELY(writer->redaction != NULL)) {
        redaction_see(writer->redaction, pdu, record);
    }
}

static void write_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct writer *writer = user;
    const struct cp_fault_record *fault = cp_record_as_fault(record);
    if (!pipeline_selects_record(writer->pipeline, pdu, record)) {
        return;
    }
    if (fault != NULL) {
        tally_fault(writer->tally, fault->type->name);
    }
    if (record->proto == CP_PROTO_CAN && fault == NULL && !writer->settings->all_records) {
        return;
    }
    struct mapped_bus *bus = bus_map_find(&writer->buses, record->bus);
    if (bus != NULL) {
        writer->tally->counts[TALLY_SUSPECT] += cp_record_as_tunnelled(record) && (record->flags & CP_RECORD_SUSPECT);
        destination_write_record(writer->destination, bus, writer->file, pdu, record);
    }
}

static void take_result(void *state, const struct cp_result *result)
{
    struct writer *writer = state;
    if (writer->settings->batch.format->frames != NULL) {
        cp_unwrap(&writer->unwrapper, result);
    } else {
        cp_result_walk(result, &(struct cp_visitor){.record = write_record, .user = writer});
    }
}

static void *open_writer(struct conversion *conversion)
{
    struct writer *writer = g_new(struct writer, 1);
    *writer = (struct writer){
        .settings = convert_settings_of(conversion->files.settings),
        .conversion = conversion,
        .tally = &conversion->tally,
        .destination = destination_open(conversion),
    };
    bus_map_init(&writer->buses, writer->settings, writer->tally);
    if (conversion->share != NULL) {
        channels_carry_on(writer->buses.channels, conversion->share->settled);
    }
    return writer;
}

static void begin_recording(void *state, struct pipeline *pipeline, const struct recording *recording)
{
    struct writer *writer = state;
    const struct convert_settings *settings = writer->settings;
    bus_map_change_core(&writer->buses);
    writer->pipeline = pipeline;
    writer->file = recording_path(recording, 0);
    writer->unwrapper = (struct cp_unwrapper){
        .frame = take_frame,
        .record = take_record_among_frames,
        .user = writer,
        .uses_device_time = settings->device_time,
    };
    writer->echoes = echoes_new(settings->keep_unechoed ? write_frame : NULL, writer);
    writer->redaction = settings->redact ? redaction_new(write_frame, writer) : NULL;
    writer->is_live = recording->is_live;
    if (writer->is_live) {
        destination_begin_early(writer->destination);
    }
}

static void note_drops(struct writer *writer)
{
    const struct file_share *share = writer->conversion->share;
    const GArray *all = share != NULL ? share->drops : writer->pipeline->drops;
    if (writer->settings->batch.format->frames == NULL || writer->settings->wrap != NULL) {
        return;
    }
    for (guint i = 0; i < all->len; i++) {
        const struct bus_drops *drops = &g_array_index(all, struct bus_drops, i);
        struct mapped_bus *bus = bus_map_find(&writer->buses, drops->bus);
        if (bus != NULL) {
            destination_note_drops(writer->destination, bus, drops->count);
        }
    }
}

static void count_what_was_left_out(struct writer *writer)
{
    const struct file_share *share = writer->conversion->share;
    const uint64_t not_frames = share != NULL ? share->not_frames : pipeline_not_frames(writer->pipeline);
    if (share != NULL && share->has_next) {
        writer->unwrapper.open_payloads = 0;
    }
    const uint64_t gateway_packets = writer->unwrapper.gateway_packets;
    uint64_t *counts = writer->tally->counts;
    counts[TALLY_NOT_CAN] += not_frames - MIN(not_frames, gateway_packets);
    counts[TALLY_CUT_PAYLOADS] += cp_unwrapper_cut_payloads(&writer->unwrapper);
    if (writer->settings->keep_carriers) {
        counts[TALLY_GATEWAY_PACKETS] += gateway_packets;
    }
    /* No file is left to look at again, and --quiet lists no faults. */
    if (writer->is_live && writer->settings->batch.quiet && writer->tunnel_faults > 0) {
        tally_warn(writer->tally, "%s: %" PRIu64 " fault%s in tunnels, so frames may be missing", writer->file,
                   writer->tunnel_faults, cp_plural(writer->tunnel_faults));
    }
}

static void end_recording(void *state)
{
    struct writer *writer = state;
    note_drops(writer);
    destination_note_devices(writer->destination, writer->pipeline->devices);
    writer->tally->counts[TALLY_UNECHOED] += echoes_finish(writer->echoes);
    if (writer->redaction != NULL) {
        redaction_finish(writer->redaction, writer->file, writer->tally);
    }
    if (writer->settings->batch.format->frames != NULL) {
        count_what_was_left_out(writer);
    } else if (writer->tally->counts[TALLY_WRITTEN] == 0 && !pipeline_narrows(writer->pipeline) &&
               cp_core_totals(writer->pipeline->core)->frames > 0) {
        tally_note(writer->tally, "plain CAN frames give records only with --all or --dbc");
    }
    g_autofree char *remark = pipeline_can_in_ethernet(writer->pipeline);
    if (remark != NULL && writer->unread_can == NULL) {
        writer->unread_can = g_strdup_printf("%s: nothing to write: %s", input_name(writer->file), remark);
    }
    struct out_files *files = &writer->conversion->files;
    if (writer->buses.is_overfull && files->error == NULL) {
        cp_fail(&files->error, "%s: more buses than the limit of %d for one output", files->job->output,
                BUS_MAP_MAX_BUSES);
    }
}

static void finish(void *state)
{
    struct writer *writer = state;
    if (writer->unread_can != NULL && writer->tally->counts[TALLY_WRITTEN] == 0) {
        cp_fail(&writer->conversion->files.error, "%s", writer->unread_can);
    } else {
        destination_finish(writer->destination);
    }
}

static void close_writer(void *state)
{
    struct writer *writer = state;
    destination_free(writer->destination);
    bus_map_clear(&writer->buses);
    g_free(writer->unread_can);
    g_free(writer);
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

const struct converter capture_converter = {
    .open = open_writer,
    .begin_recording = begin_recording,
    .take = take_result,
    .end_recording = end_recording,
    .finish = finish,
    .close = close_writer,
    .has_met_names = has_met_names,
};
