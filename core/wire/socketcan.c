/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads and writes Linux's struct can_frame and struct canfd_frame, bare or behind a cooked or exported-PDU header. */
#include "core/wire/socketcan.h"

#include <glib.h>

#include "core/util/bytes.h"

#define WORD_EXTENDED UINT32_C(0x80000000)
#define WORD_REMOTE UINT32_C(0x40000000)
#define WORD_ERROR UINT32_C(0x20000000)

enum {
    OFFSET_LEN = 4,
    OFFSET_FD_FLAGS = 5,
    OFFSET_LONG_DLC = 7,

    LEN_MARKS_XL = 0x80,
    FD_FLAG_BRS = 0x01,
    FD_FLAG_ESI = 0x02,
    FD_FLAG_FDF = 0x04,
    FD_FLAGS_KNOWN = 0x07,
    MAX_DLC = 15,

    COOKED_CLASSIC = 0x000C,
    COOKED_FD = 0x000D,
    COOKED_XL = 0x000E,

    PDU_TAG_HEADER_LEN = 4,
    PDU_TAG_END = 0,
    PDU_TAG_DISSECTOR = 12,
};

/* What the layer around a frame says about it. */
struct wrapping {
    size_t len;
    bool says_fd;
    bool little_endian;
    uint16_t frame_flags;
};

void cp_socketcan_set_id_word(struct cp_frame *frame, uint32_t word)
{
    frame->flags &= ~(CP_FRAME_EXT | CP_FRAME_RTR | CP_FRAME_ERROR);
    if (word & WORD_ERROR) {
        frame->id = word & CP_EXTENDED_ID_MAX;
        frame->flags |= CP_FRAME_ERROR;
        return;
    }
    if (word & WORD_EXTENDED) {
        frame->id = word & CP_EXTENDED_ID_MAX;
        frame->flags |= CP_FRAME_EXT;
    } else {
        frame->id = word & CP_STANDARD_ID_MAX;
    }
    if (word & WORD_REMOTE) {
        frame->flags |= CP_FRAME_RTR;
    }
}

uint32_t cp_socketcan_id_word(const struct cp_frame *frame)
{
    uint32_t word = frame->id;
    if (frame->flags & CP_FRAME_EXT) {
        word |= WORD_EXTENDED;
    }
    if (frame->flags & CP_FRAME_RTR) {
        word |= WORD_REMOTE;
    }
    if (frame->flags & CP_FRAME_ERROR) {
        word |= WORD_ERROR;
    }
    return word;
}

void cp_socketcan_set_fd_flags(struct cp_frame *frame, unsigned flags)
{
    /* CAN FD has no remote frames. */
    frame->flags &= ~(CP_FRAME_RTR | CP_FRAME_BRS | CP_FRAME_ESI);
    frame->flags |= CP_FRAME_FD;
    if (flags & FD_FLAG_BRS) {
        frame->flags |= CP_FRAME_BRS;
    }
    if (flags & FD_FLAG_ESI) {
        frame->flags |= CP_FRAME_ESI;
    }
}

uint8_t cp_socketcan_fd_flags(const struct cp_frame *frame)
{
    if (!(frame->flags & CP_FRAME_FD)) {
        return 0;
    }
    uint8_t flags = FD_FLAG_FDF;
    if (frame->flags & CP_FRAME_BRS) {
        flags |= FD_FLAG_BRS;
    }
    if (frame->flags & CP_FRAME_ESI) {
        flags |= FD_FLAG_ESI;
    }
    return flags;
}

static enum cp_socketcan_status unwrap_cooked(const struct cp_link_packet *packet, struct wrapping *wrapping,
                                              struct cp_socketcan *parsed)
{
    struct cp_cooked_header header;
    if (!cp_cooked_header_parse(packet, &header) || header.protocol < COOKED_CLASSIC || header.protocol > COOKED_XL) {
        return CP_SOCKETCAN_NOT_CAN;
    }
    wrapping->len = header.len;
    wrapping->says_fd = header.protocol == COOKED_FD;
    wrapping->frame_flags = CP_FRAME_COOKED | (header.outgoing ? CP_FRAME_SENT : 0);
    parsed->has_interface_index = header.has_interface_index;
    parsed->interface_index = header.interface_index;
    return header.protocol == COOKED_XL ? CP_SOCKETCAN_XL : CP_SOCKETCAN_FRAME;
}

static bool tag_equals(const uint8_t *value, size_t len, const char *name)
{
    const size_t name_len = strlen(name);
    return len >= name_len && memcmp(value, name, name_len) == 0 && (len == name_len || value[name_len] == 0);
}

