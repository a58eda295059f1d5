/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adds the core's keys and the members of values to the tree. */
#include "plugin/draw/fields.h"

#include <epan/column-info.h>
#include <epan/column.h>

#include "plugin/base/names.h"
#include "plugin/draw/drawing.h"
#include "plugin/taps/conversations.h"

/* A record's value as a tree. */

enum {
    MAX_DRAWN_DEPTH = 64,
    MAX_DRAWN_MEMBERS = 20000,
    /* Wireshark cuts a label at 240 bytes, even within a character. */
    VALUE_LABEL_LEN = 220,
};

struct container {
    proto_item *item;
    proto_tree *tree;
    uint32_t start;
    uint32_t member_count;
};

struct value_drawer {
    struct cp_value_visitor visitor;
    const struct drawing *drawing;
    proto_item *root;
    tvbuff_t *tvb;
    size_t depth; /* of the walk, which may go on below what is drawn */
    size_t drawn;
    bool is_cut;
    struct container open[MAX_DRAWN_DEPTH];
};

/* A member's line in the tree, such as "rVoltage_V: 12.9" or "[2]: Map". */
static const char *member_text(const struct cp_value_node *node, uint32_t index)
{
    struct cp_text *text = scratch_text();
    if (node->label != NULL) {
        cp_text_printable(text, node->label, node->label_len);
    } else {
        cp_text_char(text, '[');
        cp_text_uint(text, index);
        cp_text_char(text, ']');
    }
    cp_text_str(text, ": ");
    if (node->text != NULL) {
        cp_text_printable(text, node->text, node->text_len);
    } else {
        cp_text_str(text, node->type);
    }
    return cp_text_string(text);
}

static proto_item *add_member(struct value_drawer *drawer, const struct cp_value_node *node)
{
    const struct drawing *drawing = drawer->drawing;
    if (drawer->is_cut || drawer->depth > MAX_DRAWN_DEPTH || drawer->drawn == MAX_DRAWN_MEMBERS ||
        !dissection_has_room(drawing->dissection, drawing->dissector, drawer->tvb)) {
        drawer->is_cut = true;
        return NULL;
    }
    drawer->drawn++;
    struct container *parent = &drawer->open[drawer->depth - 1];
    const struct cp_span span = span_within(drawer->tvb, node->span);
    const char *text = member_text(node, parent->member_count++);
    proto_item *item = proto_tree_add_string_format(parent->tree, drawing->dissector->fields[FIELD_MEMBER], drawer->tvb,
                                                    (int)span.offset, (int)span.len, text, "%s", text);
    if (node->text != NULL) {
        proto_item_append_text(item, " (%s)", node->type);
    }
    return item;
}

static void enter(struct cp_value_visitor *visitor, const struct cp_value_node *node)
{
    struct value_drawer *drawer = (struct value_drawer *)visitor;
    const bool is_root = drawer->depth == 0;
    proto_item *item = drawer->root;
    if (!is_root) {
        item = add_member(drawer, node);
    }
    if (node->text != NULL) {
        return;
    }
    if (drawer->depth < MAX_DRAWN_DEPTH) {
        const int subtree = drawer->drawing->dissector->subtrees[is_root ? SUBTREE_VALUE : SUBTREE_MEMBER];
        drawer->open[drawer->depth] =
            (struct container){.item = item, .tree = proto_item_add_subtree(item, subtree), .start = node->span.offset};
    }
    drawer->depth++;
}

static void leave(struct cp_value_visitor *visitor, uint32_t end_offset)
{
    struct value_drawer *drawer = (struct value_drawer *)visitor;
    drawer->depth--;
    if (drawer->depth > 0 && drawer->depth < MAX_DRAWN_DEPTH) {
        const struct container *container = &drawer->open[drawer->depth];
        const struct cp_span span = CP_SPAN(container->start, end_offset - container->start);
        proto_item_set_len(container->item, (int)span_within(drawer->tvb, span).len);
    }
}

/* Hangs the members of a container below `item`, which shows the whole value as text. */
static void draw_value(const struct drawing *drawing, const struct cp_record *record, proto_item *item, tvbuff_t *tvb)
{
    if (!proto_field_is_referenced(drawing->tree, drawing->dissector->fields[FIELD_MEMBER])) {
        return;
    }
    struct value_drawer drawer = {
        .visitor = {.enter = enter, .leave = leave}, .drawing = drawing, .root = item, .tvb = tvb};
    cp_record_walk_value(record, &drawer.visitor);
    if (drawer.is_cut) {
        expert_add_info(drawing->dissection->pinfo, item, &drawing->dissector->notes[NOTE_NOT_SHOWN]);
    }
}

