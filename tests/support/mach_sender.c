/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/support/mach_sender.h"

enum {
    SHORTEST_ETHERNET_FRAME = 60,
};

static void put_le(GByteArray *bytes, uint64_t number, size_t len)
{
    const uint64_t little = GUINT64_TO_LE(number);
    g_byte_array_append(bytes, (const uint8_t *)&little, len);
}

static void put_be(GByteArray *bytes, uint64_t number, size_t len)
{
    const uint64_t big = GUINT64_TO_BE(number);
    g_byte_array_append(bytes, (const uint8_t *)&big + sizeof big - len, len);
}

static void put_zeros_up_to(GByteArray *bytes, size_t len)
{
    while (bytes->len < len) {
        put_le(bytes, 0, MIN(len - bytes->len, sizeof(uint64_t)));
    }
}

static void put_head(GByteArray *bytes, unsigned channel, const struct cp_frame *frame)
{
    const uint8_t flags = ((frame->flags & CP_FRAME_EXT) ? 0x01 : 0) | ((frame->flags & CP_FRAME_RTR) ? 0x02 : 0) |
                          ((frame->flags & CP_FRAME_BRS) ? 0x04 : 0) | ((frame->flags & CP_FRAME_ESI) ? 0x08 : 0) |
                          ((frame->flags & CP_FRAME_FD) ? 0x10 : 0);
    const uint8_t head[] = {(frame->flags & CP_FRAME_FD) ? 0x21 : 0x20, channel, flags};
    g_byte_array_append(bytes, head, sizeof head);
}

static void put_tail(GByteArray *bytes, const struct cp_frame *frame)
{
    put_le(bytes, frame->id, (frame->flags & CP_FRAME_EXT) ? 4 : 2);
    put_le(bytes, frame->len, 1);
    g_byte_array_append(bytes, frame->data, cp_frame_data_len(frame));
}

void mach_put_transmit(GByteArray *bytes, unsigned channel, const struct cp_frame *frame)
{
    put_head(bytes, channel, frame);
    put_tail(bytes, frame);
}

void mach_put_receive(GByteArray *bytes, unsigned channel, uint64_t time_us, const struct cp_frame *frame)
{
    put_head(bytes, channel, frame);
    put_le(bytes, time_us, 8);
    put_tail(bytes, frame);
}

void mach_put_error(GByteArray *bytes, unsigned channel, uint64_t time_us, unsigned code)
{
    const uint8_t head[] = {0x30, channel, code};
    g_byte_array_append(bytes, head, sizeof head);
    put_le(bytes, time_us, 8);
}

struct mach_sender *mach_sender_new(void)
{
    struct mach_sender *sender = g_new(struct mach_sender, 1);
    *sender = (struct mach_sender){.addresses = {0xC0A8010A, 0xC0A80164},
                                   .ports = {50123, 8001},
                                   .seq = {1000, 500000},
                                   .ip_id = {1, 1},
                                   .usb_device = 5,
                                   .usb_request = UINT64_C(0xFFFF888000001000),
                                   .packet = g_byte_array_new()};
    return sender;
}

void mach_sender_free(struct mach_sender *sender)
{
    g_byte_array_unref(sender->packet);
    g_free(sender);
}

/* Everything up to and with the ports. Checksums stay 0, as with offloading. */
static void start_packet(struct mach_sender *sender, enum mach_end from, uint8_t protocol, size_t ip_payload_len)
{
    const uint64_t local_mac = UINT64_C(0x020000000001);
    GByteArray *packet = g_byte_array_set_size(sender->packet, 0);
    put_be(packet, local_mac + !from, 6);
    put_be(packet, local_mac + from, 6);
    put_be(packet, 0x0800, 2);
    put_be(packet, 0x4500, 2);
    put_be(packet, MACH_IP_HEADER + ip_payload_len, 2);
    put_be(packet, sender->ip_id[from]++, 2);
    const uint8_t up_to_addresses[] = {0, 0, 64, protocol, 0, 0};
    g_byte_array_append(packet, up_to_addresses, sizeof up_to_addresses);
    put_be(packet, sender->addresses[from], 4);
    put_be(packet, sender->addresses[!from], 4);
    put_be(packet, sender->ports[from], 2);
    put_be(packet, sender->ports[!from], 2);
}

static struct cp_link_packet end_packet(GByteArray *packet, const uint8_t *payload, size_t len)
{
    g_byte_array_append(packet, payload, len);
    put_zeros_up_to(packet, SHORTEST_ETHERNET_FRAME);
    return (struct cp_link_packet){.bytes = packet->data,
                                   .captured_len = packet->len,
                                   .original_len = packet->len,
                                   .type = CP_LINK_ETHERNET,
                                   .little_endian = false};
}

struct cp_link_packet mach_udp(struct mach_sender *sender, enum mach_end from, const uint8_t *payload, size_t len)
{
    start_packet(sender, from, CP_IP_UDP, MACH_UDP_HEADER + len);
    put_be(sender->packet, MACH_UDP_HEADER + len, 2);
    put_be(sender->packet, 0, 2);
    return end_packet(sender->packet, payload, len);
}

struct cp_link_packet mach_tcp(struct mach_sender *sender, enum mach_end from, unsigned flags, const uint8_t *payload,
                               size_t len)
{
    start_packet(sender, from, CP_IP_TCP, MACH_TCP_HEADER + len);
    put_be(sender->packet, sender->seq[from], 4);
    put_be(sender->packet, (flags & CP_TCP_ACK) ? sender->seq[!from] : 0, 4);
    const uint8_t rest[] = {MACH_TCP_HEADER / 4 << 4, flags, 0xFF, 0xFF, 0, 0, 0, 0};
    g_byte_array_append(sender->packet, rest, sizeof rest);
    sender->seq[from] += len + ((flags & (CP_TCP_SYN | CP_TCP_FIN)) != 0);
    return end_packet(sender->packet, payload, len);
}

struct cp_link_packet mach_usb(struct mach_sender *sender, enum mach_end from, bool is_completion,
                               const uint8_t *payload, size_t len)
{
    const size_t data_len = is_completion == (from == MACH_GATEWAY) ? len : 0;
    GByteArray *packet = g_byte_array_set_size(sender->packet, 0);
    put_le(packet, sender->usb_request + from * MACH_USB_REQUESTS + sender->usb_transfers[from] % MACH_USB_REQUESTS, 8);
    const uint8_t head[] = {
        is_completion ? 'C' : 'S', 3, from == MACH_GATEWAY ? 0x81 : 0x01, sender->usb_device, 1, 0, '-',
        data_len > 0 ? 0 : '<'};
    g_byte_array_append(packet, head, sizeof head);
    put_zeros_up_to(packet, 32);
    put_le(packet, len, 4);
    put_le(packet, data_len, 4);
    put_zeros_up_to(packet, MACH_USBMON_HEADER);
    g_byte_array_append(packet, payload, data_len);
    sender->usb_transfers[from] += is_completion;
    return (struct cp_link_packet){.bytes = packet->data,
                                   .captured_len = packet->len,
                                   .original_len = packet->len,
                                   .type = CP_LINK_USBMON_MMAPPED,
                                   .little_endian = true};
}