/* An exported PDU is tags that name a dissector, then the frame. Wireshark 4.0 saves a candump log in this form. */
static enum cp_socketcan_status unwrap_exported_pdu(const struct cp_link_packet *packet, struct wrapping *wrapping)
{
    struct cp_cursor cursor = {.bytes = packet->bytes, .len = packet->captured_len};
    bool is_can = false;
    while (cp_cursor_left(&cursor) >= PDU_TAG_HEADER_LEN) {
        const uint8_t *tag = cp_cursor_take(&cursor, PDU_TAG_HEADER_LEN);
        const size_t len = cp_be16(tag + 2);
        const uint8_t *value = cp_cursor_take(&cursor, len);
        if (value == NULL) {
            break;
        }
        if (cp_be16(tag) == PDU_TAG_END) {
            wrapping->len = cursor.offset;
            return is_can ? CP_SOCKETCAN_FRAME : CP_SOCKETCAN_NOT_CAN;
        }
        if (cp_be16(tag) == PDU_TAG_DISSECTOR) {
            const bool big_endian = tag_equals(value, len, "can-bigendian");
            wrapping->says_fd = tag_equals(value, len, "canfd");
            wrapping->little_endian = packet->little_endian && !big_endian;
            is_can = big_endian || wrapping->says_fd || tag_equals(value, len, "can-hostendian");
        }
    }
    return CP_SOCKETCAN_NOT_CAN;
}

/* A frame is FD if its wrapping says so, if it has FDF and no unknown flag, or if it has the size of a struct
 * canfd_frame. Older writers never set FDF, and leave junk in that byte of a classic frame. Wireshark 4.0 saves a BLF
 * file's FD frames with neither FDF nor padding: those of more than 8 bytes show by filling the packet exactly. */
static bool is_fd_frame(const struct cp_link_packet *packet, const struct wrapping *wrapping,
                        const struct cp_frame *frame)
{
    const size_t size = MAX(packet->original_len, packet->captured_len) - wrapping->len;
    const uint8_t fd_flags = packet->bytes[wrapping->len + OFFSET_FD_FLAGS];
    if (size == CP_SOCKETCAN_FD_LEN || wrapping->says_fd ||
        (fd_flags >= FD_FLAG_FDF && fd_flags <= FD_FLAGS_KNOWN && !(wrapping->frame_flags & CP_FRAME_COOKED))) {
        return cp_frame_is_data(frame) || frame->len > CP_CLASSIC_MAX_LEN;
    }
    return frame->len > CP_CLASSIC_MAX_LEN && frame->len == cp_dlc_to_len(cp_len_to_dlc(frame->len)) &&
           size == (size_t)CP_SOCKETCAN_HEADER_LEN + frame->len && cp_frame_is_data(frame);
}

static enum cp_socketcan_status parse_frame(const struct cp_link_packet *packet, const struct wrapping *wrapping,
                                            struct cp_frame *frame)
{
    const uint8_t *bytes = packet->bytes + wrapping->len;
    const size_t len = packet->captured_len - wrapping->len;
    if (len < CP_SOCKETCAN_HEADER_LEN) {
        return CP_SOCKETCAN_CUT;
    }
    if (bytes[OFFSET_LEN] & LEN_MARKS_XL) {
        return CP_SOCKETCAN_XL;
    }
    frame->flags = wrapping->frame_flags;
    frame->len = bytes[OFFSET_LEN];
    frame->data = bytes + CP_SOCKETCAN_HEADER_LEN;
    cp_socketcan_set_id_word(frame, wrapping->little_endian ? cp_le32(bytes) : cp_be32(bytes));

    if (is_fd_frame(packet, wrapping, frame)) {
        cp_socketcan_set_fd_flags(frame, bytes[OFFSET_FD_FLAGS]);
    } else if (frame->len == CP_CLASSIC_MAX_LEN && bytes[OFFSET_LONG_DLC] > CP_CLASSIC_MAX_LEN &&
               bytes[OFFSET_LONG_DLC] <= MAX_DLC) {
        frame->long_dlc = bytes[OFFSET_LONG_DLC];
    }
    if (frame->len > ((frame->flags & CP_FRAME_FD) ? CP_FD_MAX_LEN : CP_CLASSIC_MAX_LEN)) {
        return CP_SOCKETCAN_TOO_LONG;
    }
    if (cp_frame_data_len(frame) > len - CP_SOCKETCAN_HEADER_LEN) {
        return CP_SOCKETCAN_CUT;
    }
    return CP_SOCKETCAN_FRAME;
}

