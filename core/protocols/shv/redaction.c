/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the bytes of a message that `convert --redact` overwrites. secrets.c says what is secret. */
#include "core/protocols/shv/record.h"

#define FILLER '*'

/* Only strings and blobs can be overwritten and stay valid ChainPack. A secret of another type is left, with a doubt.
 */
static void put_scalar(const uint8_t *bytes, const struct cp_chainpack_item *item, struct cp_secret_sink *sink)
{
    if (cp_chainpack_is_string(item) || item->type == CP_CHAINPACK_BLOB) {
        sink->put(sink, item->content, FILLER);
    } else if (item->type == CP_CHAINPACK_BLOB_CHAIN) {
        struct cp_chainpack chunks = cp_chainpack_open(bytes, item->content);
        struct cp_span chunk;
        while (cp_chainpack_next_chunk(&chunks, &chunk) && chunk.len > 0) {
            sink->put(sink, chunk, FILLER);
        }
    } else {
        sink->is_unsure |= item->type != CP_CHAINPACK_NULL;
    }
}

/* `item` is the first of a value that has been checked. */
static void walk(struct cp_chainpack *reader, const struct cp_chainpack_item *item, enum cp_shv_mask mask,
                 struct cp_secret_sink *sink)
{
    if (!cp_chainpack_is_container(item)) {
        if (mask == CP_SHV_MASK_ALL) {
            put_scalar(reader->cursor.bytes, item, sink);
        }
        return;
    }
    struct cp_chainpack_item member;
    while (cp_chainpack_next(reader, &member) && member.type != CP_CHAINPACK_END) {
        if (item->type == CP_CHAINPACK_LIST) {
            walk(reader, &member, mask, sink);
            continue;
        }
        /* In a map, the item just read is a key, and its value follows. */
        const enum cp_shv_mask inner = cp_shv_mask_of_member(mask, reader->cursor.bytes, &member);
        if (cp_chainpack_next(reader, &member)) {
            walk(reader, &member, inner, sink);
        }
    }
    if (item->type == CP_CHAINPACK_META && cp_chainpack_next(reader, &member)) {
        walk(reader, &member, mask, sink);
    }
}

static void walk_span(const uint8_t *bytes, struct cp_span span, enum cp_shv_mask mask, struct cp_secret_sink *sink)
{
    struct cp_chainpack reader = cp_chainpack_open(bytes, span);
    struct cp_chainpack_item item;
    if (cp_chainpack_next(&reader, &item)) {
        walk(&reader, &item, mask, sink);
    }
}

void cp_shv_each_secret(const struct cp_record *record, struct cp_secret_sink *sink)
{
    const struct cp_shv_message *message = cp_shv_as_message(record);
    if (message == NULL) {
        return;
    }
    const struct cp_message *whole = record->message;
    const struct cp_shv_rpc *rpc = &message->rpc;
    sink->is_shown = message->mask != message->secret;
    if (message->secret == CP_SHV_MASK_ALL && cp_shv_has(rpc->value)) {
        walk_span(whole->bytes, rpc->value, CP_SHV_MASK_ALL, sink);
    } else if (message->secret == CP_SHV_MASK_MEMBERS) {
        walk_span(whole->bytes, CP_SPAN(1, rpc->end_offset - 1), CP_SHV_MASK_MEMBERS, sink);
    }
    /* A String that answers an unknown request may be a session token. */
    sink->is_unsure |= (rpc->type == CP_SHV_RESPONSE && message->target.method == NULL && rpc->value_is_string) ||
                       cp_shv_mentions_secret(whole->bytes + rpc->end_offset, whole->len - rpc->end_offset);
}
