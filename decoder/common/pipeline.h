/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Captures into a core: what every command does first. Each pipeline is used from one thread. */
#ifndef CANPEEL_DECODER_COMMON_PIPELINE_H
#define CANPEEL_DECODER_COMMON_PIPELINE_H

#include "core/api/core.h"
#include "formats/read/capture.h"

struct pipeline_hooks {
    /* Trouble with the input, as "FILE: line 12: cause". If NULL, it goes to report_error(). */
    void (*problem)(void *user, const char *message);
    /* No more input is ready: the time to flush output. May be NULL. */
    void (*idle)(void *user);
    void *user;
    /* The capture says that frames were dropped on that bus, which may be NULL. May be NULL. */
    void (*dropped)(void *user, const struct cp_bus *bus, uint64_t count);
};

/* Others only read it. */
struct pipeline {
    struct cp_core *core;
    struct pipeline_hooks hooks;
    char *name;              /* of the capture last opened */
    const char *format_name; /* likewise; or NULL */
    uint64_t last_number;
    cp_time first_time; /* both 0 before any packet */
    cp_time last_time;  /* the latest seen */
    uint64_t notes[NOTE_COUNT];
    bool is_stopped;
};

/* From best to worst. */
enum pipeline_outcome {
    PIPELINE_COMPLETE,
    PIPELINE_SKIPPED_LINES, /* read to its end, but for bad lines */
    PIPELINE_CUT_SHORT,     /* all before the problem was decoded */
    PIPELINE_STOPPED,       /* by pipeline_stop() or an interrupt */
    PIPELINE_UNREADABLE,
    PIPELINE_UNKNOWN_FORMAT,
};

/* The delivery to ask for: proofs reach back in a regular file, and not in a pipe. */
enum cp_delivery pipeline_delivery_for(const char *path);

/* `hooks` may be NULL. */
struct pipeline *pipeline_new(const struct cp_setup *setup, const struct pipeline_hooks *hooks);
void pipeline_free(struct pipeline *pipeline);

/* Feeds one capture, and reports each problem. Further calls go on with the same stream, and count packets on. */
enum pipeline_outcome pipeline_read(struct pipeline *pipeline, const char *path);
/* Feeds one packet from elsewhere, whose bus is from cp_core_interface(). */
void pipeline_feed(struct pipeline *pipeline, const struct cp_input *input);
/* Whether pipeline_stop() was called, or an interrupt came. */
bool pipeline_is_stopped(const struct pipeline *pipeline);
/* Counts a note from elsewhere. */
void pipeline_note(struct pipeline *pipeline, enum capture_note note, uint64_t count);

/* Delivers what was held back. Call it whatever the outcome. */
void pipeline_finish(struct pipeline *pipeline);

enum pipeline_remark {
    REMARK_PASSED_OVER = 1 << 0, /* what is not CAN, or of no use to any protocol */
    REMARK_LOSS = 1 << 1,        /* frames that may be missing */
    REMARK_HINT = 1 << 2,        /* see cp_core_hints() */
    REMARK_ANY = (1 << 3) - 1,
};

/* After that: sentences on what no record tells of, of those sorts. For g_strfreev(). */
char **pipeline_remarks(struct pipeline *pipeline, unsigned sorts);
/* NOTE_XL counts those in a pcap or pcapng file too. */
uint64_t pipeline_note_count(const struct pipeline *pipeline, enum capture_note note);
/* Makes pipeline_read() return after this packet. For `deliver` to call when its output has failed. */
void pipeline_stop(struct pipeline *pipeline);

#endif
