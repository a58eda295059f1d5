/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Runs a file through a core of the reader's own. The view has no carriers for the dissectors to find fault with, so a
 * tunnel's fault becomes a comment on the next frame, and what was left out is counted in comments on the last. */
#include "plugin/wiretap/unwrapped.h"

#include <inttypes.h>

#include "core/api/core.h"
#include "core/api/fields.h"
#include "core/api/protocol.h"
#include "core/api/unwrap.h"
#include "core/api/waiting.h"
#include "formats/read/capture.h"
#include "plugin/base/handover.h"

enum {
    MAX_FAULTS_ON_FRAME = 16 /* the rest are counted */
};

struct view {
    struct contents *contents;
    struct unwrapped_buses *buses;
    struct cp_core *core;
    struct cp_unwrapper unwrapper;
    GArray *interfaces;      /* by a bus's index: its place in buses->names plus one, or 0 before its first frame */
    struct cp_text comments; /* for the next frame, a line for each */
    uint64_t faults;         /* since the last frame */
    const struct cp_bus *fault_bus;
    cp_time fault_time;
    struct cp_waiting *transmits;
    uint64_t unechoed;
};

void contents_add_problem(struct contents *contents, GError **error)
{
    if (*error != NULL && contents->problem == NULL) {
        contents->problem = g_strdup((*error)->message);
    } else if (*error != NULL) {
        contents->more_problems++;
    }
    g_clear_error(error);
}

void contents_clear(struct contents *contents)
{
    frame_store_clear(&contents->store);
    g_free(contents->problem);
    *contents = (struct contents){0};
}

static uint32_t interface_of(struct view *view, const struct cp_bus *bus)
{
    if (bus->index >= view->interfaces->len) {
        g_array_set_size(view->interfaces, bus->index + 1);
    }
    guint *known = &g_array_index(view->interfaces, guint, bus->index);
    if (*known == 0) {
        g_ptr_array_add(view->buses->names, g_strdup(bus->name));
        *known = view->buses->names->len;
    }
    return *known - 1;
}

static void comment_on_count(struct view *view, uint64_t count, const char *noun, const char *rest)
{
    if (count > 0) {
        cp_text_printf(&view->comments, "%" PRIu64 " %s%s %s\n", count, noun, cp_plural(count), rest);
    }
}

static void attach_comments(struct view *view)
{
    comment_on_count(view, view->faults - MIN(view->faults, MAX_FAULTS_ON_FRAME), "more fault",
                     "here, which the usual view shows");
    frame_store_comment(&view->contents->store, cp_text_string(&view->comments));
    view->comments.len = 0;
    view->faults = 0;
}

static void count_unechoed(void *user, const struct cp_waiting_request *request G_GNUC_UNUSED)
{
    ((struct view *)user)->unechoed++;
}

static void take_frame(void *user, const struct cp_unwrapped *frame)
{
    struct view *view = user;
    if (frame->kind == CP_UNWRAPPED_TRANSMIT) {
        cp_waiting_add(view->transmits, frame->carrier, &frame->record->record);
    } else if (frame->record != NULL) {
        cp_waiting_answer(view->transmits, frame->carrier, &frame->record->record);
    }
    if (frame->kind != CP_UNWRAPPED_PLAIN) {
        return;
    }
    struct stored_frame stored = {
        .time = frame->time, .interface = interface_of(view, frame->bus), .frame = frame->frame};
    if (frame->is_suspect) {
        stored.frame.flags |= CP_FRAME_SUSPECT;
    }
    view->buses->has_nanoseconds |= frame->in_nanoseconds;
    frame_store_add(&view->contents->store, &stored);
    if (view->faults > 0) {
        attach_comments(view);
    }
}

/* The dissectors find the faults of the other protocols again, as the view keeps their frames. */
static void take_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct view *view = user;
    const struct cp_fault_record *fault = cp_record_as_fault(record);
    if (fault == NULL || !(cp_protocols[record->proto]->is_tunnel || record->proto == CP_PROTO_CAN)) {
        return;
    }
    view->fault_bus = record->bus;
    view->fault_time = pdu->time;
    if (++view->faults <= MAX_FAULTS_ON_FRAME) {
        struct cp_text *text = &view->comments;
        cp_text_str(text, HANDOVER_FAULT_COMMENT);
        cp_text_str(text, cp_protocols[record->proto]->name);
        cp_text_char(text, '.');
        cp_text_str(text, fault->type->name);
        cp_text_str(text, " on ");
        cp_text_str(text, record->bus->name);
        cp_text_str(text, ", in packet ");
        cp_text_uint(text, pdu->result->position.packet);
        cp_text_str(text, " of the file: ");
        cp_fault_detail(fault, text);
        cp_text_char(text, '\n');
    }
}

