/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A socket or a serial port that is only read. Nothing here can send a byte. */
#ifndef CANPEEL_OS_RECEIVER_H
#define CANPEEL_OS_RECEIVER_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

enum {
    RECEIVER_ADDRESS_SIZE = 16,
};

enum receiver_step {
    RECEIVER_BYTES,
    RECEIVER_IDLE,
    RECEIVER_LOST, /* the error says why */
};

struct receiver_end {
    uint8_t address[RECEIVER_ADDRESS_SIZE]; /* as on the wire; that of IPv4 is followed by zeros */
    uint16_t port;
    bool is_v6;
};

/* Each kind of receiver starts with this. */
struct receiver {
    /* Never waits. *len is the room at `bytes`, and becomes the count, which may be 0 if `losses` has risen. */
    enum receiver_step (*read)(struct receiver *receiver, uint8_t *bytes, size_t *len, GError **error);
    /* Returns when there may be something to read, after a signal, or after `ms`. */
    void (*wait)(struct receiver *receiver, int ms);
    /* Drops the connection, if there is one, and starts a new one without waiting for it. */
    void (*reopen)(struct receiver *receiver);
    /* Frees it, and returns the last count of `losses`. */
    uint64_t (*close)(struct receiver *receiver);

    bool is_open;
    uint64_t losses; /* datagrams that the system dropped, or a port's overruns, before the latest bytes */
    struct receiver_end sender;
    struct receiver_end host;
};

/* These return within five seconds, with NULL if they fail. An error has only the cause. */
struct receiver *receiver_open_tcp(const char *host, uint16_t port, GError **error);
/* `address` is NULL for all of this host's. */
struct receiver *receiver_open_udp(const char *address, uint16_t port, GError **error);
/* At 115200 8N1. */
struct receiver *receiver_open_serial(const char *device, GError **error);

/* For the receivers themselves. Returns false. */
static inline bool receiver_fail(GError **error, const char *cause)
{
    g_set_error_literal(error, G_FILE_ERROR, G_FILE_ERROR_FAILED, cause);
    return false;
}

#endif
