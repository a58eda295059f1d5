/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "formats/read/blf_objects.h"

#include <inttypes.h>
#include <zlib.h>

#include "core/util/bytes.h"
#include "formats/read/compression.h"

enum {
    SIGNATURE_LEN = 4,
    HEADER_LEN_AT = 4,
    OBJECT_LEN_AT = 8,
    TYPE_AT = 12,
    BASE_HEADER_LEN = 16,
    /* Writers differ in how they pad, and in what with. */
    MAX_PADDING = 7,

    TYPE_CONTAINER = 10,
    CONTAINER_METHOD_AT = 16,
    CONTAINER_PAYLOAD_AT = 32,
    METHOD_STORED = 0,
    METHOD_ZLIB = 2,
};

struct containers {
    struct source *file;
    uint64_t stated_len;
    uint32_t left; /* of this container, in the file */
    bool inflating;
    z_stream zlib;
    uint64_t unpacked_len;
};

enum capture_step blf_objects_find(struct source *source, struct blf_object *object, GError **error)
{
    for (unsigned padding = 0;; source->next++) {
        source_need(source, SIGNATURE_LEN);
        if (source_left(source) == 0) {
            return source_finish(source, error, "an object");
        }
        if (memcmp(source->next, "LOBJ", MIN(source_left(source), SIGNATURE_LEN)) == 0) {
            break;
        }
        if (*source->next != 0 && ++padding > MAX_PADDING) {
            return source_fail(source, error, "no object starts where the last one ended");
        }
    }
    if (!source_need(source, BASE_HEADER_LEN)) {
        return source_fail_cut(source, error, "an object");
    }
    *object = (struct blf_object){cp_le16(source->next + HEADER_LEN_AT), cp_le32(source->next + OBJECT_LEN_AT),
                                  cp_le32(source->next + TYPE_AT)};
    if (object->len < (object->type == TYPE_CONTAINER ? CONTAINER_PAYLOAD_AT : BASE_HEADER_LEN)) {
        return source_fail(source, error, "an object has the impossible length %u", object->len);
    }
    return CAPTURE_PACKET;
}

/* An object outside any container, as the oldest files have them, is its own payload. */
static bool start_container(struct containers *containers, GError **error)
{
    struct source *file = containers->file;
    struct blf_object object = {0};
    enum capture_step step = blf_objects_find(file, &object, error);
    if (step == CAPTURE_END && source_offset(file) + MAX_PADDING < containers->stated_len) {
        source_fail(file, error, "the file is cut short: its header says %" PRIu64 " bytes", containers->stated_len);
    }
    if (step != CAPTURE_PACKET) {
        return false;
    }
    containers->left = object.len;
    if (object.type != TYPE_CONTAINER) {
        return true;
    }
    if (!source_need(file, CONTAINER_PAYLOAD_AT)) {
        source_fail_cut(file, error, "a container");
        return false;
    }
    unsigned method = cp_le16(file->next + CONTAINER_METHOD_AT);
    if (method != METHOD_STORED && method != METHOD_ZLIB) {
        source_fail(file, error, "a container has the unknown compression method %u", method);
        return false;
    }
    containers->inflating = method == METHOD_ZLIB;
    containers->left -= CONTAINER_PAYLOAD_AT;
    file->next += CONTAINER_PAYLOAD_AT;
    inflateReset(&containers->zlib);
    return true;
}

static size_t copy_payload(struct containers *containers, uint8_t *to, size_t room, GError **error)
{
    size_t len = source_take(containers->file, to, MIN(room, containers->left));
    if (len == 0) {
        source_fail_cut(containers->file, error, "a container");
    }
    containers->left -= len;
    return len;
}

static size_t inflate_payload(struct containers *containers, uint8_t *to, size_t room, GError **error)
{
    struct source *file = containers->file;
    z_stream *zlib = &containers->zlib;
    size_t offered = MIN(source_left(file), containers->left);
    zlib->next_in = file->next;
    zlib->avail_in = (uInt)offered;
    zlib->next_out = to;
    zlib->avail_out = (uInt)room;
    int status = inflate(zlib, Z_SYNC_FLUSH);
    file->next += offered - zlib->avail_in;
    containers->left -= offered - zlib->avail_in;

    if (status == Z_STREAM_END) {
        containers->inflating = false;
        if (!source_skip(file, containers->left)) {
            source_fail_cut(file, error, "a container");
        }
        containers->left = 0;
    } else if (status == Z_BUF_ERROR && containers->left > 0) {
        if (!source_read_more(file)) {
            source_fail_cut(file, error, "a container");
        }
    } else if (status != Z_OK) {
        source_fail(file, error, "cannot unpack a container: %s", zlib->msg ? zlib->msg : "its data ends early");
    }
    return room - zlib->avail_out;
}

static size_t containers_produce(void *state, uint8_t *to, size_t room, GError **error)
{
    struct containers *containers = state;
    if (compression_is_bomb(source_file_offset(containers->file), containers->unpacked_len, error)) {
        return 0;
    }
    size_t len = 0;
    while (len == 0 && !*error) {
        if (containers->inflating) {
            len = inflate_payload(containers, to, room, error);
        } else if (containers->left > 0) {
            len = copy_payload(containers, to, room, error);
        } else if (!start_container(containers, error)) {
            break;
        }
    }
    containers->unpacked_len += len;
    return len;
}

static void containers_free(void *state)
{
    struct containers *containers = state;
    inflateEnd(&containers->zlib);
    g_free(containers);
}

struct source *blf_objects_open(struct source *file, uint64_t stated_len)
{
    static const struct source_kind kind = {containers_produce, containers_free, SOURCE_BUFFER_LEN};
    struct containers *containers = g_new0(struct containers, 1);
    containers->file = file;
    containers->stated_len = stated_len;
    inflateInit(&containers->zlib); /* if this fails, so does inflate() */
    return source_new_above(file, &kind, containers);
}
