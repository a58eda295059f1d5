/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What passes between a reader and its caller. */
#ifndef CANPEEL_FORMATS_READ_READING_H
#define CANPEEL_FORMATS_READ_READING_H

#include <glib.h>

#include "core/wire/input.h"

/* What a capture holds or lacks that is no damage to the file, but that its user must hear of. */
enum capture_note {
    NOTE_DROPPED, /* frames that the recorder says it lost */
    NOTE_OVERRUN, /* the same, with no count */
    NOTE_XL,
    NOTE_OTHER_NETWORK,
    NOTE_REASSEMBLED,
    NOTE_UNKNOWN_EVENT,
    NOTE_BAD_DATE,
    NOTE_INVALID,
    NOTE_COUNT
};

enum {
    LOGGER_TEXT_SIZE = 256
};

/* What a file says of the logger that made it. Each text is UTF-8 and may hold control characters; zeros fill the rest.
 * Only the serial number is never empty. */
struct logger_device {
    char serial_number[LOGGER_TEXT_SIZE];
    char firmware[LOGGER_TEXT_SIZE];
    char comment[LOGGER_TEXT_SIZE];
};

struct passwords;

struct capture_hooks {
    /* The bus for an interface's name, asked for once, at its first packet. NULL means that there are too many.
     * `former_name` is as in struct cp_bus. */
    const struct cp_bus *(*interface)(void *user, const char *name, const char *former_name);
    /* A read from a pipe is about to wait: the time to flush output. Returns false to end the capture there, as if
     * the pipe had closed. Called again if a signal interrupts the wait. May be NULL. */
    bool (*before_waiting)(void *user);
    /* `bus` is NULL but for NOTE_DROPPED. May be NULL. */
    void (*note)(void *user, enum capture_note note, const struct cp_bus *bus, uint64_t count);
    /* The file says that the recorder ran until that time. May be NULL. */
    void (*recorder_stopped)(void *user, cp_time time);
    /* Called while a capture opens, for each logger that it names. May be NULL. */
    void (*device)(void *user, const struct logger_device *device);
    void *user;

    /* Each may be NULL. The first two are used only while a capture opens. */
    const struct passwords *passwords;
    const char *password_advice; /* how to give them */
    GTimeZone *zone;             /* of dates that name none; otherwise they are UTC */
};

/* For a caller that tries every file, and must leave alone all that is no CAN log. */
struct capture_traits {
    bool is_log;          /* of CAN frames; not pcap, pcapng or an empty file */
    bool has_direction;   /* a frame that is not marked as sent was received */
    bool may_hold_others; /* LIN, FlexRay or Ethernet, that other programs can read */
    bool is_text;
    bool has_header;        /* what showed a text's format was a header, and no mere frame */
    uint64_t title_lines;   /* above the first that showed a text's format, comments aside */
    uint64_t foreign_lines; /* so far, that mean nothing in that format */
};

enum capture_step {
    CAPTURE_PACKET,
    CAPTURE_END,
    CAPTURE_SKIPPED, /* a bad line or object; the error says which, and reading can go on */
    CAPTURE_FAILED,  /* a cut, damage past recovery, a limit or a failed read; the error says where */
};

/* No error here names the file, which is the caller's to add; each names the place ("line 12: ...", "offset 4096:
 * ...") and the cause, and holds only printable text. */

#define CAPTURE_ERROR (g_quark_from_static_string("canpeel-capture"))
enum {
    CAPTURE_UNKNOWN_FORMAT = 1,
    CAPTURE_BAD_LOG, /* it cannot be opened, but is an MF4 or a CANedge's own file */
};

#endif
