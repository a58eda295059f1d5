/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes Vector's two log formats, ASC and BLF. Both are dated in UTC. */
#include <glib.h>

#include "core/wire/error_report.h"
#include "formats/write/binary.h"
#include "formats/write/frame_writer.h"

/* An error frame as the extended code of Vector's interfaces, or -1 for a kind that they cannot name. */
static int vector_error_code(struct frame_writer *writer, const struct cp_frame *frame)
{
    static const struct {
        enum cp_can_error error;
        int code;
    } codes[] = {{CP_CAN_ERROR_BIT, 0}, {CP_CAN_ERROR_FORM, 1}, {CP_CAN_ERROR_STUFF, 2},   {CP_CAN_ERROR_OTHER, 3},
                 {CP_CAN_ERROR_CRC, 4}, {CP_CAN_ERROR_ACK, 7},  {CP_CAN_ERROR_OVERLOAD, 8}};
    const unsigned shift = 6;
    const enum cp_can_error error = cp_error_report_parse(frame).error;
    const struct cp_frame plainest = cp_error_report_make(error);
    int code = -1;
    for (size_t i = 0; i < G_N_ELEMENTS(codes); i++) {
        if (codes[i].error == error) {
            code = codes[i].code << shift;
        }
    }
    writer->losses[LOSS_ERROR_DETAIL] += code < 0 || !cp_frame_equal(frame, &plainest);
    return code;
}

/* ASC: a header, then a line for each frame. */

enum {
    MICROSECOND_DECIMALS = 6,
    HOURS_ON_CLOCK = 12,
    ID_WIDTH = 16,

    ASC_FLAG_FD = 0x1000,
    ASC_FLAG_BRS = 0x2000,
    ASC_FLAG_ESI = 0x4000,
};

static char *format_date(cp_time time)
{
    static const char *const days[] = {"Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"};
    static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                         "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
    g_autoptr(GDateTime) date = g_date_time_new_from_unix_utc(time / CP_SECOND);
    const int hour = g_date_time_get_hour(date);
    return g_strdup_printf("%s %s %02d %02d:%02d:%02d.000 %s %d", days[g_date_time_get_day_of_week(date) - 1],
                           months[g_date_time_get_month(date) - 1], g_date_time_get_day_of_month(date),
                           (hour + HOURS_ON_CLOCK - 1) % HOURS_ON_CLOCK + 1, g_date_time_get_minute(date),
                           g_date_time_get_second(date), hour < HOURS_ON_CLOCK ? "am" : "pm",
                           g_date_time_get_year(date));
}

static void begin_log(struct frame_writer *writer)
{
    g_autofree char *date = format_date(writer->origin);
    cp_text_printf(writer->text,
                   "date %s\n"
                   "base hex  timestamps absolute\n"
                   "no internal events logged\n"
                   "// dates are UTC\n"
                   "Begin Triggerblock %s\n",
                   date, date);
}

static inline void add_padded_id(struct cp_text *text, const struct cp_frame *frame)
{
    const size_t start = text->len;
    cp_text_hex(text, frame->id, 1);
    char *end = cp_text_reserve(text, ID_WIDTH);
    memset(end, ' ', ID_WIDTH);
    *end = (frame->flags & CP_FRAME_EXT) ? 'x' : ' ';
    text->len = start + ID_WIDTH;
}

static inline void add_direction(struct cp_text *text, const struct cp_frame *frame)
{
    cp_text_add(text, (frame->flags & CP_FRAME_SENT) ? "Tx   " : "Rx   ", strlen("Rx   "));
}

static inline void add_data(struct cp_text *text, const struct cp_frame *frame)
{
    if (cp_frame_data_len(frame) > 0) {
        cp_text_char(text, ' ');
        cp_text_bytes_upper(text, frame->data, frame->len, ' ');
    }
}

static void add_classic(struct cp_text *text, uint32_t channel, const struct cp_frame *frame)
{
    cp_text_uint(text, channel);
    cp_text_str(text, "  ");
    add_padded_id(text, frame);
    add_direction(text, frame);
    cp_text_add(text, (frame->flags & CP_FRAME_RTR) ? "r " : "d ", strlen("d "));
    cp_text_hex(text, frame->long_dlc != 0 ? frame->long_dlc : frame->len, 1);
    add_data(text, frame);
}

