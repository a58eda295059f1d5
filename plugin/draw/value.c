/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "plugin/draw/value.h"

enum {
    MAX_DRAWN_DEPTH = 64,
    MAX_DRAWN_MEMBERS = 20000,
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

/* rVoltage_V: 12.9, or [2]: Map. */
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
    proto_item *item = is_root ? drawer->root : add_member(drawer, node);
    if (node->text != NULL) {
        return;
    }
    if (drawer->depth < MAX_DRAWN_DEPTH) {
        const int subtree = drawer->drawing->dissector->subtrees[is_root ? SUBTREE_VALUE : SUBTREE_MEMBER];
        drawer->open[drawer->depth] =
            (struct container){item, proto_item_add_subtree(item, subtree), node->span.offset, 0};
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

void draw_value(const struct drawing *drawing, const struct cp_record *record, proto_item *item, tvbuff_t *tvb)
{
    if (!proto_field_is_referenced(drawing->tree, drawing->dissector->fields[FIELD_MEMBER])) {
        return;
    }
    struct value_drawer drawer = {.visitor = {enter, leave}, .drawing = drawing, .root = item, .tvb = tvb};
    cp_record_walk_value(record, &drawer.visitor);
    if (drawer.is_cut) {
        expert_add_info(drawing->dissection->pinfo, item, &drawing->dissector->notes[NOTE_NOT_SHOWN]);
    }
}
