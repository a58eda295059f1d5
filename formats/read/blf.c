/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Vector BLF: a header, then objects, which are mostly packed into containers and may span two of them. */
#include <inttypes.h>
#include <zlib.h>

#include "core/util/bytes.h"
#include "formats/read/compression.h"
#include "formats/read/date.h"
#include "formats/read/frames.h"
#include "formats/read/reader.h"
#include "formats/read/source.h"

enum object_type {
    TYPE_MESSAGE = 1,
    TYPE_ERROR = 2,
    TYPE_OVERLOAD = 3,
    TYPE_CONTAINER = 10,
    TYPE_TEXT = 65,
    TYPE_ERROR_EXT = 73,
    TYPE_MESSAGE_2 = 86,
    TYPE_OVERRUN = 91,
    TYPE_FD_MESSAGE = 100,
    TYPE_FD_MESSAGE_64 = 101,
    TYPE_FD_ERROR_64 = 104,
    TYPE_DATA_LOST = 125,
    TYPE_XL_CHANNEL_FRAME = 139,
    TYPE_XL_CHANNEL_ERROR = 140,
};

enum {
    FILE_HEADER_LEN_AT = 4,
    FILE_LEN_AT = 16,
    FILE_START_TIME_AT = 40,
    FILE_HEADER_LEAST_LEN = 56,

    OBJECT_TIME_UNIT_AT = 16,
    OBJECT_TIME_AT = 24,
    OBJECT_HEADER_LEAST_LEN = 32,
    UNIT_TEN_MICROSECONDS = 1,
    TEN_MICROSECOND_DECIMALS = 5,
    MAX_CAN_OBJECT_LEN = 4096,

    DIRECTION_MASK = 0x03,
    DIRECTION_SENT = 1,
    DIRECTION_REQUESTED = 2,
};

/* Offsets within the bodies, which all start with the channel. */
enum {
    MESSAGE_FLAGS_AT = 2,
    MESSAGE_DLC_AT = 3,
    MESSAGE_ID_AT = 4,
    MESSAGE_DATA_AT = 8,
    MESSAGE_IS_REMOTE = 0x80,

    FD_FLAGS_AT = 13,
    FD_LEN_AT = 14,
    FD_DATA_AT = 20,
    FD_IS_FD = 1,
    FD_HAS_BRS = 2,
    FD_HAS_ESI = 4,

    FD64_DLC_AT = 1,
    FD64_LEN_AT = 2,
    FD64_FLAGS_AT = 12,
    FD64_DIRECTION_AT = 34,
    FD64_EXTRAS_OFFSET_AT = 35,
    FD64_DATA_AT = 40,

    XL_DIRECTION_AT = 2,
    XL_ID_AT = 12,
    XL_DLC_AT = 18,
    XL_LEN_AT = 20,
    XL_FLAGS_AT = 48,
    XL_DATA_AT = 104,
    XL_IS_XL = 0x400000,

    ERROR_EXT_FLAGS_AT = 4,
    ERROR_EXT_CODE_AT = 8,
    ERROR_EXT_EXTENDED_CODE_AT = 20,
    ERROR_64_CODE_AT = 3,
    ERROR_64_FLAGS_AT = 4,
    ERROR_64_EXTENDED_CODE_AT = 6,
    ERROR_HAS_SJA1000_CODE = 1,
    ERROR_HAS_EXTENDED_CODE = 2,
};

/* The body of a text object. */
enum {
    TEXT_SOURCE_AT = 0,
    TEXT_CHANNEL_AT = 5,
    TEXT_BUS_TYPE_AT = 6,
    TEXT_LEN_AT = 8,
    TEXT_AT = 16,
    TEXT_IS_OF_CHANNEL = 1,
    BUS_IS_CAN = 1,
};

/* What every object starts with, and the header of a container. */
enum {
    SIGNATURE_LEN = 4,
    HEADER_LEN_AT = 4,
    OBJECT_LEN_AT = 8,
    TYPE_AT = 12,
    BASE_HEADER_LEN = 16,
    /* Writers differ in how they pad, and in what with. */
    MAX_PADDING = 7,