static void add_fd(struct cp_text *text, uint32_t channel, const struct cp_frame *frame)
{
    const bool brs = frame->flags & CP_FRAME_BRS;
    const bool esi = frame->flags & CP_FRAME_ESI;
    cp_text_str(text, "CANFD ");
    cp_text_uint(text, channel);
    cp_text_char(text, ' ');
    add_direction(text, frame);
    add_padded_id(text, frame);
    cp_text_add(text, (char[]){brs ? '1' : '0', ' ', esi ? '1' : '0', ' '}, strlen("0 0 "));
    cp_text_hex(text, cp_len_to_dlc(frame->len), 1);
    /* asc2log up to 2023.03 drops a frame whose length is not two wide. */
    cp_text_str(text, frame->len < 10 ? "  " : " ");
    cp_text_uint(text, frame->len);
    add_data(text, frame);
    /* No capture tells the duration, the bit count, the CRC or the bit timing. */
    cp_text_str(text, " 0 0 ");
    cp_text_hex(text, ASC_FLAG_FD | (brs ? ASC_FLAG_BRS : 0) | (esi ? ASC_FLAG_ESI : 0), 1);
    cp_text_str(text, " 0 0 0 0 0");
}

static void add_error(struct frame_writer *writer, uint32_t channel, const struct cp_frame *frame)
{
    const int code = vector_error_code(writer, frame);
    cp_text_uint(writer->text, channel);
    cp_text_str(writer->text, "  ErrorFrame");
    if (code >= 0) {
        cp_text_str(writer->text, " Flags = 0x2 CodeExt = 0x");
        cp_text_hex(writer->text, (unsigned)code, 1);
    }
}

static void write_line(struct frame_writer *writer, struct written_bus *bus, const struct timed_frame *timed)
{
    struct cp_text *text = writer->text;
    if (G_UNLIKELY(!bus->is_announced)) {
        cp_text_printf(text, "// channel %u: %s\n", bus->channel, bus->known_as);
        bus->is_announced = true;
    }
    writer->losses[LOSS_BEFORE_ORIGIN] += timed->time < writer->origin;
    cp_text_str(text, "   ");
    /* asc2log refuses more decimals. */
    cp_text_seconds(text, frame_microseconds(writer, timed->time - writer->origin) * CP_MICROSECOND,
                    MICROSECOND_DECIMALS);
    cp_text_char(text, ' ');
    if (timed->frame.flags & CP_FRAME_ERROR) {
        add_error(writer, bus->channel, &timed->frame);
    } else if (timed->frame.flags & CP_FRAME_FD) {
        add_fd(text, bus->channel, &timed->frame);
    } else {
        add_classic(text, bus->channel, &timed->frame);
    }
    cp_text_char(text, '\n');
}

static void end_log(struct frame_writer *writer)
{
    cp_text_str(writer->text, "End TriggerBlock\n");
}

const struct frame_format asc_frames = {
    .begin = begin_log,
    .write = write_line,
    .end = end_log,
    .bus_label = BUS_LABEL_CHANNEL,
    .counts_channels_from_one = true,
};

/* BLF: a header, then containers of deflated objects. */

enum {
    FILE_HEADER_LEN = 144,
    BASE_HEADER_LEN = 16,
    HEADER_LEN = 32, /* of an object, and of a container */
    CONTAINER_LEN = 128 << 10,
    METHOD_ZLIB = 2,
    UNIT_NANOSECONDS = 2,

    TYPE_MESSAGE = 1,
    TYPE_CONTAINER = 10,
    TYPE_TEXT = 65,
    TYPE_ERROR_EXT = 73,
    TYPE_FD_MESSAGE = 100,
    MESSAGE_LEN = 16,
    ERROR_EXT_LEN = 32,
    FD_MESSAGE_LEN = 88,

    /* Offsets within the body of a message. */
    MESSAGE_FLAGS_AT = 2,
    MESSAGE_DLC_AT = 3,
    MESSAGE_ID_AT = 4,
    MESSAGE_DATA_AT = 8,
    FD_FLAGS_AT = 13,
    FD_LEN_AT = 14,
    FD_DATA_AT = 20,