static void take_result(void *user, const struct cp_result *result)
{
    cp_unwrap(&((struct view *)user)->unwrapper, result);
}

static const struct cp_bus *find_interface(void *user, const char *name, const char *former_name)
{
    const struct cp_bus *bus = cp_core_interface(((struct view *)user)->core, name);
    if (bus != NULL && former_name != NULL) {
        cp_core_set_former_name(bus, former_name);
    }
    return bus;
}

static void count_note(void *user, enum capture_note note, const struct cp_bus *bus G_GNUC_UNUSED, uint64_t count)
{
    ((struct view *)user)->contents->notes[note] += count;
}

static void note_end(void *user, cp_time time)
{
    cp_core_note_end(((struct view *)user)->core, time);
}

static void finish(struct view *view)
{
    cp_core_finish(view->core);
    cp_waiting_finish(view->transmits);
    struct frame_store *store = &view->contents->store;
    if (store->end == 0 && view->faults > 0) {
        frame_store_add(store, &(struct stored_frame){.time = view->fault_time,
                                                      .interface = interface_of(view, view->fault_bus),
                                                      .frame.data = (const uint8_t *)"",
                                                      .is_empty = true});
    }
    const struct cp_totals *totals = cp_core_totals(view->core);
    const uint64_t not_frames = totals->packets - totals->frames - totals->xl_frames;
    view->contents->notes[NOTE_XL] += totals->xl_frames;
    comment_on_count(view, view->unechoed, "transmit", "with no echo left out");
    comment_on_count(view, cp_unwrapper_cut_payloads(&view->unwrapper), "tunnel payload",
                     "cut by the start or end of the capture");
    comment_on_count(view, totals->evicted_streams, "unfinished message", "evicted: too many streams at once");
    comment_on_count(view, not_frames - MIN(not_frames, view->unwrapper.gateway_packets), "packet",
                     "left out: no CAN frame, and no part of an unwrapped tunnel");
    if (store->end > 0 && view->comments.len > 0) {
        attach_comments(view);
    }
}

static bool read_once(struct view *view, const char *path, struct capture_hooks hooks, GError **error)
{
    hooks.interface = find_interface;
    hooks.note = count_note;
    hooks.recorder_stopped = note_end;
    hooks.user = view;
    struct capture *capture = capture_open(path, &hooks, error);
    if (capture == NULL) {
        return false;
    }
    enum capture_step step = CAPTURE_PACKET;
    while (step == CAPTURE_PACKET || step == CAPTURE_SKIPPED) {
        struct cp_input input = {0};
        GError *problem = NULL;
        step = capture_next(capture, &input, &problem);
        if (step == CAPTURE_PACKET) {
            cp_core_feed(view->core, &input);
        } else {
            contents_add_problem(view->contents, &problem);
        }
    }
    finish(view);
    capture_close(capture);
    return true;
}

bool unwrap_file(const char *path, const struct capture_hooks *settings, struct contents *contents,
                 struct unwrapped_buses *buses, GError **error)
{
    struct cp_options *options = handover_options();
    struct cp_reread reread = {0};
    bool ok = true;
    for (int reading = 1; reading == 1 || (reading == 2 && ok && reread.is_needed); reading++) {
        contents_clear(contents);
        g_ptr_array_set_size(buses->names, 0);
        struct view view = {
            .contents = contents,
            .buses = buses,
            .unwrapper = {.frame = take_frame, .record = take_record, .user = &view},
            .interfaces = g_array_new(FALSE, TRUE, sizeof(guint)),
            .transmits = cp_waiting_new(sizeof(struct cp_waiting_request), count_unechoed, &view),
        };
        view.core = cp_core_new(&(struct cp_setup){
            .options = options,
            .delivery = CP_DELIVER_SETTLED,
            .wants_plain_frames = true,
            .deliver = take_result,
            .user = &view,
            .reread = &reread,
        });
        ok = read_once(&view, path, *settings, error);
        cp_waiting_free(view.transmits);
        cp_core_free(view.core);
        cp_text_free(&view.comments);
        g_array_unref(view.interfaces);
    }
    g_clear_pointer(&reread.late_proofs, g_array_unref);
    cp_options_free(options);
    return ok;
}
