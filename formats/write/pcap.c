/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Classic pcap of SocketCAN frames, in the host's byte order. */
#include "core/wire/socketcan.h"
#include "formats/write/frame_writer.h"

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

struct packet_head {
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

static void write_packet(struct frame_writer *writer, struct written_bus *bus, const struct timed_frame *timed)
{
    if (!bus->is_announced) {
        bus->is_announced = true;
        bus->interface_id = writer->interface_count++;
    }
    writer->losses[LOSS_BUS] += bus->interface_id > 0;
    writer->losses[LOSS_DIRECTION] += (timed->frame.flags & CP_FRAME_SENT) != 0;

    const cp_time time = frame_time_within(writer, timed->time, LATEST_TIME);
    const cp_time fraction = time % CP_SECOND;
    char *packet = cp_text_reserve(writer->text, sizeof(struct packet_head) + CP_SOCKETCAN_FD_LEN);
    const uint32_t len = (uint32_t)cp_socketcan_write(&timed->frame, (uint8_t *)packet + sizeof(struct packet_head));
    const struct packet_head head = {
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
    .write = write_packet,
    .bus_label = BUS_LABEL_NONE,
};