    /* The same for a text. */
    TEXT_SOURCE_AT = 0,
    TEXT_CHANNEL_AT = 5,
    TEXT_BUS_TYPE_AT = 6,
    TEXT_LEN_AT = 8,
    TEXT_AT = 16,
    TEXT_IS_OF_CHANNEL = 1,
    BUS_IS_CAN = 1,

    MESSAGE_IS_SENT = 0x01,
    MESSAGE_IS_REMOTE = 0x80,
    FD_IS_FD = 1,
    FD_HAS_BRS = 2,
    FD_HAS_ESI = 4,
    ERROR_HAS_EXTENDED_CODE = 2,
};

struct blf_writer {
    struct cp_text objects;
    uint64_t file_len;
    uint64_t unpacked_len;
    uint64_t count;
    cp_time last_time;
};

static void begin_file(struct frame_writer *writer)
{
    struct blf_writer *blf = writer->state = g_new0(struct blf_writer, 1);
    blf->file_len = blf->unpacked_len = FILE_HEADER_LEN;
    blf->last_time = writer->origin;
    binary_add(writer->text, FILE_HEADER_LEN);
}

static void put_base_header(uint8_t *at, size_t header_len, size_t len, unsigned type)
{
    binary_put(at, 'L' | 'O' << 8 | 'B' << 16 | 'J' << 24, 4);
    binary_put(at + 4, header_len, 2);
    binary_put(at + 6, 1, 2); /* the header's version */
    binary_put(at + 8, len, 4);
    binary_put(at + 12, type, 4);
}

static void write_container(struct blf_writer *blf, struct cp_text *text)
{
    const size_t start = text->len;
    binary_add(text, HEADER_LEN);
    const size_t len = HEADER_LEN + binary_deflate(text, blf->objects.chars, blf->objects.len);
    /* Vector pads with as many bytes as the remainder, which does not always reach a multiple of four. */
    binary_add(text, len % 4);
    uint8_t *header = (uint8_t *)text->chars + start;
    put_base_header(header, BASE_HEADER_LEN, len, TYPE_CONTAINER);
    binary_put(header + 16, METHOD_ZLIB, 2);
    binary_put(header + 24, blf->objects.len, 4);
    blf->file_len += text->len - start;
    blf->unpacked_len += HEADER_LEN + blf->objects.len;
    blf->objects.len = 0;
}

/* Returns the object's body, which starts with its channel. */
static uint8_t *add_object(struct frame_writer *writer, unsigned type, size_t body_len, uint32_t channel, cp_time time)
{
    struct blf_writer *blf = writer->state;
    if (blf->objects.len + HEADER_LEN + body_len > CONTAINER_LEN) {
        write_container(blf, writer->text);
    }
    uint8_t *object = binary_add(&blf->objects, HEADER_LEN + body_len);
    put_base_header(object, HEADER_LEN, HEADER_LEN + body_len, type);
    binary_put(object + 16, UNIT_NANOSECONDS, 4);
    writer->losses[LOSS_BEFORE_ORIGIN] += time < writer->origin;
    binary_put(object + 24, (uint64_t)(MAX(time, writer->origin) - writer->origin), 8);
    binary_put(object + HEADER_LEN, channel, 2);
    blf->count++;
    blf->last_time = MAX(blf->last_time, time);
    return object + HEADER_LEN;
}

/* A channel's text is the path of its database, of which there is none, and the name of its network. */
static void name_channel(struct frame_writer *writer, const struct written_bus *bus)
{
    g_autofree char *name = g_strdelimit(g_strndup(bus->known_as, UINT8_MAX), ";", '_');
    const size_t len = strlen(name) + sizeof ";";
    uint8_t *body = add_object(writer, TYPE_TEXT, TEXT_AT + (len + 3) / 4 * 4, 0, writer->origin);
    body[TEXT_SOURCE_AT] = TEXT_IS_OF_CHANNEL;
    body[TEXT_CHANNEL_AT] = (uint8_t)bus->channel;
    body[TEXT_BUS_TYPE_AT] = BUS_IS_CAN;
    binary_put(body + TEXT_LEN_AT, len, 4);
    g_snprintf((char *)body + TEXT_AT, (gulong)len, ";%s", name);
}

