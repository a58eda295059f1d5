/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The messages of the gateway protocol, after MACH SYSTEMS' CAN(/FD) Gateway Application Note of 5 August 2024.
 * Numbers are little-endian, and an ID has 2 bytes, or 4 if extended.
 *
 *   transmit, to the gateway     type, channel, flags, ID, length, data
 *   receive, from the gateway    type, channel, flags, time (8), ID, length, data
 *   error, from the gateway      type, channel, code, time (8) */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_MESSAGE_H
#define CANPEEL_CORE_PROTOCOLS_MACH_MESSAGE_H

#include "core/wire/frame.h"

enum cp_mach_direction {
    CP_MACH_TO_GATEWAY,
    CP_MACH_FROM_GATEWAY,
};

enum cp_mach_type {
    CP_MACH_CLASSIC = 0x20,
    CP_MACH_FD = 0x21,
    CP_MACH_ERROR = 0x30,
};

enum {
    CP_MACH_TYPE_AT = 0,
    CP_MACH_CHANNEL_AT = 1,
    CP_MACH_FLAGS_AT = 2, /* or an error's code */
    CP_MACH_TIME_AT = 3,
    CP_MACH_TIME_LEN = 8,
    CP_MACH_LONGEST_HEADER = 16,
    CP_MACH_LONGEST_MESSAGE = CP_MACH_LONGEST_HEADER + CP_FD_MAX_LEN,
    CP_MACH_CHANNELS = 2,
    CP_MACH_ERROR_CODES = 6,
};

struct cp_mach_message {
    struct cp_frame frame; /* unless it is an error */
    uint64_t time_us;      /* unless it is a transmit */
    const char *problem;   /* what is wrong with an invalid header */
    uint8_t skipped;       /* slack before it */
    uint8_t size;          /* header and data */
    uint8_t id_at;
    uint8_t data_at;
    uint8_t channel;
    uint8_t error_code;
    bool is_error;
};

enum cp_mach_validity {
    CP_MACH_WHOLE,
    CP_MACH_CUT_DATA,   /* a valid header, without all of its data */
    CP_MACH_CUT_HEADER, /* valid as far as it goes, which may be no byte at all */
    CP_MACH_INVALID,
    CP_MACH_END, /* nothing but slack */
};

/* Bytes of no meaning that may follow a message. All zeros allows none. */
struct cp_mach_slack {
    uint8_t filler; /* as many as a remote frame asks for */
    bool spare;     /* one after a transmit */
};

static inline bool cp_mach_is_type(uint8_t byte)
{
    return byte == CP_MACH_CLASSIC || byte == CP_MACH_FD || byte == CP_MACH_ERROR;
}

static inline bool cp_mach_has_header(enum cp_mach_validity validity)
{
    return validity == CP_MACH_WHOLE || validity == CP_MACH_CUT_DATA;
}

static inline struct cp_mach_slack cp_mach_slack_after(const struct cp_mach_message *message,
                                                       enum cp_mach_direction direction)
{
    return (struct cp_mach_slack){.filler = (message->frame.flags & CP_FRAME_RTR) ? message->frame.len : 0,
                                  .spare = direction == CP_MACH_TO_GATEWAY};
}

/* Reads the message that starts at `bytes`. Never CP_MACH_END. */
enum cp_mach_validity cp_mach_parse(const uint8_t *bytes, size_t len, enum cp_mach_direction direction,
                                    struct cp_mach_message *message);

/* Reads the message after the slack that the previous one allows. If no more bytes will follow, say `is_last`. If more
 * may, CP_MACH_CUT_HEADER also stands for slack that they have to settle, and there is no CP_MACH_END. */
enum cp_mach_validity cp_mach_parse_next(const uint8_t *bytes, size_t len, enum cp_mach_direction direction,
                                         struct cp_mach_slack slack, bool is_last, struct cp_mach_message *message);

/* Whether the bytes are one or more whole messages and their slack, with nothing left over. */
bool cp_mach_fits(const uint8_t *bytes, size_t len, enum cp_mach_direction direction);

/* The directions that the bytes fit, as bits: 1 << direction. */
unsigned cp_mach_fitting_layouts(const uint8_t *bytes, size_t len);

enum {
    CP_MACH_TRANSMIT_LAYOUT = 1 << CP_MACH_TO_GATEWAY,
    CP_MACH_RECEIVE_LAYOUT = 1 << CP_MACH_FROM_GATEWAY,
    CP_MACH_BOTH_LAYOUTS = CP_MACH_TRANSMIT_LAYOUT | CP_MACH_RECEIVE_LAYOUT,
};

enum cp_mach_resync {
    CP_MACH_RESYNC_FOUND,
    CP_MACH_RESYNC_NEEDS_MORE, /* ask again with more bytes after these */
    CP_MACH_RESYNC_FAILED,     /* every chain broke */
};

/* Looks for a sure message boundary in bytes that start anywhere. */
enum cp_mach_resync cp_mach_resync(const uint8_t *bytes, size_t len, enum cp_mach_direction direction,
                                   size_t *boundary);

/* Whether `count` headers from a gateway follow each other, from some offset within the longest message. This is a
 * reason to look closer, and no proof of a boundary. It is quick on other traffic. */
bool cp_mach_resembles_receives(const uint8_t *bytes, size_t len, unsigned count);

#endif
