/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finalised MDF 4.11 in ASAM's bus logging layout, with a data group each for data, remote and error frames. Their
 * deflated blocks come first, and the description last; the header at the start links to that. */
#include "core/wire/error_report.h"
#include "formats/read/reading.h"
#include "formats/read/transpose.h"
#include "formats/write/binary.h"
#include "formats/write/frame_writer.h"

enum group {
    DATA_FRAMES,
    REMOTE_FRAMES,
    ERROR_FRAMES,
    GROUP_COUNT
};

enum {
    IDENTIFICATION_LEN = 64,
    BLOCK_HEADER_LEN = 24,
    HEAD_LEN = IDENTIFICATION_LEN + BLOCK_HEADER_LEN + 6 * 8 + 32,
    RECORDS_PER_BLOCK = 4096,
    REMOTE_MEMBER_COUNT = 6,

    /* A record starts with its time, a double. */
    CHANNEL_AT = 8,
    ID_AT = 10,
    FLAGS_AT = 14,
    DLC_AT = 15,
    LENGTH_AT = 16,
    DATA_AT = 17,
    ERROR_TYPE_AT = ID_AT,

    /* The data of a channel block. */
    CN_TYPE_AT = 0,
    CN_SYNC_TYPE_AT = 1,
    CN_DATA_TYPE_AT = 2,
    CN_BIT_OFFSET_AT = 3,
    CN_BYTE_OFFSET_AT = 4,
    CN_BIT_COUNT_AT = 8,
    CN_FLAGS_AT = 12,
    CN_DATA_LEN = 72,

    CHANNEL_IS_MASTER = 2,
    SYNC_TIME = 1,
    TYPE_UNSIGNED = 0,
    TYPE_REAL = 4,
    TYPE_BYTES = 10,
    CHANNEL_IS_BUS_EVENT = 1 << 10,
    GROUP_IS_PLAIN_BUS_EVENT = 6,
    SOURCE_IS_BUS = 2,
    BUS_IS_CAN = 2,
    EQUAL_LENGTHS = 1,
    TRANSPOSED_DEFLATE = 1,
};

struct member {
    const char *name;
    uint8_t offset;
    uint8_t bit;
    uint16_t bits;
};

static const struct member frame_members[] = {
    {"BusChannel", CHANNEL_AT, 0, 16},
    {"ID", ID_AT, 0, 29},
    {"IDE", FLAGS_AT, 0, 1},
    {"DLC", DLC_AT, 0, 4},
    {"DataLength", LENGTH_AT, 0, 7},
    {"Dir", FLAGS_AT, 1, 1},
    /* A remote frame has only those above. */
    {"EDL", FLAGS_AT, 2, 1},
    {"BRS", FLAGS_AT, 3, 1},
    {"ESI", FLAGS_AT, 4, 1},
    {"DataBytes", DATA_AT, 0, 8 * CP_FD_MAX_LEN},
};
static const struct member error_members[] = {{"BusChannel", CHANNEL_AT, 0, 16}, {"ErrorType", ERROR_TYPE_AT, 0, 8}};

static const struct {
    const char *name;
    const struct member *members;
    size_t member_count;
    size_t record_len;
} groups[GROUP_COUNT] = {
    {"CAN_DataFrame", frame_members, G_N_ELEMENTS(frame_members), DATA_AT + CP_FD_MAX_LEN},
    {"CAN_RemoteFrame", frame_members, REMOTE_MEMBER_COUNT, DATA_AT},
    {"CAN_ErrorFrame", error_members, G_N_ELEMENTS(error_members), ERROR_TYPE_AT + 1},
};

struct mf4_writer {
    struct cp_text *text;
    uint64_t address; /* of the next block */
    struct cp_text records[GROUP_COUNT];
    GArray *lists[GROUP_COUNT]; /* the links of a list block: none to a next, then the group's blocks */
    uint64_t counts[GROUP_COUNT];
    struct cp_text columns;
    struct cp_text packed;
    struct cp_text channel_names; /* as properties */
};

#define LINKS(...) (const uint64_t[]){__VA_ARGS__}, sizeof((const uint64_t[]){__VA_ARGS__}) / sizeof(uint64_t)

