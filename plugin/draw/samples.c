/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/draw/samples.h"

#include <math.h>

#include "plugin/base/signal_fields.h"

/* The sink of samples is static, so that an exception cannot leak its buffers. */
static struct sample_drawer {
    struct cp_sample_sink sink;
    const struct drawing *drawing;
    const struct cp_record *record;
    proto_tree *tree; /* NULL until the first sample */
    tvbuff_t *tvb;
} samples;

static void register_series(struct cp_sample_sink *sink _U_, const struct cp_sample *sample)
{
    const struct cp_signal *signal = sample->signal;
    if (!sample->is_void && signal_fields_of(samples.record, sample, signal->name).has_full_name) {
        char full[CP_FULL_NAME_SIZE];
        signal_fields_of(samples.record, sample, cp_full_name(signal->name, signal->id, full));
    }
}

/* Gives the number that type, if the type holds it exactly. After a DBC file is edited, a field may have another type
 * than its signal: see signal_fields_update(). */
static bool convert_exactly(struct cp_number *number, enum cp_number_type type)
{
    if (number->type == CP_NUMBER_REAL) {
        const double real = number->real;
        if (real >= 0 && real < 0x1p64 && (double)(uint64_t)real == real) {
            *number = (struct cp_number){.type = CP_NUMBER_UINT, .whole = (uint64_t)real};
        } else if (real < 0 && real >= -0x1p63 && (double)(int64_t)real == real) {
            *number = (struct cp_number){.type = CP_NUMBER_INT, .integer = (int64_t)real};
        } else {
            return false;
        }
    }
    /* Signed and unsigned numbers read alike while the top bit is clear. */
    return number->type == type || number->integer >= 0;
}

static proto_item *add_value(const struct signal_field *field, const struct cp_sample *sample, struct cp_span span)
{
    const int start = (int)span.offset;
    const int len = (int)span.len;
    struct cp_number value = sample->value;
    if (field != NULL && field->type == CP_NUMBER_NONE) {
        return proto_tree_add_string(samples.tree, field->id, samples.tvb, start, len, sample->label);
    }
    if (field != NULL && field->type == CP_NUMBER_REAL) {
        return proto_tree_add_double(samples.tree, field->id, samples.tvb, start, len, cp_number_real(value));
    }
    if (field == NULL || (field->type != value.type && !convert_exactly(&value, field->type))) {
        return proto_tree_add_expert(samples.tree, samples.drawing->dissection->pinfo,
                                     &samples.drawing->dissector->notes[NOTE_NOT_SHOWN], samples.tvb, start, len);
    }
    if (field->type == CP_NUMBER_INT) {
        return proto_tree_add_int64(samples.tree, field->id, samples.tvb, start, len, value.integer);
    }
    return proto_tree_add_uint64(samples.tree, field->id, samples.tvb, start, len, value.whole);
}

/* Adds the sample to both of its fields, and returns the item that is visible. Apply as Column takes that item's
 * field, so it is the series' own wherever the shared one would mix several series. */
static proto_item *add_sample(struct series_fields fields, const struct cp_sample *sample, struct cp_span span)
{
    proto_item *shared = add_value(fields.shared, sample, span);
    if (fields.own == NULL && !fields.has_namesakes) {
        return shared;
    }
    proto_item *own = add_value(fields.own, sample, span);
    proto_item_set_hidden(fields.has_namesakes ? shared : own);
    return fields.has_namesakes ? own : shared;
}

static void draw_sample(struct cp_sample_sink *sink, const struct cp_sample *sample)
{
    const struct drawing *drawing = samples.drawing;
    const bool is_null = sample->is_void && sample->value.type == CP_NUMBER_NONE;
    if (is_null || !dissection_has_room(drawing->dissection, drawing->dissector, samples.tvb)) {
        register_series(sink, sample);
        return;
    }
    if (samples.tree == NULL) {
        samples.tree = proto_tree_add_subtree(drawing->tree, samples.tvb, 0, 0,
                                              drawing->dissector->subtrees[SUBTREE_SIGNALS], NULL, "Signals");
    }
    const struct cp_span span = span_within(samples.tvb, sample->span);
    char full[CP_FULL_NAME_SIZE];
    const char *name = sample->signal->name;
    proto_item *item = NULL;
    if (sample->is_void && !isfinite(cp_number_real(sample->value))) {
        /* A filter can look for a float's NaN or infinity in the shared field. It is no sample of a series. */
        item = add_value(signal_field_of(sample->signal), sample, span);
    } else if (sample->is_void) {
        /* A line with no field, as "not available" must be no number to a filter or a graph. */
        proto_tree_add_subtree(samples.tree, samples.tvb, (int)span.offset, (int)span.len,
                               drawing->dissector->subtrees[SUBTREE_SIGNALS], &item, sample->signal->name);
    } else {
        const struct series_fields fields = signal_fields_of(samples.record, sample, name);
        item = add_sample(fields, sample, span);
        if (fields.has_full_name) {
            cp_full_name(name, sample->signal->id, full);
            proto_item *full_item = add_sample(signal_fields_of(samples.record, sample, full), sample, span);
            proto_item_set_hidden(fields.has_clash ? item : full_item);
            if (fields.has_clash) {
                item = full_item;
                name = full;
            }
        }
    }
    if (dissection_shows_labels(drawing->dissection)) {
        struct cp_text *text = scratch_text();
        cp_text_sample(text, sample);
        proto_item_set_text(item, "%s: %s", name, cp_text_string(text));
    }
}

void draw_samples(const struct drawing *drawing, const struct cp_record *record, tvbuff_t *tvb)
{
    const bool is_shown = dissection_shows_fields(drawing->dissection, dissectors[CP_PROTO_SIGNALS].id);
    const bool is_from_file = drawing->claim->flags & CP_CLAIM_OBSERVES;
    if (is_shown || !PINFO_FD_VISITED(drawing->dissection->pinfo)) {
        samples.sink.put = is_shown ? draw_sample : register_series;
        samples.sink.wants_void = true;
        samples.sink.wants_names_only = !is_shown;
        samples.drawing = drawing;
        samples.record = record;
        samples.tree = is_from_file ? drawing->tree : NULL;
        samples.tvb = tvb;
        cp_record_samples(record, &samples.sink);
    }
}

void draw_samples_free(void)
{
    cp_sample_sink_clear(&samples.sink);
    samples = (struct sample_drawer){0};
}