    CONTAINER_METHOD_AT = 16,
    CONTAINER_PAYLOAD_AT = 32,
    METHOD_STORED = 0,
    METHOD_ZLIB = 2,
};

struct blf_object {
    uint32_t header_len;
    uint32_t len; /* with the header */
    uint32_t type;
};

struct blf_reader {
    struct source *objects;
    struct buses *buses;
    struct scanned_time start;
    uint64_t packets;
    uint8_t data[CP_FD_MAX_LEN];
};

/* A CAN object, whole and in the buffer. */
struct event {
    struct blf_object object;
    const uint8_t *body;
    size_t body_len;
    unsigned direction;
};

struct containers {
    struct source *file;
    uint64_t stated_len;
    uint32_t left; /* of this container, in the file */
    bool inflating;
    z_stream zlib;
    uint64_t unpacked_len;
};

/* Steps over padding to the start of the next object, in the file or in its unpacked stream. Gives CAPTURE_PACKET. */
static enum capture_step find_object(struct source *source, struct blf_object *object, GError **error)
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
    *object = (struct blf_object){
        .header_len = cp_le16(source->next + HEADER_LEN_AT),
        .len = cp_le32(source->next + OBJECT_LEN_AT),
        .type = cp_le32(source->next + TYPE_AT),
    };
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
    enum capture_step step = find_object(file, &object, error);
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

/* A container is inflated as a stream, which libdeflate cannot do, so that one that is cut short or damaged still gives
 * the frames before that place. */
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

/* The file's objects as one stream, with the containers taken away. `file` is past its header, and must outlive the
 * result. `stated_len` is the file's length as its header has it. */
static struct source *open_objects(struct source *file, uint64_t stated_len)
{
    static const struct source_kind kind = {
        .produce = containers_produce, .free = containers_free, .buffer_len = SOURCE_BUFFER_LEN};
    struct containers *containers = g_new0(struct containers, 1);
    containers->file = file;
    containers->stated_len = stated_len;
    inflateInit(&containers->zlib); /* if this fails, so does inflate() */
    return source_new_above(file, &kind, containers);
}

static bool recognises(const struct source *source)
{
    /* The top byte of the header's length is 0, which tells a BLF from a text that starts with "LOGGER". */
    return source_starts_with(source, "LOGG", FILE_HEADER_LEN_AT) &&
           (source_left(source) < FORMAT_MAGIC_LEN || source->next[FORMAT_MAGIC_LEN - 1] == 0);
}

/* A Windows SYSTEMTIME. A writer that knows no date leaves zeros. */
static struct scanned_time start_time_of(const uint8_t *bytes)
{
    enum {
        YEAR,
        MONTH,
        WEEKDAY,
        DAY,
        HOUR,
        MINUTE,
        SECOND,
        MILLISECOND,
        COUNT
    };
    uint16_t words[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        words[i] = cp_le16(bytes + i * sizeof(uint16_t));
    }
    const struct date date = {
        .year = words[YEAR],
        .month = words[MONTH],
        .day = words[DAY],
        .hour = words[HOUR],
        .minute = words[MINUTE],
        .second.time = words[SECOND] * CP_SECOND + words[MILLISECOND] * CP_MILLISECOND,
    };
    struct scanned_time time = {0};
    date_to_time(&date, &time);
    return time;
}

static void *open_reader(struct source *source, struct buses *buses, GError **error)
{
    if (!source_need(source, FILE_HEADER_LEAST_LEN)) {
        source_fail_cut(source, error, "its header");
        return NULL;
    }
    struct blf_reader reader = {
        .buses = buses, .start = date_to_utc(buses_zone(buses), start_time_of(source->next + FILE_START_TIME_AT))};
    uint64_t stated_len = cp_le64(source->next + FILE_LEN_AT);
    if (!source_skip(source, cp_le32(source->next + FILE_HEADER_LEN_AT))) {
        source_fail_cut(source, error, "its header");
        return NULL;
    }
    reader.objects = open_objects(source, stated_len);
    return g_memdup2(&reader, sizeof reader);
}

static void close_reader(void *state)
{
    struct blf_reader *reader = state;
    source_free(reader->objects);
    g_free(reader);
}