/* Returns the block's address. */
static uint64_t add_block(struct mf4_writer *mf4, const char id[2], const uint64_t *links, size_t link_count,
                          const void *data, size_t len)
{
    const size_t data_at = BLOCK_HEADER_LEN + link_count * sizeof *links;
    const size_t padded_len = (data_at + len + 7) / 8 * 8;
    uint8_t *block = binary_add(mf4->text, padded_len);
    memcpy(block, (char[]){'#', '#', id[0], id[1]}, 4);
    binary_put(block + 8, data_at + len, 8);
    binary_put(block + 16, link_count, 8);
    for (size_t i = 0; i < link_count; i++) {
        binary_put(block + BLOCK_HEADER_LEN + i * sizeof *links, links[i], 8);
    }
    memcpy(block + data_at, data, len);
    mf4->address += padded_len;
    return mf4->address - padded_len;
}

static uint64_t add_text(struct mf4_writer *mf4, const char id[2], const char *text)
{
    const size_t padded_len = (strlen(text) + 8) / 8 * 8;
    char *padded = g_malloc0(padded_len);
    g_strlcpy(padded, text, padded_len);
    const uint64_t address = add_block(mf4, id, NULL, 0, padded, padded_len);
    g_free(padded);
    return address;
}

/* XML cannot hold control characters, so they are spelled as in a terminal. */
static void add_property(struct cp_text *xml, const char *name, const char *value)
{
    struct cp_text printable = {0};
    cp_text_printable(&printable, value, strlen(value));
    cp_text_printf(xml, "<e name=\"%s\">", name);
    cp_text_xml(xml, cp_text_string(&printable));
    cp_text_str(xml, "</e>");
    cp_text_free(&printable);
}

/* One logger's properties stand where a CANedge has them. Several get a tree each. */
static uint64_t add_comment(struct mf4_writer *mf4, const GArray *devices)
{
    struct cp_text xml = {0};
    cp_text_str(&xml, "<HDcomment><TX/><common_properties>");
    for (guint i = 0; i < devices->len; i++) {
        const struct logger_device *device = &g_array_index(devices, struct logger_device, i);
        if (devices->len > 1) {
            cp_text_printf(&xml, "<tree name=\"Logger %u\">", i + 1);
        }
        cp_text_str(&xml, "<tree name=\"Device Information\">");
        add_property(&xml, "serial number", device->serial_number);
        add_property(&xml, "firmware version", device->firmware);
        cp_text_str(&xml, "</tree><tree name=\"File Information\">");
        add_property(&xml, "comment", device->comment);
        cp_text_str(&xml, devices->len > 1 ? "</tree></tree>" : "</tree>");
    }
    cp_text_printf(&xml, "<tree name=\"Bus Names\">%s</tree></common_properties></HDcomment>",
                   cp_text_string(&mf4->channel_names));
    const uint64_t address = add_text(mf4, "MD", cp_text_string(&xml));
    cp_text_free(&xml);
    return address;
}

/* Writes the group's records as one block, transposed: the bytes that never change then pack to nothing. */
static void write_records(struct mf4_writer *mf4, enum group group)
{
    struct cp_text *records = &mf4->records[group];
    const size_t width = groups[group].record_len;
    uint8_t *columns = (uint8_t *)cp_text_reserve(&mf4->columns, records->len);
    transpose(columns, (const uint8_t *)records->chars, width, records->len / width, width);
    mf4->packed.len = 0;
    binary_add(&mf4->packed, 24);
    const size_t packed_len = binary_deflate(&mf4->packed, columns, records->len);
    uint8_t *data = memcpy(mf4->packed.chars, (char[]){'D', 'T', TRANSPOSED_DEFLATE}, 3);
    binary_put(data + 4, width, 4);
    binary_put(data + 8, records->len, 8);
    binary_put(data + 16, packed_len, 8);
    const uint64_t address = add_block(mf4, "DZ", NULL, 0, data, mf4->packed.len);
    g_array_append_val(mf4->lists[group], address);
    records->len = 0;
}

static void begin_file(struct frame_writer *writer)
{
    struct mf4_writer *mf4 = writer->state = g_new0(struct mf4_writer, 1);
    mf4->text = writer->text;
    mf4->address = HEAD_LEN;
    binary_add(writer->text, HEAD_LEN);
    for (size_t group = 0; group < GROUP_COUNT; group++) {
        mf4->lists[group] = g_array_set_size(g_array_new(FALSE, TRUE, sizeof(uint64_t)), 1);
    }
}