static void write_object(struct frame_writer *writer, struct written_bus *bus, const struct timed_frame *timed)
{
    const struct cp_frame *frame = &timed->frame;
    if (G_UNLIKELY(!bus->is_announced) && bus->channel <= UINT8_MAX) {
        name_channel(writer, bus);
        bus->is_announced = true;
    }
    if (frame->flags & CP_FRAME_ERROR) {
        uint8_t *body = add_object(writer, TYPE_ERROR_EXT, ERROR_EXT_LEN, bus->channel, timed->time);
        const int code = vector_error_code(writer, frame);
        binary_put(body + 4, code >= 0 ? ERROR_HAS_EXTENDED_CODE : 0, 4);
        binary_put(body + 20, (unsigned)MAX(code, 0), 2);
        return;
    }
    uint8_t *body;
    if (frame->flags & CP_FRAME_FD) {
        body = add_object(writer, TYPE_FD_MESSAGE, FD_MESSAGE_LEN, bus->channel, timed->time);
        body[FD_FLAGS_AT] = FD_IS_FD;
        body[FD_FLAGS_AT] |= (frame->flags & CP_FRAME_BRS) ? FD_HAS_BRS : 0;
        body[FD_FLAGS_AT] |= (frame->flags & CP_FRAME_ESI) ? FD_HAS_ESI : 0;
        body[FD_LEN_AT] = frame->len;
        memcpy(body + FD_DATA_AT, frame->data, cp_frame_data_len(frame));
    } else {
        body = add_object(writer, TYPE_MESSAGE, MESSAGE_LEN, bus->channel, timed->time);
        memcpy(body + MESSAGE_DATA_AT, frame->data, cp_frame_data_len(frame));
    }
    body[MESSAGE_FLAGS_AT] = (frame->flags & CP_FRAME_SENT) ? MESSAGE_IS_SENT : 0;
    body[MESSAGE_FLAGS_AT] |= (frame->flags & CP_FRAME_RTR) ? MESSAGE_IS_REMOTE : 0;
    body[MESSAGE_DLC_AT] = frame->long_dlc != 0 ? frame->long_dlc : cp_len_to_dlc(frame->len);
    binary_put(body + MESSAGE_ID_AT, cp_frame_wide_id(frame), 4);
}

/* Windows' SYSTEMTIME. */
static void put_date(uint8_t *at, cp_time time)
{
    const cp_time fraction = (time % CP_SECOND + CP_SECOND) % CP_SECOND;
    GDateTime *date = g_date_time_new_from_unix_utc((time - fraction) / CP_SECOND);
    const int words[] = {
        g_date_time_get_year(date),         g_date_time_get_month(date),     g_date_time_get_day_of_week(date) % 7,
        g_date_time_get_day_of_month(date), g_date_time_get_hour(date),      g_date_time_get_minute(date),
        g_date_time_get_second(date),       (int)(fraction / CP_MILLISECOND)};
    for (size_t i = 0; i < G_N_ELEMENTS(words); i++) {
        binary_put(at + 2 * i, (unsigned)words[i], 2);
    }
    g_date_time_unref(date);
}

static void end_file(struct frame_writer *writer)
{
    static const uint8_t format_version[] = {2, 6, 8, 1};
    struct blf_writer *blf = writer->state;
    if (blf->objects.len > 0) {
        write_container(blf, writer->text);
    }
    uint8_t *header = binary_add(&writer->head, FILE_HEADER_LEN);
    binary_put(header, 'L' | 'O' << 8 | 'G' << 16 | 'G' << 24, 4);
    binary_put(header + 4, FILE_HEADER_LEN, 4);
    memcpy(header + 12, format_version, sizeof format_version);
    binary_put(header + 16, blf->file_len, 8);
    binary_put(header + 24, blf->unpacked_len, 8);
    binary_put(header + 32, MIN(blf->count, UINT32_MAX), 4);
    put_date(header + 40, writer->origin);
    put_date(header + 56, blf->last_time);
}

static void free_state(void *state)
{
    cp_text_free(&((struct blf_writer *)state)->objects);
    g_free(state);
}

const struct frame_format blf_frames = {
    .begin = begin_file,
    .write = write_object,
    .end = end_file,
    .free_state = free_state,
    .bus_label = BUS_LABEL_CHANNEL,
    .counts_channels_from_one = true,
};
