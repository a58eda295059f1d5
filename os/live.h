/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Packets from a live interface. */
#ifndef CANPEEL_OS_LIVE_H
#define CANPEEL_OS_LIVE_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

enum {
    LIVE_DELAY_US = 40000, /* a packet can be read this long after its time, at the latest */
};

struct live_packet {
    uint16_t link_type; /* as in a pcap file */
    int64_t time_us;
    const uint8_t *bytes; /* they last until the next packet */
    uint32_t captured_len;
    uint32_t original_len;
};

enum live_step {
    LIVE_PACKET,
    LIVE_IDLE,
    LIVE_FAILED,
};

struct live;

/* `filter` is in the language of pcap-filter(7), or NULL. */
struct live *live_open(const char *interface, const char *filter, GError **error);
void live_close(struct live *live);
enum live_step live_next(struct live *live, struct live_packet *packet, GError **error);
/* Returns when there may be a packet, after a signal, or after `ms`. */
void live_wait(struct live *live, int ms);
uint64_t live_dropped(struct live *live);

#endif