static uint8_t error_type_of(struct frame_writer *writer, const struct cp_frame *frame)
{
    static const enum cp_can_error kinds[] = {CP_CAN_ERROR_OTHER, CP_CAN_ERROR_BIT, CP_CAN_ERROR_FORM,
                                              CP_CAN_ERROR_STUFF, CP_CAN_ERROR_CRC, CP_CAN_ERROR_ACK};
    uint8_t type = G_N_ELEMENTS(kinds) - 1;
    while (type > 0 && kinds[type] != cp_error_report_parse(frame).error) {
        type--;
    }
    const struct cp_frame read_back = cp_error_report_make(kinds[type]);
    writer->losses[LOSS_ERROR_DETAIL] += !cp_frame_equal(frame, &read_back);
    return type;
}

static void write_record(struct frame_writer *writer, struct written_bus *bus, const struct timed_frame *timed)
{
    static const uint16_t flag_bits[] = {CP_FRAME_EXT, CP_FRAME_SENT, CP_FRAME_FD, CP_FRAME_BRS, CP_FRAME_ESI};
    struct mf4_writer *mf4 = writer->state;
    const struct cp_frame *frame = &timed->frame;
    if (G_UNLIKELY(!bus->is_announced)) {
        char name[sizeof "channel 4294967295"];
        g_snprintf(name, sizeof name, "channel %u", bus->channel);
        add_property(&mf4->channel_names, name, bus->known_as);
        bus->is_announced = true;
    }
    enum group group = DATA_FRAMES;
    if (frame->flags & CP_FRAME_ERROR) {
        group = ERROR_FRAMES;
    } else if (frame->flags & CP_FRAME_RTR) {
        group = REMOTE_FRAMES;
    }
    writer->losses[LOSS_SHIFTED] += writer->origin < 0;
    writer->losses[LOSS_BEFORE_ORIGIN] += timed->time < writer->origin;
    const union {
        double seconds;
        uint64_t bits;
    } time = {(double)(timed->time - writer->origin) / CP_SECOND};

    uint8_t *record = binary_add(&mf4->records[group], groups[group].record_len);
    binary_put(record, time.bits, 8);
    binary_put(record + CHANNEL_AT, bus->channel, 2);
    if (group == ERROR_FRAMES) {
        record[ERROR_TYPE_AT] = error_type_of(writer, frame);
    } else {
        binary_put(record + ID_AT, frame->id, 4);
        for (size_t bit = 0; bit < G_N_ELEMENTS(flag_bits); bit++) {
            record[FLAGS_AT] |= ((frame->flags & flag_bits[bit]) != 0) << bit;
        }
        record[DLC_AT] = frame->long_dlc != 0 ? frame->long_dlc : cp_len_to_dlc(frame->len);
        record[LENGTH_AT] = frame->len;
        memcpy(record + DATA_AT, frame->data, cp_frame_data_len(frame));
    }
    if (++mf4->counts[group] % RECORDS_PER_BLOCK == 0) {
        write_records(mf4, group);
    }
}

/* The member at offset 0 is the time, and the master of its group. */
static uint64_t add_channel(struct mf4_writer *mf4, struct member member, uint64_t next, uint64_t first_member)
{
    const bool is_master = member.offset == 0;
    uint8_t data[CN_DATA_LEN] = {
        [CN_DATA_TYPE_AT] = TYPE_UNSIGNED,
        [CN_BIT_OFFSET_AT] = member.bit,
        [CN_BYTE_OFFSET_AT] = member.offset,
    };
    binary_put(data + CN_BIT_COUNT_AT, member.bits, 4);
    const uint64_t name = add_text(mf4, "TX", member.name);
    uint64_t unit = 0;
    if (is_master) {
        data[CN_TYPE_AT] = CHANNEL_IS_MASTER;
        data[CN_SYNC_TYPE_AT] = SYNC_TIME;
        data[CN_DATA_TYPE_AT] = TYPE_REAL;
        unit = add_text(mf4, "TX", "s");
    } else {
        binary_put(data + CN_FLAGS_AT, CHANNEL_IS_BUS_EVENT, 4);
        if (member.bits > 32 || first_member != 0) {
            data[CN_DATA_TYPE_AT] = TYPE_BYTES;
        }
    }
    return add_block(mf4, "CN", LINKS(next, first_member, name, 0, 0, 0, unit, 0), data, sizeof data);
}

