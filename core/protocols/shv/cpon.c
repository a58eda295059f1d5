/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/cpon_scalar.h"
#include "core/protocols/shv/value.h"

struct writer {
    struct cp_chainpack reader;
    struct cp_text *text;
    size_t limit;
    size_t stop; /* the length of the text past which nothing more is begun */
};

/* These return false where the value or the room ends. */
static bool write_value(struct writer *writer, const struct cp_chainpack_item *item, enum cp_shv_mask mask);

static bool write_next(struct writer *writer, enum cp_shv_mask mask)
{
    struct cp_chainpack_item item;
    if (mask == CP_SHV_MASK_ALL) {
        cp_text_str(writer->text, CP_SHV_MASK_TEXT);
        return cp_chainpack_skip_value(&writer->reader, 0, &item);
    }
    return cp_chainpack_next(&writer->reader, &item) && write_value(writer, &item, mask);
}

/* `head` is the member's key, or in a List its first item. */
static bool write_member(struct writer *writer, enum cp_chainpack_type container, const struct cp_chainpack_item *head,
                         enum cp_shv_mask mask)
{
    if (!write_value(writer, head, mask)) {
        return false;
    }
    if (container == CP_CHAINPACK_LIST) {
        return true;
    }
    cp_text_char(writer->text, ':');
    return write_next(writer, cp_shv_mask_of_member(mask, writer->reader.cursor.bytes, head));
}

static bool write_members(struct writer *writer, enum cp_chainpack_type container, const char *opening, char closing,
                          enum cp_shv_mask mask)
{
    cp_text_str(writer->text, opening);
    struct cp_chainpack_item head;
    for (bool is_first = true; cp_chainpack_next(&writer->reader, &head); is_first = false) {
        if (head.type == CP_CHAINPACK_END) {
            cp_text_char(writer->text, closing);
            return true;
        }
        if (!is_first) {
            cp_text_char(writer->text, ',');
        }
        if (!write_member(writer, container, &head, mask)) {
            break;
        }
    }
    return false;
}

static bool write_value(struct writer *writer, const struct cp_chainpack_item *item, enum cp_shv_mask mask)
{
    if (writer->text->len > writer->stop) {
        return false;
    }
    switch (item->type) {
    case CP_CHAINPACK_LIST:
        return write_members(writer, item->type, "[", ']', mask);
    case CP_CHAINPACK_MAP:
        return write_members(writer, item->type, "{", '}', mask);
    case CP_CHAINPACK_IMAP:
        return write_members(writer, item->type, "i{", '}', mask);
    case CP_CHAINPACK_META:
        return write_members(writer, item->type, "<", '>', mask) && write_next(writer, mask);
    default:
        cp_cpon_scalar(writer->text, writer->reader.cursor.bytes, item, writer->limit);
        return true;
    }
}

void cp_cpon_write(struct cp_text *text, const struct cp_shv_value *value, size_t limit)
{
    /* So that the cut of a string falls beyond the limit, even inside a character. */
    const size_t longest_character = 4;
    limit = limit < CP_CPON_WHOLE ? limit : CP_CPON_WHOLE;
    struct writer writer = {.reader = cp_chainpack_open(value->bytes, value->span),
                            .text = text,
                            .limit = limit + longest_character,
                            .stop = text->len + limit};
    write_next(&writer, value->mask);
}
