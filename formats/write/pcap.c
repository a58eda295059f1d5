/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes SocketCAN frames as classic pcap and as pcapng, both in the host's byte order. */
#include <glib.h>

#include "core/wire/socketcan.h"
#include "formats/write/frame_writer.h"

/* Classic pcap, which cannot tell buses apart. */

#define MAGIC_MICROSECONDS UINT32_C(0xA1B2C3D4)
#define MAGIC_NANOSECONDS UINT32_C(0xA1B23C4D)
#define LATEST_TIME (((cp_time)UINT32_MAX + 1) * CP_SECOND - 1)

struct file_head {
    uint32_t magic;
    uint16_t major_version;
    uint16_t minor_version;
    uint32_t reserved[2];
    uint32_t snap_len;
    uint32_t link_type;
};

struct record_head {
    uint32_t seconds;
    uint32_t fraction;
    uint32_t captured_len;
    uint32_t original_len;
};

static void begin_file(struct frame_writer *writer)
{
    const struct file_head head = {
        .magic = writer->in_nanoseconds ? MAGIC_NANOSECONDS : MAGIC_MICROSECONDS,
        .major_version = 2,
        .minor_version = 4,
        .snap_len = CP_SOCKETCAN_FD_LEN,
        .link_type = CP_LINK_SOCKETCAN,
    };
    cp_text_add(writer->text, &head, sizeof head);
}

static void write_record(struct frame_writer *writer, struct written_bus *bus, const struct timed_frame *timed)
{
    if (!bus->is_announced) {
        bus->is_announced = true;
        bus->interface_id = writer->interface_count++;
    }
    writer->losses[LOSS_BUS] += bus->interface_id > 0;
    writer->losses[LOSS_DIRECTION] += (timed->frame.flags & CP_FRAME_SENT) != 0;

    const cp_time time = frame_time_within(writer, timed->time, LATEST_TIME);
    const cp_time fraction = time % CP_SECOND;
    char *packet = cp_text_reserve(writer->text, sizeof(struct record_head) + CP_SOCKETCAN_FD_LEN);
    const uint32_t len = (uint32_t)cp_socketcan_write(&timed->frame, (uint8_t *)packet + sizeof(struct record_head));
    const struct record_head head = {
        .seconds = (uint32_t)(time / CP_SECOND),
        .fraction = (uint32_t)(writer->in_nanoseconds ? fraction : frame_microseconds(writer, fraction)),
        .captured_len = len,
        .original_len = len,
    };
    memcpy(packet, &head, sizeof head);
    writer->text->len += sizeof head + len;
}

const struct frame_format pcap_frames = {
    .begin = begin_file,
    .write = write_record,
    .bus_label = BUS_LABEL_NONE,
};

/* pcapng, with a named interface for each bus. */

enum {
    BLOCK_SECTION = 0x0A0D0D0A,
    BLOCK_INTERFACE = 1,
    BLOCK_STATISTICS = 5,
    BLOCK_PACKET = 6,
    BYTE_ORDER_MAGIC = 0x1A2B3C4D,
    ALIGNMENT = 4,

    OPTION_END = 0,
    OPTION_COMMENT = 1,
    OPTION_SECTION_APPLICATION = 4,
    OPTION_INTERFACE_NAME = 2,
    OPTION_INTERFACE_RESOLUTION = 9,
    OPTION_PACKET_FLAGS = 2,
    OPTION_STATISTICS_DROPS = 5,

    RESOLUTION_NANOSECONDS = 9,
    PACKET_FLAG_OUTBOUND = 2,
};

struct block_head {
    uint32_t type;
    uint32_t len;
};

struct section_head {
    struct block_head block;
    uint32_t magic;
    uint16_t major_version;
    uint16_t minor_version;
    int64_t section_len;
};

struct interface_head {
    struct block_head block;
    uint16_t link_type;
    uint16_t reserved;
    uint32_t snap_len;
};

struct packet_head {
    struct block_head block;
    uint32_t interface_id;
    uint32_t time_high;
    uint32_t time_low;
    uint32_t captured_len;
    uint32_t original_len;
};

static void add_option(struct cp_text *text, uint16_t code, const void *value, size_t len)
{
    static const uint8_t padding[ALIGNMENT] = {0};
    const uint16_t head[] = {code, (uint16_t)len};
    cp_text_add(text, head, sizeof head);
    cp_text_add(text, value, len);
    cp_text_add(text, padding, (ALIGNMENT - len % ALIGNMENT) % ALIGNMENT);
}

static void end_options(struct cp_text *text)
{
    add_option(text, OPTION_END, "", 0);
}

