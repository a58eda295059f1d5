/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A pipeline's life, and what it has to say of a recording beside the records. sources.c feeds it. */
#include "decoder/common/pipeline.h"

#include <inttypes.h>

#include "formats/read/capture.h"

void reread_clear(struct reread *reread)
{
    g_clear_pointer(&reread->core.late_proofs, g_array_unref);
}

struct pipeline *pipeline_new(const struct pipeline_setup *setup)
{
    struct pipeline *pipeline = g_new(struct pipeline, 1);
    *pipeline = (struct pipeline){
        .setup = *setup,
        .start_time = CP_TIME_MAX,
        .stop_time = -CP_TIME_MAX,
        .files = g_array_new(FALSE, FALSE, sizeof(struct file_reading)),
        .drops = g_array_new(FALSE, FALSE, sizeof(struct bus_drops)),
        .gaps = g_ptr_array_new_with_free_func(g_free),
        .devices = g_ptr_array_new_with_free_func(g_free),
        .interface_devices = g_hash_table_new(NULL, NULL),
    };
    pipeline->setup.core.uses_device_time = setup->inputs->device_time;
    if (setup->reread != NULL) {
        pipeline->setup.core.reread = &setup->reread->core;
    }
    pipeline->core = cp_core_new(&pipeline->setup.core);
    if (setup->inputs->selection != NULL && selection_narrows(setup->inputs->selection)) {
        pipeline->selected_buses = g_byte_array_new();
    }
    return pipeline;
}

void pipeline_free(struct pipeline *pipeline)
{
    cp_core_free(pipeline->core);
    g_clear_pointer(&pipeline->selected_buses, g_byte_array_unref);
    g_array_unref(pipeline->files);
    g_array_unref(pipeline->drops);
    g_ptr_array_unref(pipeline->gaps);
    g_ptr_array_unref(pipeline->devices);
    g_hash_table_unref(pipeline->interface_devices);
    g_free(pipeline);
}

GArray *pipeline_take_drops(struct pipeline *pipeline)
{
    GArray *drops = g_array_copy(pipeline->drops);
    g_array_set_size(pipeline->drops, 0);
    return drops;
}

void pipeline_stop(struct pipeline *pipeline)
{
    pipeline->is_stopped = true;
}

const struct logger_device *pipeline_device_of(const struct pipeline *pipeline, const struct cp_bus *bus)
{
    while (bus->parent != NULL) {
        bus = bus->parent;
    }
    return g_hash_table_lookup(pipeline->interface_devices, bus);
}

bool pipeline_span(const struct pipeline *pipeline, cp_time *start, cp_time *end)
{
    *start = pipeline->first_time;
    *end = pipeline->last_time;
    return !pipeline_narrows(pipeline) || selection_cut_span(pipeline->setup.inputs->selection, start, end);
}

bool pipeline_recorded_span(const struct pipeline *pipeline, cp_time *start, cp_time *end)
{
    const bool only_listened = !pipeline->has_packets && pipeline->start_time != CP_TIME_MAX;
    const cp_time first = only_listened ? pipeline->start_time : pipeline->first_time;
    *start = first;
    *end = pipeline_end(pipeline);
    const bool has_span =
        !pipeline_narrows(pipeline) || selection_cut_span(pipeline->setup.inputs->selection, start, end);
    if (*start == first) {
        *start = MIN(first, pipeline->start_time);
    }
    return has_span;
}

uint64_t pipeline_note_count(const struct pipeline *pipeline, enum capture_note note)
{
    return pipeline->notes[note] + (note == NOTE_XL ? cp_core_totals(pipeline->core)->xl_frames : 0);
}

static enum pipeline_remark sort_of(enum capture_note note)
{
    const bool is_loss = note == NOTE_DROPPED || note == NOTE_OVERRUN || note == NOTE_UNKNOWN_EVENT;
    return is_loss ? REMARK_LOSS : REMARK_PASSED_OVER;
}

char *pipeline_can_in_ethernet(const struct pipeline *pipeline)
{
    const uint64_t *counts = cp_core_totals(pipeline->core)->can_in_ethernet;
    const uint64_t count = counts[CP_CAN_IN_TECMP] + counts[CP_CAN_IN_IEEE_1722];
    if (count == 0) {
        return NULL;
    }
    const char *protocol = counts[CP_CAN_IN_TECMP] > 0 ? "TECMP" : "IEEE 1722";
    const char *second = counts[CP_CAN_IN_TECMP] > 0 && counts[CP_CAN_IN_IEEE_1722] > 0 ? " and IEEE 1722" : "";
    const char *path = pipeline->files->len == 1 ? g_array_index(pipeline->files, struct file_reading, 0).path : "FILE";
    const bool is_one_word = path[strspn(path, G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS "_-./:")] == '\0';
    g_autofree char *word = is_one_word ? g_strdup(path) : g_shell_quote(path);
    return g_strdup_printf("%" PRIu64
                           " packet%s of CAN inside %s%s passed over; with the plugin, this exports the frames: "
                           "tshark -r %s -U \"" CP_CAN_IN_ETHERNET_EXPORT "\" -w OUT.pcapng",
                           count, cp_plural(count), protocol, second, word);
}

char **pipeline_remarks(struct pipeline *pipeline, unsigned sorts)
{
    GPtrArray *remarks = g_ptr_array_new();
    for (enum capture_note note = 0; note < NOTE_COUNT; note++) {
        if (pipeline_note_count(pipeline, note) > 0 && (sorts & sort_of(note))) {
            g_ptr_array_add(remarks, capture_note_sentence(note, pipeline_note_count(pipeline, note)));
        }
    }
    for (guint i = 0; (sorts & REMARK_LOSS) && i < pipeline->gaps->len; i++) {
        g_ptr_array_add(remarks, g_strdup(pipeline->gaps->pdata[i]));
    }
    char *unread_can = (sorts & REMARK_LOSS) ? pipeline_can_in_ethernet(pipeline) : NULL;
    if (unread_can != NULL) {
        g_ptr_array_add(remarks, unread_can);
    }
    cp_time start = 0;
    cp_time end = 0;
    if ((sorts & REMARK_HINT) && pipeline->has_packets && !pipeline_span(pipeline, &start, &end)) {
        g_ptr_array_add(remarks, g_strdup("no packet lies between --from and --until"));
    }
    const uint64_t evicted = cp_core_totals(pipeline->core)->evicted_streams;
    if (evicted > 0 && (sorts & REMARK_LOSS)) {
        g_ptr_array_add(
            remarks,
            g_strdup_printf("too many streams at once: %" PRIu64 " unfinished messages were evicted", evicted));
    }
    if (sorts & REMARK_HINT) {
        g_autofree char **hints = cp_core_hints(pipeline->core);
        for (char **hint = hints; *hint != NULL; hint++) {
            g_ptr_array_add(remarks, *hint);
        }
    }
    g_ptr_array_add(remarks, NULL);
    return (char **)g_ptr_array_free(remarks, FALSE);
}
