/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A MACH gateway and its host: frames become messages, and messages become Ethernet or usbmon packets. */
#ifndef CANPEEL_TESTS_SUPPORT_MACH_SENDER_H
#define CANPEEL_TESTS_SUPPORT_MACH_SENDER_H

#include <glib.h>

#include "core/wire/frame.h"
#include "core/wire/link.h"
#include "core/wire/transport.h"

/* These three append a message. */
void mach_put_transmit(GByteArray *bytes, unsigned channel, const struct cp_frame *frame);
void mach_put_receive(GByteArray *bytes, unsigned channel, uint64_t time_us, const struct cp_frame *frame);
void mach_put_error(GByteArray *bytes, unsigned channel, uint64_t time_us, unsigned code);

enum mach_end {
    MACH_HOST,
    MACH_GATEWAY,
};

/* Change any of it between packets. The arrays are by enum mach_end. */
struct mach_sender {
    uint32_t addresses[2]; /* 192.168.1.10 and 192.168.1.100 at first */
    uint16_t ports[2];     /* 50123 and 8001 at first */
    uint32_t seq[2];       /* of the next TCP segment; the other end's is acknowledged */
    uint16_t ip_id[2];
    uint8_t usb_device;
    uint64_t usb_request; /* that of the first request each way */
    unsigned usb_transfers[2];
    GByteArray *packet;
};

enum {
    MACH_ETHERNET_HEADER = 14,
    MACH_IP_HEADER = 20,
    MACH_UDP_HEADER = 8,
    MACH_TCP_HEADER = 20,
    MACH_USBMON_HEADER = 64,
    MACH_USB_REQUESTS = 16, /* each way, used in turn */
};

struct mach_sender *mach_sender_new(void);
void mach_sender_free(struct mach_sender *sender);

/* Each packet lasts until the sender's next one. */
struct cp_link_packet mach_udp(struct mach_sender *sender, enum mach_end from, const uint8_t *payload, size_t len);
/* `flags` are enum cp_tcp_flag. */
struct cp_link_packet mach_tcp(struct mach_sender *sender, enum mach_end from, unsigned flags, const uint8_t *payload,
                               size_t len);
/* One half of a bulk transfer. The completion ends it. */
struct cp_link_packet mach_usb(struct mach_sender *sender, enum mach_end from, bool is_completion,
                               const uint8_t *payload, size_t len);

#endif