struct tree_sink {
    struct cp_sink sink;
    const struct drawing *drawing;
    const struct cp_record *record; /* NULL for the transport's keys */
    proto_tree *tree;
    tvbuff_t *tvb;
    proto_item *value_item;
    bool value_has_hex;
    proto_item *last_of_answer; /* in a message: the item after which the next part of its answer goes */
    struct cp_span id;
};

/* The sink is static, so that an exception cannot leak its scratch text. */
static struct tree_sink shared_sink;

static proto_item *add_field(proto_tree *tree, int id, tvbuff_t *tvb, struct cp_span span, const struct cp_field *field)
{
    const int start = (int)span.offset;
    const int len = (int)span.len;
    switch (field->key->type) {
    case CP_TYPE_UINT:
    case CP_TYPE_HEX:
    case CP_TYPE_PACKET:
        if (field->key->bits > 32 && field->key->type != CP_TYPE_PACKET) {
            return proto_tree_add_uint64(tree, id, tvb, start, len, field->number);
        }
        return proto_tree_add_uint(tree, id, tvb, start, len, (uint32_t)field->number);
    case CP_TYPE_INT:
        if (field->key->bits > 32) {
            return proto_tree_add_int64(tree, id, tvb, start, len, field->integer);
        }
        return proto_tree_add_int(tree, id, tvb, start, len, (int32_t)field->integer);
    case CP_TYPE_BOOL:
        return proto_tree_add_boolean(tree, id, tvb, start, len, field->number != 0);
    case CP_TYPE_REAL:
        return proto_tree_add_double(tree, id, tvb, start, len, field->real);
    case CP_TYPE_DURATION: {
        const nstime_t duration = to_nstime(field->integer);
        return proto_tree_add_time(tree, id, tvb, start, len, &duration);
    }
    case CP_TYPE_BYTES:
        return proto_tree_add_bytes_with_length(tree, id, tvb, start, len, (const uint8_t *)field->chars,
                                                (int)field->len);
    case CP_TYPE_WORD:
    case CP_TYPE_STRING:
    case CP_TYPE_JSON:
        break;
    }
    struct cp_text *text = scratch_text();
    cp_field_text(field, text);
    return proto_tree_add_string(tree, id, tvb, start, len, cp_text_string(text));
}

/* Whether a field that has no span of its own was read from the CAN ID. */
static bool is_from_can_id(const struct tree_sink *sink, const struct cp_key *key)
{
    if (sink->drawing->pdu->type != CP_PDU_FRAME) {
        return false;
    }
    return sink->record == NULL || (key->flags & CP_KEY_FROM_CAN_ID);
}

static bool is_in_column(const packet_info *pinfo, int id)
{
    for (int i = 0; pinfo->cinfo != NULL && i < pinfo->cinfo->num_cols; i++) {
        const char *fields = get_column_custom_fields(i);
        if (fields != NULL && strstr(fields, proto_registrar_get_abbrev(id)) != NULL) {
            return true;
        }
    }
    return false;
}

/* Whether a filter asks for the field, and so may spell its value as the packet list does. Nobody else is shown that
 * second spelling. */
static bool is_filtered_on(const struct drawing *drawing, int id)
{
    return proto_registrar_get_nth((unsigned)id)->ref_type == HF_REF_TYPE_DIRECT &&
           !is_in_column(drawing->dissection->pinfo, id);
}

static void add_spelling(const struct drawing *drawing, proto_tree *tree, int id, const char *spelling)
{
    proto_item_set_hidden(proto_tree_add_string(tree, id, drawing->tvbs.tvb, 0, 0, spelling));
}

static void add_other_forms(const struct tree_sink *sink, const struct cp_field *field, int id)
{
    const struct drawing *drawing = sink->drawing;
    const struct cp_key *key = field->key;
    for (unsigned code = 0; key->words != NULL && key->words[code] != NULL; code++) {
        if (strlen(key->words[code]) == field->len && memcmp(key->words[code], field->chars, field->len) == 0) {
            const int enum_field = drawing->dissector->enum_fields[key - drawing->dissector->protocol->keys];
            proto_item_set_hidden(proto_tree_add_uint(sink->tree, enum_field, sink->tvb, 0, 0, code));
        }
    }
    wmem_allocator_t *pool = drawing->dissection->pinfo->pool;
    if ((key->flags & CP_KEY_IN_CAPITALS) && is_filtered_on(drawing, id)) {
        add_spelling(drawing, sink->tree, id, ascii_strup_inplace(wmem_strndup(pool, field->chars, field->len)));
    } else if (key->type == CP_TYPE_STRING && field->type == CP_TYPE_UINT && is_filtered_on(drawing, id)) {
        add_spelling(drawing, sink->tree, id,
                     wmem_strdup_printf(pool, "0x%02" G_GINT64_MODIFIER "X", (guint64)field->number));
        add_spelling(drawing, sink->tree, id,
                     wmem_strdup_printf(pool, "0x%02" G_GINT64_MODIFIER "x", (guint64)field->number));
    }
}