/* 0 for an object that is not about CAN traffic. */
static size_t least_body_len(uint32_t type)
{
    switch (type) {
    case TYPE_MESSAGE:
    case TYPE_MESSAGE_2:
        return MESSAGE_DATA_AT + CP_CLASSIC_MAX_LEN;
    case TYPE_FD_MESSAGE:
        return FD_DATA_AT;
    case TYPE_FD_MESSAGE_64:
        return FD64_DATA_AT;
    case TYPE_XL_CHANNEL_FRAME:
        return XL_DATA_AT;
    case TYPE_ERROR:
    case TYPE_OVERLOAD:
    case TYPE_XL_CHANNEL_ERROR:
        return sizeof(uint16_t);
    case TYPE_ERROR_EXT:
        return ERROR_EXT_EXTENDED_CODE_AT + sizeof(uint16_t);
    case TYPE_FD_ERROR_64:
        return ERROR_64_EXTENDED_CODE_AT + sizeof(uint16_t);
    default:
        return 0;
    }
}

/* The frames, errors and states of LIN, FlexRay, MOST, Ethernet, WLAN, AFDX and ARINC 429. */
static bool is_of_other_network(uint32_t type)
{
    static const uint8_t types[] = {11, 12, 13, 14, 15, 20, 21, 22, 23, 29,  32,  33,  41,  50,  57,  58, 60,
                                    61, 62, 66, 71, 76, 77, 78, 93, 97, 102, 103, 113, 120, 121, 122, 133};
    return type <= UINT8_MAX && memchr(types, (int)type, sizeof types) != NULL;
}

/* The functions that make a frame return NULL, or what is wrong with it. */

static const char *set_id(struct cp_frame *frame, const struct event *event)
{
    uint32_t word = cp_le32(event->body + MESSAGE_ID_AT);
    return frame_set_id(frame, word & ~CP_WIDE_ID_EXT, word & CP_WIDE_ID_EXT);
}

static const char *read_message(struct event *event, struct cp_frame *frame)
{
    const uint8_t *body = event->body;
    event->direction = body[MESSAGE_FLAGS_AT] & DIRECTION_MASK;
    frame->flags = (body[MESSAGE_FLAGS_AT] & MESSAGE_IS_REMOTE) ? CP_FRAME_RTR : 0;
    frame->data = body + MESSAGE_DATA_AT;
    frame_set_classic_dlc(frame, body[MESSAGE_DLC_AT]);
    return set_id(frame, event);
}

static const char *read_fd_message(struct event *event, struct cp_frame *frame)
{
    const char *problem = read_message(event, frame);
    unsigned flags = event->body[FD_FLAGS_AT];
    frame->data = event->body + FD_DATA_AT;
    if ((flags & FD_IS_FD) && !(frame->flags & CP_FRAME_RTR)) {
        frame_set_fd(frame, flags & FD_HAS_BRS, flags & FD_HAS_ESI);
        frame->len = event->body[FD_LEN_AT];
    }
    if (cp_frame_data_len(frame) > MIN(CP_FD_MAX_LEN, event->body_len - FD_DATA_AT)) {
        return "a frame is longer than 64 bytes, or than its object";
    }
    return problem;
}

static const char *read_fd_message_64(struct event *event, struct cp_frame *frame, uint8_t *data)
{
    const uint8_t *body = event->body;
    uint32_t flags = cp_le32(body + FD64_FLAGS_AT);
    size_t len = body[FD64_LEN_AT];
    event->direction = body[FD64_DIRECTION_AT];
    if (len > CP_FD_MAX_LEN) {
        return "a frame is longer than 64 bytes";
    }
    frame->len = (uint8_t)len;
    frame_set_vector_kind(frame, flags, body[FD64_DLC_AT]);
    /* The object may hold fewer bytes than its length says. Vector's tools show zeros for the rest. */
    size_t data_at = event->object.header_len + FD64_DATA_AT;
    size_t extras_at = body[FD64_EXTRAS_OFFSET_AT];
    size_t data_end = event->object.len;
    if (extras_at >= data_at) {
        data_end = MIN(extras_at, data_end);
    }
    memset(data, 0, CP_FD_MAX_LEN);
    memcpy(data, body + FD64_DATA_AT, MIN(len, data_end - data_at));
    frame->data = data;
    return set_id(frame, event);
}

