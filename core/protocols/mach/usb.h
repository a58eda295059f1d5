/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gateways on a USB COM port: a stream each way for each device, with no sequence numbers. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_USB_H
#define CANPEEL_CORE_PROTOCOLS_MACH_USB_H

#include "core/protocols/mach/conversation.h"

enum {
    CP_MACH_MAX_USB_DEVICES = 1024,
};

struct cp_mach_usb {
    struct cp_mach_shared *shared;
    struct cp_table *devices; /* each starts with a struct cp_mach_conversation */
};

void cp_mach_usb_init(struct cp_mach_usb *usb, struct cp_mach_shared *shared);
void cp_mach_usb_clear(struct cp_mach_usb *usb);
void cp_mach_usb_take(struct cp_mach_usb *usb, const struct cp_link_packet *packet);
void cp_mach_usb_finish(struct cp_mach_usb *usb);

#endif
