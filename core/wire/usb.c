/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses the headers of usbmon and USBPcap, and the descriptors that tell a serial port from other devices. */
#include "core/wire/usb.h"

#include "core/util/bytes.h"

enum {
    USBMON_EVENT_AT = 8,
    USBMON_TYPE_AT = 9,
    USBMON_ENDPOINT_AT = 10,
    USBMON_DEVICE_AT = 11,
    USBMON_BUS_AT = 12,
    USBMON_LENGTH_AT = 32,
    USBMON_CAPTURED_AT = 36,
    USBMON_HEADER = 48,
    USBMON_MMAPPED_HEADER = 64,

    USBPCAP_REQUEST_AT = 2,
    USBPCAP_INFO_AT = 16,
    USBPCAP_BUS_AT = 17,
    USBPCAP_DEVICE_AT = 19,
    USBPCAP_ENDPOINT_AT = 21,
    USBPCAP_TYPE_AT = 22,
    USBPCAP_LENGTH_AT = 23,
    USBPCAP_HEADER = 27,
    USBPCAP_COMPLETION = 0x01,
};

enum {
    DESCRIPTOR_HEAD = 2, /* its length, then its type */
    DEVICE_DESCRIPTOR = 1,
    DEVICE_DESCRIPTOR_LEN = 18,
    CONFIGURATION_DESCRIPTOR = 2,
    CONFIGURATION_DESCRIPTOR_LEN = 9,
    CONFIGURATION_TOTAL_AT = 2,
    INTERFACE_DESCRIPTOR = 4,
    INTERFACE_CLASS_AT = 5,
    ENDPOINT_DESCRIPTOR = 5,
    ENDPOINT_ADDRESS_AT = 2,
    CLASS_CDC_DATA = 0x0A,
};

static uint32_t host32(const struct cp_link_packet *packet, size_t offset)
{
    return packet->little_endian ? cp_le32(packet->bytes + offset) : cp_be32(packet->bytes + offset);
}

static void set_payload(struct cp_usb_event *event, const struct cp_link_packet *packet, uint32_t header_len,
                        uint32_t len)
{
    /* OUT data travels with the submission, and IN data with the completion. */
    const bool has_data = event->is_completion == ((event->endpoint & CP_USB_IN) != 0);
    event->payload =
        (struct cp_payload){.bytes = packet->bytes + header_len, .captured = packet->captured_len - header_len};
    cp_payload_set_len(&event->payload, has_data ? len : 0);
    event->cut_by_snaplen = packet->captured_len < packet->original_len;
}

static bool parse_usbmon(const struct cp_link_packet *packet, uint32_t header_len, struct cp_usb_event *event)
{
    if (packet->captured_len < header_len) {
        return false;
    }
    const uint8_t *header = packet->bytes;
    const uint8_t kind = header[USBMON_EVENT_AT];
    event->request = cp_le64(header);
    event->bus = packet->little_endian ? cp_le16(header + USBMON_BUS_AT) : cp_be16(header + USBMON_BUS_AT);
    event->device = header[USBMON_DEVICE_AT];
    event->endpoint = header[USBMON_ENDPOINT_AT];
    event->transfer_type = header[USBMON_TYPE_AT];
    event->is_completion = kind != 'S';
    /* An 'E' ends a request that could not be submitted. */
    set_payload(event, packet, header_len, kind == 'E' ? 0 : host32(packet, USBMON_LENGTH_AT));
    const uint32_t captured = host32(packet, USBMON_CAPTURED_AT);
    if (event->payload.captured > captured) {
        event->payload.captured = captured;
    }
    return kind == 'S' || kind == 'C' || kind == 'E';
}

static bool parse_usbpcap(const struct cp_link_packet *packet, struct cp_usb_event *event)
{
    if (packet->captured_len < USBPCAP_HEADER) {
        return false;
    }
    const uint8_t *header = packet->bytes;
    const uint16_t header_len = cp_le16(header);
    if (header_len < USBPCAP_HEADER || header_len > packet->captured_len) {
        return false;
    }
    event->request = cp_le64(header + USBPCAP_REQUEST_AT);
    event->bus = cp_le16(header + USBPCAP_BUS_AT);
    event->device = cp_le16(header + USBPCAP_DEVICE_AT);
    event->endpoint = header[USBPCAP_ENDPOINT_AT];
    event->transfer_type = header[USBPCAP_TYPE_AT];
    event->is_completion = header[USBPCAP_INFO_AT] & USBPCAP_COMPLETION;
    set_payload(event, packet, header_len, cp_le32(header + USBPCAP_LENGTH_AT));
    return true;
}

bool cp_usb_parse(const struct cp_link_packet *packet, struct cp_usb_event *event)
{
    if (packet->type == CP_LINK_USBPCAP) {
        return parse_usbpcap(packet, event);
    }
    return parse_usbmon(packet, packet->type == CP_LINK_USBMON ? USBMON_HEADER : USBMON_MMAPPED_HEADER, event);
}

static bool starts_with_descriptor(const struct cp_usb_event *event, uint8_t type, uint8_t len)
{
    return event->transfer_type == CP_USB_CONTROL && event->is_completion && event->payload.captured >= len &&
           event->payload.bytes[0] == len && event->payload.bytes[1] == type;
}

bool cp_usb_is_device_descriptor(const struct cp_usb_event *event)
{
    return starts_with_descriptor(event, DEVICE_DESCRIPTOR, DEVICE_DESCRIPTOR_LEN);
}

bool cp_usb_find_cdc_endpoints(const struct cp_usb_event *event, uint32_t *endpoints)
{
    /* A host first reads the head alone, to learn the total length. */
    if (!starts_with_descriptor(event, CONFIGURATION_DESCRIPTOR, CONFIGURATION_DESCRIPTOR_LEN) ||
        cp_le16(event->payload.bytes + CONFIGURATION_TOTAL_AT) != event->payload.captured) {
        return false;
    }
    struct cp_cursor cursor = {.bytes = event->payload.bytes, .len = event->payload.captured};
    bool in_cdc_data = false;
    bool has_cdc_data = false;
    *endpoints = 0;
    while (cp_cursor_left(&cursor) > 0) {
        const uint8_t len = cursor.bytes[cursor.offset];
        const uint8_t *descriptor = cp_cursor_take(&cursor, len);
        if (descriptor == NULL || len < DESCRIPTOR_HEAD) {
            return false;
        }
        if (descriptor[1] == INTERFACE_DESCRIPTOR && len > INTERFACE_CLASS_AT) {
            in_cdc_data = descriptor[INTERFACE_CLASS_AT] == CLASS_CDC_DATA;
            has_cdc_data |= in_cdc_data;
        } else if (descriptor[1] == ENDPOINT_DESCRIPTOR && len > ENDPOINT_ADDRESS_AT && in_cdc_data) {
            *endpoints |= cp_usb_endpoint_bit(descriptor[ENDPOINT_ADDRESS_AT]);
        }
    }
    if (has_cdc_data && *endpoints == 0) {
        *endpoints = UINT32_MAX;
    }
    return true;
}
