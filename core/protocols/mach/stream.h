/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Cuts one direction of a byte stream into messages, and finds its way back after damage. It takes chunks of bytes and
 * gaps, and knows no packet format: tcp.c, usb.c and live.c feed it. */
#ifndef CANPEEL_CORE_PROTOCOLS_MACH_STREAM_H
#define CANPEEL_CORE_PROTOCOLS_MACH_STREAM_H

#include "core/kit/timing.h"
#include "core/protocols/mach/conversation.h"

/* The bytes that are not yet decoded, and the packets that brought them. All zeros is an empty backlog. */
struct cp_mach_backlog {
    uint8_t *bytes;
    GArray *origins; /* only if packets are listed */
    uint32_t len;
    uint32_t capacity;
};

/* All zeros is a stream that was joined at an unknown offset. */
struct cp_mach_stream {
    struct cp_mach_backlog backlog;
    uint64_t transfer; /* the serial number of the message that is open, or 0 */
    struct cp_mach_slack slack;
    uint8_t to_skip; /* what is still to come of a message that a gap has ruined */
    uint8_t run;     /* whole messages since the last damage; stops at the number that proves */
    bool is_synced;
    bool is_pristine; /* seen from its first byte on, and undamaged */
    bool has_begun;   /* past the message that the start of the capture cut */
    bool has_failed;  /* a search for a boundary has come to nothing */
    bool was_cut_by_start;
};

/* For a transport that can lose bytes unseen, where a long pause inside a message makes it suspect. */
struct cp_mach_timing {
    struct cp_timing timing;
    cp_time last_chunk;
    cp_time longest_pause; /* inside the open message */
    bool saw_loss_beside;  /* of the other direction, while that message was open */
};

enum cp_mach_gap {
    CP_MACH_GAP_LOST,
    CP_MACH_GAP_SNAPLEN,
    CP_MACH_GAP_UNKNOWN_SIZE,
};

/* What one packet does to a stream. Set `report`, `stream` and `timing`, call the cp_mach_read functions, and end with
 * cp_mach_reading_end(). */
struct cp_mach_reading {
    struct cp_mach_report report;
    struct cp_mach_stream *stream;
    struct cp_mach_timing *timing; /* or NULL */
    uint64_t completed;            /* the serial number of an open message that this packet completed, or 0 */
    uint64_t dropped;              /* likewise, of one that it ruined */
    bool took_bytes;
    bool has_messages;
    bool is_foreign; /* an unproven stream began with something else, and so is no gateway's */
};

/* The stream's first byte comes next. */
void cp_mach_stream_start(struct cp_mach_stream *stream);
/* Frees what it holds, and leaves all zeros. */
void cp_mach_stream_clear(struct cp_mach_stream *stream);
/* Reports a stream that is forgotten for want of room, if it holds part of a message or `holds_more`. */
void cp_mach_stream_evict(struct cp_mach_reading *reading, bool holds_more);

/* The next bytes, which are those of one segment or transfer, and are only borrowed. */
void cp_mach_read(struct cp_mach_reading *reading, const struct cp_message *chunk);
void cp_mach_read_gap(struct cp_mach_reading *reading, enum cp_mach_gap gap, uint32_t missing);
/* The sender has closed the stream. */
void cp_mach_read_close(struct cp_mach_reading *reading);
/* No more bytes will come. A message that this cuts is no fault. */
void cp_mach_read_capture_end(struct cp_mach_reading *reading);

/* Tells the claim what the packet was to the stream. */
void cp_mach_reading_end(struct cp_mach_reading *reading);

#endif
