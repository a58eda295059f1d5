/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A recording into a core: what every command does first. Each pipeline is used from one thread. */
#ifndef CANPEEL_DECODER_COMMON_PIPELINE_H
#define CANPEEL_DECODER_COMMON_PIPELINE_H

#include "core/api/core.h"
#include "decoder/common/inputs.h"
#include "decoder/common/splits.h"

/* Any may be NULL. */
struct pipeline_hooks {
    /* Trouble with the input, as "FILE: line 12: cause". Without this hook, it goes to report_error(). */
    void (*problem)(void *user, const char *message);
    /* No more input is ready: the time to flush output. */
    void (*idle)(void *user);
    /* The capture says that frames were dropped on that bus, which may be NULL. */
    void (*dropped)(void *user, const struct cp_bus *bus, uint64_t count);
    void (*file_ended)(void *user, const struct file_reading *file);
    void *user;
};

/* Others only read it. */
struct pipeline {
    struct cp_core *core;
    struct pipeline_hooks hooks;
    const struct inputs *inputs;
    GByteArray *selected_buses; /* NULL if all is selected */
    const char *format_name;    /* of its files; NULL if none could be opened */
    enum read_outcome outcome;  /* the worst of any */
    bool has_packets;
    cp_time first_time; /* both 0 before any packet */
    cp_time last_time;  /* the latest seen */
    uint64_t notes[NOTE_COUNT];
    GPtrArray *gaps; /* remarks */
    bool is_stopped;
};

/* `inputs` must outlive it. `hooks` may be NULL. */
struct pipeline *pipeline_new(const struct cp_setup *setup, const struct inputs *inputs,
                              const struct pipeline_hooks *hooks);
void pipeline_free(struct pipeline *pipeline);

/* Feeds the whole recording, reports each problem, and finishes. */
enum read_outcome pipeline_read(struct pipeline *pipeline, const struct recording *recording);

/* In its place: feeds packets from elsewhere, whose bus is from cp_core_interface(), and counts their notes. */
void pipeline_feed(struct pipeline *pipeline, const struct cp_input *input);
void pipeline_note(struct pipeline *pipeline, enum capture_note note, uint64_t count);
void pipeline_finish(struct pipeline *pipeline);

/* Makes pipeline_read() return after this packet. For `deliver` to call when its output has failed. */
void pipeline_stop(struct pipeline *pipeline);

/* Whether that was called, an interrupt came, or the core asks for a new start. */
bool pipeline_is_stopped(const struct pipeline *pipeline);

static inline bool pipeline_narrows(const struct pipeline *pipeline)
{
    return pipeline->selected_buses != NULL;
}

static inline bool pipeline_selects(const struct pipeline *pipeline, struct selectable item)
{
    return selection_takes(pipeline->inputs->selection, pipeline->selected_buses, item, pipeline->first_time);
}

static inline bool pipeline_selects_record(const struct pipeline *pipeline, const struct cp_pdu *pdu,
                                           const struct cp_record *record)
{
    return !pipeline_narrows(pipeline) || pipeline_selects(pipeline, selectable_record(pdu, record));
}

static inline bool pipeline_selects_pdu(const struct pipeline *pipeline, const struct cp_pdu *pdu,
                                        const struct cp_claim *owner)
{
    return !pipeline_narrows(pipeline) || pipeline_selects(pipeline, selectable_pdu(pdu, owner));
}

/* The time of the packets so far, less what is not selected. False if that leaves none. */
bool pipeline_span(const struct pipeline *pipeline, cp_time *start, cp_time *end);

enum pipeline_remark {
    REMARK_PASSED_OVER = 1 << 0, /* what is not CAN, or of no use to any protocol */
    REMARK_LOSS = 1 << 1,        /* frames that may be missing */
    REMARK_HINT = 1 << 2,        /* see cp_core_hints() */
    REMARK_ANY = (1 << 3) - 1,
};

/* Once it has finished: sentences on what no record tells of, of those sorts. For g_strfreev(). */
char **pipeline_remarks(struct pipeline *pipeline, unsigned sorts);

/* NOTE_XL counts those in a pcap or pcapng file too. */
uint64_t pipeline_note_count(const struct pipeline *pipeline, enum capture_note note);

#endif
