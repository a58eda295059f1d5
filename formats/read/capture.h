/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a capture of any known format, told by its content. */
#ifndef CANPEEL_FORMATS_READ_CAPTURE_H
#define CANPEEL_FORMATS_READ_CAPTURE_H

#include <glib.h>

#include "core/wire/input.h"

struct capture;

/* What a capture holds or lacks that is no damage to the file, but that its user must hear of. */
enum capture_note {
    NOTE_DROPPED, /* frames that the recorder says it lost */
    NOTE_OVERRUN, /* the same, with no count */
    NOTE_XL,
    NOTE_OTHER_NETWORK,
    NOTE_REASSEMBLED,
    NOTE_UNKNOWN_EVENT,
    NOTE_BAD_DATE,
    NOTE_COUNT
};

/* Such as "3 CAN XL frames were passed over", for g_free(). */
char *capture_note_sentence(enum capture_note note, uint64_t count);

struct capture_hooks {
    /* The bus for an interface's name, asked for once, at its first packet. NULL means that there are too many.
     * `former_name` is as in struct cp_bus. */
    const struct cp_bus *(*interface)(void *user, const char *name, const char *former_name);
    /* A read from a pipe is about to wait: the time to flush output. Returns false to end the capture there, as if
     * the pipe had closed. Called again if a signal interrupts the wait. May be NULL. */
    bool (*before_waiting)(void *user);
    /* `bus` is NULL but for NOTE_DROPPED. May be NULL. */
    void (*note)(void *user, enum capture_note note, const struct cp_bus *bus, uint64_t count);
    void *user;
};

enum capture_step {
    CAPTURE_PACKET,
    CAPTURE_END,
    CAPTURE_SKIPPED, /* a bad line or object; the error says which, and reading can go on */
    CAPTURE_FAILED,  /* a cut, damage past recovery, a limit or a failed read; the error says where */
};

/* No error here names the file, which is the caller's to add; each names the place ("line 12: ...", "offset 4096:
 * ...") and the cause, and holds only printable text. */

/* "-" is standard input. An unknown format is refused with the list of known ones, as CAPTURE_UNKNOWN_FORMAT. */
struct capture *capture_open(const char *path, const struct capture_hooks *hooks, GError **error);
/* The same on bytes in memory, which must outlive the capture. */
struct capture *capture_open_bytes(const uint8_t *bytes, size_t len, const struct capture_hooks *hooks, GError **error);
void capture_close(struct capture *capture);

#define CAPTURE_ERROR (g_quark_from_static_string("canpeel-capture"))
enum {
    CAPTURE_UNKNOWN_FORMAT = 1
};

/* Fills in all of `input` but decode_as. What it points to lasts until the next call. Packets are numbered as
 * Wireshark numbers them; in a log, each frame or error report is a packet. */
enum capture_step capture_next(struct capture *capture, struct cp_input *input, GError **error);

/* Such as "pcapng" or "Vector ASC". */
const char *capture_format_name(const struct capture *capture);

/* Whether a file's name is one that captures usually have. This only picks files out of a folder. */
bool capture_has_usual_name(const char *path);
/* The length of a file's name without such an ending and that of its compression: 1 for a.log.gz. */
size_t capture_stem_len(const char *name);

#endif