/* What a reader looks for first in a message: its value, why it failed, and how long it took. */
static bool is_part_of_answer(const struct cp_key *key)
{
    return (key->flags & (CP_KEY_VALUE | CP_KEY_OF_ERRORS)) || key == &cp_common_keys[CP_KEY_REQUEST_FRAME] ||
           key == &cp_common_keys[CP_KEY_RESPONSE_TIME];
}

static void put_field(struct cp_sink *base, const struct cp_field *field)
{
    struct tree_sink *sink = (struct tree_sink *)base;
    const struct pdu_tvbs *tvbs = &sink->drawing->tvbs;
    if (field->type == CP_TYPE_BYTES && field->len == 0) {
        return;
    }
    const int id = dissector_key_field(sink->drawing->dissector, field->key);
    proto_item *item = NULL;
    if (field->span.len > 0) {
        item = add_field(sink->tree, id, sink->tvb, span_within(sink->tvb, field->span), field);
    } else if (tvbs->id_tvb != NULL && is_from_can_id(sink, field->key)) {
        item = add_field(sink->tree, id, tvbs->id_tvb, tvbs->id, field);
    } else {
        item = add_field(sink->tree, id, sink->tvb, CP_NO_SPAN, field);
        proto_item_set_generated(item);
    }
    if (sink->last_of_answer != NULL && is_part_of_answer(field->key)) {
        proto_tree_move_item(sink->tree, sink->last_of_answer, item);
        sink->last_of_answer = item;
    }
    add_other_forms(sink, field, id);
    if (field->key->flags & CP_KEY_VALUE) {
        sink->value_item = item;
        sink->value_has_hex = g_strstr_len(field->chars, (gssize)field->len, "0x") != NULL;
    } else if (field->key->flags & CP_KEY_TUNNELLED_ID) {
        sink->id = field->span;
    }
}

static void put_readable_value(struct cp_sink *base, const struct cp_field *field)
{
    if (field->key->flags & CP_KEY_VALUE) {
        struct cp_text *text = scratch_text();
        cp_field_text(field, text);
        cp_text_shorten(text, 0, VALUE_LABEL_LEN);
        proto_item_set_text(((struct tree_sink *)base)->value_item, "%s: %s", field->key->title, cp_text_string(text));
    }
}

/* The field keeps the exact value, in which CPON writes a Double as 0x1.58p+4. Its label says 21.5. */
static void label_value(struct tree_sink *sink)
{
    if (sink->value_has_hex && dissection_shows_labels(sink->drawing->dissection)) {
        sink->sink.put = put_readable_value;
        sink->sink.wants_readable = true;
        cp_record_describe(sink->drawing->pdu, sink->record, &sink->sink);
    }
}

static struct tree_sink *start_sink(const struct drawing *drawing, const struct cp_record *record, proto_tree *tree,
                                    tvbuff_t *tvb)
{
    shared_sink = (struct tree_sink){
        .sink = {.put = put_field, .wants_extras = true, .scratch = shared_sink.sink.scratch},
        .drawing = drawing,
        .record = record,
        .tree = tree,
        .tvb = tvb,
    };
    shared_sink.sink.scratch.len = 0;
    return &shared_sink;
}

static proto_item *add_generated_string(const struct drawing *drawing, proto_tree *tree, int id, const char *string)
{
    proto_item *item = proto_tree_add_string(tree, id, drawing->tvbs.tvb, 0, 0, string);
    proto_item_set_generated(item);
    return item;
}

/* The columns name a node with only the last part of its bus's name, so a filter must accept that spelling too. */
static void add_short_name(const struct drawing *drawing, proto_tree *tree, enum own_field field, int node)
{
    const struct cp_bus *bus = drawing->pdu->bus;
    const int id = drawing->dissector->fields[field];
    if (bus->step == bus->name || !is_filtered_on(drawing, id)) {
        return;
    }
    const packet_info *pinfo = drawing->dissection->pinfo;
    if (field == FIELD_CONVERSATION) {
        add_spelling(drawing, tree, id, name_conversation(pinfo, drawing->claim->src, node, bus->step));
    } else {
        add_spelling(drawing, tree, id, name_node(pinfo, node, bus->step));
    }
}