/* A classic or FD frame on a channel that is set up for CAN XL. */
static const char *read_xl_channel_frame(struct event *event, struct cp_frame *frame)
{
    const uint8_t *body = event->body;
    const uint32_t id = cp_le32(body + XL_ID_AT);
    const size_t len = cp_le16(body + XL_LEN_AT);
    event->direction = body[XL_DIRECTION_AT];
    frame->len = (uint8_t)len;
    frame->data = body + XL_DATA_AT;
    frame_set_vector_kind(frame, cp_le32(body + XL_FLAGS_AT), cp_le16(body + XL_DLC_AT));
    if (len > CP_FD_MAX_LEN || cp_frame_data_len(frame) > event->body_len - XL_DATA_AT) {
        return "a frame is longer than 64 bytes, or than its object";
    }
    return frame_set_id(frame, id & ~CP_WIDE_ID_EXT, id > CP_STANDARD_ID_MAX);
}

static struct cp_frame error_report_of(unsigned flags, uint8_t code, unsigned extended_code, uint8_t *data)
{
    if (flags & ERROR_HAS_EXTENDED_CODE) {
        return frame_from_vector_error(extended_code);
    }
    if (flags & ERROR_HAS_SJA1000_CODE) {
        return frame_from_sja1000_error(code, data);
    }
    return cp_error_report_make(CP_CAN_ERROR_OTHER);
}

static const char *read_frame(struct event *event, struct cp_frame *frame, uint8_t *data)
{
    const uint8_t *body = event->body;
    *frame = (struct cp_frame){0};
    switch (event->object.type) {
    case TYPE_FD_MESSAGE:
        return read_fd_message(event, frame);
    case TYPE_FD_MESSAGE_64:
        return read_fd_message_64(event, frame, data);
    case TYPE_XL_CHANNEL_FRAME:
        return read_xl_channel_frame(event, frame);
    case TYPE_ERROR:
    case TYPE_XL_CHANNEL_ERROR:
        *frame = cp_error_report_make(CP_CAN_ERROR_OTHER);
        return NULL;
    case TYPE_OVERLOAD:
        *frame = cp_error_report_make(CP_CAN_ERROR_OVERLOAD);
        return NULL;
    case TYPE_ERROR_EXT:
        *frame = error_report_of(body[ERROR_EXT_FLAGS_AT], body[ERROR_EXT_CODE_AT],
                                 cp_le16(body + ERROR_EXT_EXTENDED_CODE_AT), data);
        return NULL;
    case TYPE_FD_ERROR_64:
        *frame = error_report_of(body[ERROR_64_FLAGS_AT], body[ERROR_64_CODE_AT],
                                 cp_le16(body + ERROR_64_EXTENDED_CODE_AT), data);
        return NULL;
    default:
        return read_message(event, frame);
    }
}

/* An object's time is signed: a logger's trigger buffer holds frames from before the start. */
static struct scanned_time time_of(const struct blf_reader *reader, const uint8_t *object)
{
    const cp_time long_tick = 10 * CP_MICROSECOND;
    struct scanned_time offset = {.time = cp_time_clamp((int64_t)cp_le64(object + OBJECT_TIME_AT)),
                                  .decimals = NANOSECOND_DECIMALS};
    if (cp_le32(object + OBJECT_TIME_UNIT_AT) == UNIT_TEN_MICROSECONDS) {
        offset.time = CLAMP(offset.time, -CP_TIME_MAX / long_tick, CP_TIME_MAX / long_tick) * long_tick;
        offset.decimals = TEN_MICROSECOND_DECIMALS;
    }
    return date_add(reader->start, offset);
}