/* Puts the length at both ends of the block that began at `start`. */
static inline void end_block(struct cp_text *text, size_t start)
{
    const uint32_t len = (uint32_t)(text->len - start + sizeof len);
    cp_text_add(text, &len, sizeof len);
    memcpy(text->chars + start + offsetof(struct block_head, len), &len, sizeof len);
}

static void begin_section(struct frame_writer *writer)
{
    static const char application[] = "canpeel " CANPEEL_VERSION;
    const struct section_head head = {
        .block.type = BLOCK_SECTION, .magic = BYTE_ORDER_MAGIC, .major_version = 1, .section_len = -1};
    const size_t start = writer->text->len;
    cp_text_add(writer->text, &head, sizeof head);
    add_option(writer->text, OPTION_SECTION_APPLICATION, application, strlen(application));
    end_options(writer->text);
    end_block(writer->text, start);
}

static void add_interface(struct frame_writer *writer, struct written_bus *bus, bool in_nanoseconds)
{
    const struct interface_head head = {
        .block.type = BLOCK_INTERFACE, .link_type = CP_LINK_SOCKETCAN, .snap_len = CP_SOCKETCAN_FD_LEN};
    const size_t start = writer->text->len;
    cp_text_add(writer->text, &head, sizeof head);
    add_option(writer->text, OPTION_INTERFACE_NAME, bus->name, strlen(bus->name));
    if (in_nanoseconds) {
        add_option(writer->text, OPTION_INTERFACE_RESOLUTION, &(uint8_t){RESOLUTION_NANOSECONDS}, 1);
    }
    end_options(writer->text);
    end_block(writer->text, start);
    bus->is_announced = true;
    bus->in_nanoseconds = in_nanoseconds;
    bus->interface_id = writer->interface_count++;
}

static void add_packet_options(struct cp_text *text, const struct timed_frame *timed)
{
    if (timed->frame.flags & CP_FRAME_SENT) {
        add_option(text, OPTION_PACKET_FLAGS, &(uint32_t){PACKET_FLAG_OUTBOUND}, sizeof(uint32_t));
    }
    if (timed->is_suspect) {
        add_option(text, OPTION_COMMENT, CP_SUSPECT_COMMENT, strlen(CP_SUSPECT_COMMENT));
    }
    end_options(text);
}

static void write_packet(struct frame_writer *writer, struct written_bus *bus, const struct timed_frame *timed)
{
    /* An interface's resolution is fixed, so a bus whose times turn finer gets a second one of the same name. */
    if (G_UNLIKELY(!bus->is_announced || timed->in_nanoseconds > bus->in_nanoseconds)) {
        add_interface(writer, bus, timed->in_nanoseconds);
    }
    const uint64_t time = (uint64_t)frame_time_within(writer, timed->time, INT64_MAX);
    const uint64_t ticks = bus->in_nanoseconds ? time : time / CP_MICROSECOND;

    struct cp_text *text = writer->text;
    const size_t start = text->len;
    char *block = cp_text_reserve(text, sizeof(struct packet_head) + CP_SOCKETCAN_FD_LEN);
    const uint32_t len = (uint32_t)cp_socketcan_write(&timed->frame, (uint8_t *)block + sizeof(struct packet_head));
    /* The text is allocated, and all its blocks are of whole words. */
    *(struct packet_head *)block = (struct packet_head){
        .block.type = BLOCK_PACKET,
        .interface_id = bus->interface_id,
        .time_high = (uint32_t)(ticks >> 32),
        .time_low = (uint32_t)ticks,
        .captured_len = len,
        .original_len = len,
    };
    text->len = start + sizeof(struct packet_head) + len;
    if ((timed->frame.flags & CP_FRAME_SENT) || timed->is_suspect) {
        add_packet_options(text, timed);
    }
    end_block(text, start);
}

static void add_statistics(struct frame_writer *writer, struct written_bus *bus, uint64_t drops)
{
    if (!bus->is_announced) {
        add_interface(writer, bus, false);
    }
    const uint32_t head[] = {BLOCK_STATISTICS, 0, bus->interface_id, 0, 0};
    const size_t start = writer->text->len;
    cp_text_add(writer->text, head, sizeof head);
    add_option(writer->text, OPTION_STATISTICS_DROPS, &drops, sizeof drops);
    end_options(writer->text);
    end_block(writer->text, start);
}

static void end_section(struct frame_writer *writer)
{
    /* libpcap refuses a file with no interface. */
    if (writer->interface_count == 0) {
        add_interface(writer, &(struct written_bus){.name = "if0"}, false);
    }
}

const struct frame_format pcapng_frames = {
    .begin = begin_section,
    .write = write_packet,
    .end = end_section,
    .note_drops = add_statistics,
    .bus_label = BUS_LABEL_NAME,
};