static void draw_nodes(const struct drawing *drawing, proto_tree *tree)
{
    const packet_info *pinfo = drawing->dissection->pinfo;
    const int *fields = drawing->dissector->fields;
    const struct cp_claim *claim = drawing->claim;
    const char *bus = drawing->pdu->bus->name;
    if (claim->src != CP_NO_NODE) {
        const char *source = name_node(pinfo, claim->src, bus);
        add_generated_string(drawing, tree, fields[FIELD_SOURCE], source);
        proto_item_set_hidden(add_generated_string(drawing, tree, fields[FIELD_NODE], source));
        add_short_name(drawing, tree, FIELD_SOURCE, claim->src);
        add_short_name(drawing, tree, FIELD_NODE, claim->src);
    }
    const char *destination = name_node(pinfo, claim->dst, bus);
    add_generated_string(drawing, tree, fields[FIELD_DESTINATION], destination);
    proto_item_set_hidden(add_generated_string(drawing, tree, fields[FIELD_NODE], destination));
    add_generated_string(drawing, tree, fields[FIELD_CONVERSATION],
                         name_conversation(pinfo, claim->src, claim->dst, bus));
    add_short_name(drawing, tree, FIELD_DESTINATION, claim->dst);
    add_short_name(drawing, tree, FIELD_NODE, claim->dst);
    add_short_name(drawing, tree, FIELD_CONVERSATION, claim->dst);
    proto_item_set_generated(proto_tree_add_uint(tree, fields[FIELD_STREAM], drawing->tvbs.tvb, 0, 0,
                                                 follow_stream_of(drawing->pdu, claim)));
}

static void draw_recognition(const struct drawing *drawing, proto_tree *tree)
{
    const int *fields = drawing->dissector->fields;
    const struct cp_proof *proof = drawing->claim->proof;
    if (proof == NULL) {
        add_generated_string(drawing, tree, fields[FIELD_RECOGNISED_BY], "a preference or Decode As");
    } else {
        add_generated_string(drawing, tree, fields[FIELD_RECOGNISED_BY], proof->reason);
        proto_item_set_generated(
            proto_tree_add_uint(tree, fields[FIELD_PROVEN_IN], drawing->tvbs.tvb, 0, 0, (uint32_t)proof->at.packet));
    }
}

void draw_transport_fields(const struct drawing *drawing, proto_tree *tree)
{
    cp_claim_describe(drawing->pdu, drawing->claim, &start_sink(drawing, NULL, tree, drawing->tvbs.tvb)->sink);
    if (drawing->dissector->spec->traits & DISSECTOR_NODES) {
        draw_nodes(drawing, tree);
    }
    draw_recognition(drawing, tree);
}

struct cp_span draw_record_fields(const struct drawing *drawing, proto_tree *tree, const struct cp_record *record,
                                  tvbuff_t *tvb)
{
    if (!drawing->shows_fields) {
        return CP_NO_SPAN;
    }
    const struct dissector *dissector = drawing->dissector;
    const struct cp_span span = span_within(tvb, record->span);
    proto_item *kind = proto_tree_add_string(tree, dissector->common_fields[CP_KEY_KIND], tvb, (int)span.offset,
                                             (int)span.len, cp_record_kind(record));
    proto_item_set_hidden(proto_tree_add_uint(tree, dissector->kind_enum_field, tvb, 0, 0, record->kind));
    const int bus_field = dissector->common_fields[CP_KEY_BUS];
    add_generated_string(drawing, tree, bus_field, record->bus->name);
    if (name_channel(record->bus) != NULL && is_filtered_on(drawing, bus_field)) {
        add_spelling(drawing, tree, bus_field, record->bus->step);
        add_spelling(drawing, tree, bus_field, name_channel(record->bus));
    }

    struct tree_sink *sink = start_sink(drawing, record, tree, tvb);
    if ((dissector->spec->traits & DISSECTOR_NODES) && dissection_shows_labels(drawing->dissection)) {
        sink->last_of_answer = kind;
    }
    cp_record_describe(drawing->pdu, record, &sink->sink);
    if (sink->value_item != NULL) {
        label_value(sink);
        draw_value(drawing, record, sink->value_item, tvb);
    }
    if (cp_record_as_tunnelled(record) != NULL) {
        proto_item_set_generated(
            proto_tree_add_uint(tree, dissector->fields[FIELD_BUS_ID], tvb, 0, 0, name_bus_id(record->bus)));
    }
    return sink->id;
}

void draw_fields_free(void)
{
    cp_text_free(&shared_sink.sink.scratch);
    shared_sink = (struct tree_sink){0};
}