/* Gives CAPTURE_END for an object that is only a request to send, or CAN XL. */
static enum capture_step read_event(struct blf_reader *reader, struct event *event, struct cp_input *input,
                                    GError **error)
{
    const struct blf_object *object = &event->object;
    const char *problem = "a CAN object is too short";
    if (object->header_len >= OBJECT_HEADER_LEAST_LEN &&
        object->header_len + least_body_len(object->type) <= object->len) {
        event->body = reader->objects->next + object->header_len;
        event->body_len = object->len - object->header_len;
        if (object->type == TYPE_XL_CHANNEL_FRAME && (cp_le32(event->body + XL_FLAGS_AT) & XL_IS_XL)) {
            buses_note(reader->buses, NOTE_XL);
            return CAPTURE_END;
        }
        problem = read_frame(event, &input->frame, reader->data);
    }
    if (problem) {
        source_fail(reader->objects, error, "%s", problem);
        return CAPTURE_SKIPPED;
    }
    if (event->direction == DIRECTION_REQUESTED) {
        return CAPTURE_END;
    }
    bool narrow_channel = object->type >= TYPE_FD_MESSAGE_64;
    struct scanned_time time = time_of(reader, reader->objects->next);
    if (event->direction == DIRECTION_SENT) {
        input->frame.flags |= CP_FRAME_SENT;
    }
    input->number = ++reader->packets;
    input->time = time.time;
    input->time_decimals = time.decimals;
    input->is_frame = true;
    input->bus = buses_channel(reader->buses, narrow_channel ? event->body[0] : cp_le16(event->body));
    if (!input->bus) {
        return source_fail(reader->objects, error, BUSES_TOO_MANY);
    }
    return CAPTURE_PACKET;
}

/* A channel's text is "DATABASE;NETWORK", perhaps with more after it. Any other text is passed over. */
static void read_channel_name(const struct blf_reader *reader, const struct blf_object *object)
{
    if (object->len > MAX_CAN_OBJECT_LEN || object->header_len + TEXT_AT > object->len ||
        !source_need(reader->objects, object->len)) {
        return;
    }
    const uint8_t *body = reader->objects->next + object->header_len;
    if (cp_le32(body + TEXT_SOURCE_AT) != TEXT_IS_OF_CHANNEL || body[TEXT_BUS_TYPE_AT] != BUS_IS_CAN) {
        return;
    }
    const size_t len = MIN(cp_le32(body + TEXT_LEN_AT), object->len - object->header_len - TEXT_AT);
    g_autofree char *text = g_strndup((const char *)body + TEXT_AT, len);
    const char *separator = strchr(text, ';');
    if (separator != NULL && strcspn(separator + 1, ";") > 0) {
        buses_set_former_name(reader->buses, body[TEXT_CHANNEL_AT], separator + 1, strcspn(separator + 1, ";"));
    }
}

static enum capture_step next_packet(void *state, struct cp_input *input, GError **error)
{
    struct blf_reader *reader = state;
    struct source *objects = reader->objects;
    enum capture_step step = CAPTURE_END;
    while (step == CAPTURE_END) {
        struct event event = {0};
        enum capture_step found = find_object(objects, &event.object, error);
        if (found != CAPTURE_PACKET) {
            return found;
        }
        if (least_body_len(event.object.type) > 0) {
            if (event.object.len > MAX_CAN_OBJECT_LEN) {
                return source_fail(objects, error, "a CAN object claims %u bytes, past the limit of %d",
                                   event.object.len, MAX_CAN_OBJECT_LEN);
            }
            if (!source_need(objects, event.object.len)) {
                return source_fail_cut(objects, error, "an object");
            }
            step = read_event(reader, &event, input, error);
        } else if (event.object.type == TYPE_TEXT) {
            read_channel_name(reader, &event.object);
        } else if (event.object.type == TYPE_OVERRUN || event.object.type == TYPE_DATA_LOST) {
            buses_note(reader->buses, NOTE_OVERRUN);
        } else if (is_of_other_network(event.object.type)) {
            buses_note(reader->buses, NOTE_OTHER_NETWORK);
        }
        if (!source_skip(objects, event.object.len)) {
            return source_fail_cut(objects, error, "an object");
        }
    }
    return step;
}

const struct format blf_format = {
    .name = "Vector BLF",
    .recognises = recognises,
    .open = open_reader,
    .next = next_packet,
    .close = close_reader,
};