enum cp_socketcan_status cp_socketcan_parse(const struct cp_link_packet *packet, struct cp_socketcan *parsed)
{
    struct wrapping wrapping = {.little_endian = packet->little_endian,
                                .frame_flags = (packet->is_outbound ? CP_FRAME_SENT : 0) |
                                               (packet->is_suspect ? CP_FRAME_SUSPECT : 0)};
    enum cp_socketcan_status status = CP_SOCKETCAN_NOT_CAN;
    *parsed = (struct cp_socketcan){0};
    if (packet->type == CP_LINK_SOCKETCAN) {
        status = CP_SOCKETCAN_FRAME;
    } else if (packet->type == CP_LINK_COOKED || packet->type == CP_LINK_COOKED_V2) {
        status = unwrap_cooked(packet, &wrapping, parsed);
    } else if (packet->type == CP_LINK_EXPORTED_PDU) {
        status = unwrap_exported_pdu(packet, &wrapping);
    }
    if (status != CP_SOCKETCAN_FRAME) {
        return status;
    }
    return parse_frame(packet, &wrapping, &parsed->frame);
}

bool cp_socketcan_is_possible(const uint8_t *bytes, size_t len, bool little_endian)
{
    if (len < CP_SOCKETCAN_HEADER_LEN || (bytes[OFFSET_LEN] & LEN_MARKS_XL)) {
        return true;
    }
    const uint32_t word = little_endian ? cp_le32(bytes) : cp_be32(bytes);
    if (word & WORD_ERROR) {
        const uint32_t known_classes = 0x3FF;
        return bytes[OFFSET_LEN] == CP_CLASSIC_MAX_LEN && (word & CP_EXTENDED_ID_MAX) <= known_classes;
    }
    if ((word & WORD_REMOTE) && bytes[OFFSET_LEN] > CP_CLASSIC_MAX_LEN) {
        return false;
    }
    return (word & WORD_EXTENDED) || (word & CP_EXTENDED_ID_MAX) <= CP_STANDARD_ID_MAX;
}

size_t cp_socketcan_write(const struct cp_frame *frame, uint8_t packet[CP_SOCKETCAN_FD_LEN])
{
    const bool is_fd = frame->flags & CP_FRAME_FD;
    if (is_fd) {
        memset(packet, 0, CP_SOCKETCAN_FD_LEN);
    } else {
        memset(packet, 0, CP_SOCKETCAN_CLASSIC_LEN);
    }
    const uint32_t word = GUINT32_TO_BE(cp_socketcan_id_word(frame));
    memcpy(packet, &word, sizeof word);
    packet[OFFSET_LEN] = frame->len;
    packet[OFFSET_FD_FLAGS] = cp_socketcan_fd_flags(frame);
    packet[OFFSET_LONG_DLC] = frame->long_dlc;
    memcpy(packet + CP_SOCKETCAN_HEADER_LEN, frame->data, cp_frame_data_len(frame));
    return is_fd ? CP_SOCKETCAN_FD_LEN : CP_SOCKETCAN_CLASSIC_LEN;
}

size_t cp_socketcan_write_cooked(const struct cp_frame *frame, uint32_t interface_index,
                                 uint8_t packet[CP_SOCKETCAN_COOKED_LEN])
{
    enum {
        ARPHRD_CAN = 280,
        TO_BROADCAST = 1,
        OUTGOING = 4
    };
    const struct {
        uint16_t protocol, reserved;
        uint32_t interface_index;
        uint16_t hardware;
        uint8_t packet_type, address_len, address[8];
    } header = {
        .protocol = GUINT16_TO_BE((frame->flags & CP_FRAME_FD) ? COOKED_FD : COOKED_CLASSIC),
        .interface_index = GUINT32_TO_BE(interface_index),
        .hardware = GUINT16_TO_BE(ARPHRD_CAN),
        .packet_type = (frame->flags & CP_FRAME_SENT) ? OUTGOING : TO_BROADCAST,
    };
    G_STATIC_ASSERT(sizeof header == CP_COOKED_V2_HEADER_LEN);
    memcpy(packet, &header, sizeof header);
    const size_t len = cp_socketcan_write(frame, packet + sizeof header);
    /* Behind a cooked header the ID word has the byte order of the host. */
    const uint32_t word = cp_socketcan_id_word(frame);
    memcpy(packet + sizeof header, &word, sizeof word);
    return sizeof header + len;
}