static uint64_t add_channels(struct mf4_writer *mf4, enum group group)
{
    uint64_t next = 0;
    for (size_t i = groups[group].member_count; i-- > 0;) {
        char name[64];
        struct member member = groups[group].members[i];
        g_snprintf(name, sizeof name, "%s.%s", groups[group].name, member.name);
        member.name = name;
        next = add_channel(mf4, member, next, 0);
    }
    const struct member frame = {
        .name = groups[group].name,
        .offset = CHANNEL_AT,
        .bits = (uint16_t)(8 * (groups[group].record_len - CHANNEL_AT)),
    };
    return add_channel(mf4, (struct member){.name = "Timestamp", .bits = 64}, add_channel(mf4, frame, 0, next), 0);
}

static uint64_t add_list(struct mf4_writer *mf4, enum group group)
{
    const GArray *links = mf4->lists[group];
    uint8_t data[16] = {EQUAL_LENGTHS};
    binary_put(data + 4, links->len - 1, 4);
    binary_put(data + 8, RECORDS_PER_BLOCK * groups[group].record_len, 8);
    const uint64_t list = add_block(mf4, "DL", &g_array_index(links, uint64_t, 0), links->len, data, sizeof data);
    return add_block(mf4, "HL", LINKS(list), (uint8_t[8]){EQUAL_LENGTHS, 0, TRANSPOSED_DEFLATE}, 8);
}

static uint64_t add_group(struct mf4_writer *mf4, enum group group, uint64_t next)
{
    if (mf4->records[group].len > 0) {
        write_records(mf4, group);
    }
    const uint64_t list = mf4->counts[group] > 0 ? add_list(mf4, group) : 0;
    const uint64_t channels = add_channels(mf4, group);
    const uint64_t name = add_text(mf4, "TX", groups[group].name);
    const uint64_t bus = add_text(mf4, "TX", "CAN");
    const uint64_t source = add_block(mf4, "SI", LINKS(bus, bus, 0), (uint8_t[8]){SOURCE_IS_BUS, BUS_IS_CAN}, 8);
    uint8_t data[32] = {[16] = GROUP_IS_PLAIN_BUS_EVENT, [18] = '.'};
    binary_put(data + 8, mf4->counts[group], 8);
    binary_put(data + 24, groups[group].record_len, 4);
    const uint64_t channel_group = add_block(mf4, "CG", LINKS(0, channels, name, source, 0, 0), data, sizeof data);
    return add_block(mf4, "DG", LINKS(next, channel_group, list, 0), (uint8_t[8]){0}, 8);
}

static void end_file(struct frame_writer *writer)
{
    static const char identification[] = "MDF     4.11    canpeel ";
    struct mf4_writer *mf4 = writer->state;
    uint64_t first_group = 0;
    for (int group = GROUP_COUNT - 1; group >= 0; group--) {
        if (mf4->counts[group] > 0 || group == DATA_FRAMES) {
            first_group = add_group(mf4, group, first_group);
        }
    }
    /* The history is dated as the recording is, so that the same input gives the same bytes. */
    uint8_t date[32] = {0};
    binary_put(date, (uint64_t)MAX(writer->origin, 0), 8);
    const uint64_t comment = add_text(mf4, "MD",
                                      "<FHcomment><TX>Converted</TX><tool_id>canpeel</tool_id><tool_vendor>canpeel"
                                      "</tool_vendor><tool_version>" CANPEEL_VERSION "</tool_version></FHcomment>");
    const uint64_t history = add_block(mf4, "FH", LINKS(0, comment), date, 16);
    const uint64_t properties = add_comment(mf4, writer->devices);

    mf4->text = &writer->head;
    uint8_t *start = memcpy(binary_add(mf4->text, IDENTIFICATION_LEN), identification, sizeof identification - 1);
    binary_put(start + 28, 411, 2);
    add_block(mf4, "HD", LINKS(first_group, history, 0, 0, 0, properties), date, sizeof date);
}

static void free_state(void *state)
{
    struct mf4_writer *mf4 = state;
    for (size_t group = 0; group < GROUP_COUNT; group++) {
        cp_text_free(&mf4->records[group]);
        g_array_unref(mf4->lists[group]);
    }
    cp_text_free(&mf4->columns);
    cp_text_free(&mf4->packed);
    cp_text_free(&mf4->channel_names);
    g_free(mf4);
}

const struct frame_format mf4_frames = {
    .begin = begin_file,
    .write = write_record,
    .end = end_file,
    .free_state = free_state,
    .bus_label = BUS_LABEL_CHANNEL,
    .counts_channels_from_one = true,
};
