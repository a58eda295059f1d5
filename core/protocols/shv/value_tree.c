/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/cpon_scalar.h"
#include "core/protocols/shv/value.h"

struct walker {
    struct cp_chainpack reader;
    struct cp_value_visitor *visitor;
    struct cp_text label; /* of the next node */
    struct cp_text text;
};

/* Where a value stands. */
struct place {
    uint32_t offset; /* of its key, if it has one */
    bool has_label;
    enum cp_shv_mask mask;
    const struct cp_value_name *key_names;
};

static void walk_value(struct walker *walker, struct place place);

const char *cp_shv_name_of(const struct cp_value_name *names, int64_t number)
{
    for (; names != NULL && names->name != NULL; names++) {
        if (names->value == number) {
            return names->name;
        }
    }
    return NULL;
}

static uint32_t here(const struct walker *walker)
{
    return (uint32_t)walker->reader.cursor.offset;
}

static void enter(struct walker *walker, struct place place, struct cp_value_node node)
{
    if (place.has_label) {
        node.label = cp_text_string(&walker->label);
        node.label_len = walker->label.len;
    }
    node.span = cp_chainpack_since(&walker->reader, place.offset);
    walker->visitor->enter(walker->visitor, &node);
}

static void enter_scalar(struct walker *walker, struct place place, const struct cp_chainpack_item *item)
{
    struct cp_value_node node = {.type = cp_chainpack_type_name(item->type)};
    walker->text.len = 0;
    if (place.mask == CP_SHV_MASK_ALL) {
        cp_text_str(&walker->text, CP_SHV_MASK_TEXT);
    } else {
        cp_cpon_scalar(&walker->text, walker->reader.cursor.bytes, item, CP_CPON_WHOLE);
        node.is_number = cp_chainpack_to_real(item, &node.number);
    }
    node.text = cp_text_string(&walker->text);
    node.text_len = walker->text.len;
    enter(walker, place, node);
}

static void label_with_key(struct walker *walker, const struct cp_chainpack_item *key,
                           const struct cp_value_name *key_names)
{
    const uint8_t *bytes = walker->reader.cursor.bytes;
    walker->label.len = 0;
    if (cp_chainpack_is_string(key)) {
        cp_text_add(&walker->label, bytes + key->content.offset, key->content.len);
        return;
    }
    cp_cpon_scalar(&walker->label, bytes, key, CP_CPON_WHOLE);
    int64_t number;
    const char *name = cp_chainpack_to_int64(&key->integer, &number) ? cp_shv_name_of(key_names, number) : NULL;
    if (name != NULL) {
        cp_text_str(&walker->label, " (");
        cp_text_str(&walker->label, name);
        cp_text_char(&walker->label, ')');
    }
}

static void walk_container(struct walker *walker, struct place place, enum cp_chainpack_type container)
{
    struct cp_cursor *cursor = &walker->reader.cursor;
    enter(walker, place, (struct cp_value_node){.type = cp_chainpack_type_name(container)});
    while (cursor->bytes[cursor->offset] != CP_CHAINPACK_END) {
        struct place member = {.offset = here(walker),
                               .mask = place.mask,
                               .key_names = container == CP_CHAINPACK_LIST ? place.key_names : NULL};
        struct cp_chainpack_item key = {0};
        if (container != CP_CHAINPACK_LIST && cp_chainpack_next(&walker->reader, &key)) {
            label_with_key(walker, &key, container == CP_CHAINPACK_IMAP ? place.key_names : NULL);
            member.has_label = true;
            member.mask = cp_shv_mask_of_member(place.mask, cursor->bytes, &key);
        }
        walk_value(walker, member);
    }
    cursor->offset++;
    walker->visitor->leave(walker->visitor, here(walker));
}

static struct place part_of(struct walker *walker, struct place whole, const char *label, uint32_t offset)
{
    walker->label.len = 0;
    cp_text_str(&walker->label, label);
    whole.offset = offset;
    whole.has_label = true;
    return whole;
}

/* A MetaMap and the value that it describes are one node, with a member for each. */
static void walk_annotated(struct walker *walker, struct place place, const struct cp_chainpack_item *meta)
{
    enter(walker, place, (struct cp_value_node){.type = "Value with meta"});
    walk_container(walker, part_of(walker, place, "meta", meta->offset), CP_CHAINPACK_META);
    walk_value(walker, part_of(walker, place, "value", here(walker)));
    walker->visitor->leave(walker->visitor, here(walker));
}

static void walk_value(struct walker *walker, struct place place)
{
    struct cp_chainpack_item item;
    const bool is_masked = place.mask == CP_SHV_MASK_ALL;
    if (!(is_masked ? cp_chainpack_skip_value(&walker->reader, 0, &item) : cp_chainpack_next(&walker->reader, &item))) {
        return;
    }
    if (is_masked || !cp_chainpack_is_container(&item)) {
        enter_scalar(walker, place, &item);
    } else if (item.type == CP_CHAINPACK_META) {
        walk_annotated(walker, place, &item);
    } else {
        walk_container(walker, place, item.type);
    }
}

void cp_shv_value_walk(const struct cp_shv_value *value, const struct cp_value_name *key_names,
                       struct cp_value_visitor *visitor)
{
    struct walker walker = {.reader = cp_chainpack_open(value->bytes, value->span), .visitor = visitor};
    walk_value(&walker, (struct place){.offset = value->span.offset, .mask = value->mask, .key_names = key_names});
    cp_text_free(&walker.label);
    cp_text_free(&walker.text);
}
