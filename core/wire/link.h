/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A packet as a capture file holds it, and the Linux cooked header that both CAN and IP traffic may have. */
#ifndef CANPEEL_CORE_WIRE_LINK_H
#define CANPEEL_CORE_WIRE_LINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* tcpdump.org's LINKTYPE_ numbers. */
enum cp_link_type {
    CP_LINK_NULL = 0,
    CP_LINK_ETHERNET = 1,
    CP_LINK_RAW_IP = 101,
    CP_LINK_LOOP = 108,
    CP_LINK_COOKED = 113,
    CP_LINK_USBMON = 189,
    CP_LINK_USBMON_MMAPPED = 220,
    CP_LINK_SOCKETCAN = 227,
    CP_LINK_IPV4 = 228,
    CP_LINK_IPV6 = 229,
    CP_LINK_USBPCAP = 249,
    CP_LINK_EXPORTED_PDU = 252,
    CP_LINK_COOKED_V2 = 276,
    CP_LINK_NONE = 0xFFFF, /* not theirs: for bytes with a `reception` */
};

struct cp_reception;

struct cp_link_packet {
    const uint8_t *bytes;
    uint32_t captured_len;
    uint32_t original_len;
    uint16_t type; /* an enum cp_link_type, or any other number */
    /* The byte order of what the capturing host wrote in its own: usbmon headers and the ID word of a CAN frame.
     * For CP_LINK_SOCKETCAN it is false, but in files from old libpcap. */
    bool little_endian;
    bool is_outbound; /* by the capture file's own flag */
    bool is_suspect;  /* it has CP_SUSPECT_COMMENT */

    const struct cp_reception *reception; /* NULL for a captured packet */
};

struct cp_cooked_header {
    size_t len;
    uint16_t protocol;
    bool outgoing;
    bool has_interface_index;
    uint32_t interface_index;
};

/* False if the packet is not of a cooked link type, or is shorter than its header. */
bool cp_cooked_header_parse(const struct cp_link_packet *packet, struct cp_cooked_header *header);

#endif
