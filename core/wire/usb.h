/* SPDX-License-Identifier: GPL-2.0-or-later */
/* USB events, as Linux's usbmon and USBPcap record them. */
#ifndef CANPEEL_CORE_WIRE_USB_H
#define CANPEEL_CORE_WIRE_USB_H

#include "core/wire/ip.h"

enum cp_usb_transfer_type {
    CP_USB_CONTROL = 2,
    CP_USB_BULK = 3,
};

enum {
    CP_USB_IN = 0x80, /* in an endpoint's address */
};

/* The submission or the completion of a request. */
struct cp_usb_event {
    uint64_t request;          /* the same in both; the host uses it again afterwards */
    struct cp_payload payload; /* empty for the half that has no data */
    uint16_t bus;
    uint16_t device;
    uint8_t endpoint;
    uint8_t transfer_type;
    bool is_completion;
    bool cut_by_snaplen;
};

static inline bool cp_link_is_usb(uint16_t type)
{
    return type == CP_LINK_USBMON || type == CP_LINK_USBMON_MMAPPED || type == CP_LINK_USBPCAP;
}

/* For a packet of a USB link type. False if its header is not whole. */
bool cp_usb_parse(const struct cp_link_packet *packet, struct cp_usb_event *event);

/* One bit for each of a device's 32 endpoints. */
static inline uint32_t cp_usb_endpoint_bit(uint8_t endpoint)
{
    return UINT32_C(1) << ((endpoint & 0x0F) | ((endpoint & CP_USB_IN) ? 0x10 : 0));
}

bool cp_usb_is_device_descriptor(const struct cp_usb_event *event);

/* Whether the event holds a whole configuration descriptor. If so, *endpoints gets the bits of those that belong to
 * its CDC data interfaces. */
bool cp_usb_find_cdc_endpoints(const struct cp_usb_event *event, uint32_t *endpoints);

#endif
