/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one way from a recording to a command: packets from files, a pipe or a live interface go into a core, whose
 * results go straight to the command. Each pipeline is used from one thread. */
#ifndef CANPEEL_DECODER_COMMON_PIPELINE_H
#define CANPEEL_DECODER_COMMON_PIPELINE_H

#include "core/api/core.h"
#include "decoder/common/inputs.h"
#include "formats/read/reading.h"

/* From best to worst. */
enum read_outcome {
    READ_COMPLETE,
    READ_SKIPPED_LINES, /* to its end, but for bad lines */
    READ_CUT_SHORT,     /* all before the problem was decoded */
    READ_STOPPED,
    READ_FAILED, /* it could not be opened, or is in no known format */
};

/* What the first reading of a recording leaves for a second. All zeros before the first. A command that can discard
 * its work reads a second time if `core.is_needed` is then set, and never a third. */
struct reread {
    struct cp_reread core;
    uint64_t reported_problems; /* the second reading meets them again, and keeps quiet */
};

void reread_clear(struct reread *reread);

/* How far a logger's files have got. */
struct pipeline_place {
    uint64_t packets;
    cp_time first_time;
    cp_time last_time;
};

struct pipeline_setup {
    struct cp_setup core;        /* but for what `inputs` and `reread` give */
    const struct inputs *inputs; /* must outlive the pipeline */
    struct reread *reread;       /* NULL if the recording cannot or will not be read again */
    struct pipeline_place start; /* where the files before the recording's first ended, if it has any */

    bool times_silence; /* in a pipe whose packets are of the present, as it always is with --for */

    /* Each hook may be NULL. */
    /* A live source does not say that it is listening. */
    bool is_quiet;
    /* Trouble with the input, as "FILE: line 12: cause". Without this hook, it goes to report_error(). */
    void (*problem)(void *user, const char *message);
    /* No more input is ready: the time to flush output. */
    void (*idle)(void *user);
    /* So many more packets have been read, a few thousand at most. */
    void (*progress)(void *user, uint64_t packets);
    /* The last of `files` has ended at that place, though its results may be held back. The hook may move the place on,
     * past files that are left out. Not for a merge. */
    void (*file_ended)(void *user, struct pipeline_place *place);
    void *user;
};

struct file_reading {
    const char *path;
    enum read_outcome outcome;
    bool had_packets;
    uint64_t last_packet; /* numbered on from the logger's files before */
};

/* Frames that the recorder says it lost on one bus. */
struct bus_drops {
    const struct cp_bus *bus;
    uint64_t count;
};

/* Commands only read it. */
struct pipeline {
    struct pipeline_setup setup;
    struct cp_core *core;
    GByteArray *selected_buses; /* NULL if all is selected */
    GArray *files;              /* of struct file_reading, as each ends */
    const char *format_name;    /* of those files; NULL if none could be opened */
    enum read_outcome outcome;  /* the worst of any */
    uint64_t problems;
    bool has_packets;
    cp_time first_time; /* both 0 before any packet */
    cp_time last_time;  /* the latest seen */
    cp_time start_time; /* when a live source began to listen; or CP_TIME_MAX */
    cp_time stop_time;  /* when the recorder stopped, where that is known; or -CP_TIME_MAX */
    uint64_t notes[NOTE_COUNT];
    GArray *drops;      /* of struct bus_drops */
    GPtrArray *gaps;    /* a sentence on each that is worth one */
    GPtrArray *devices; /* of struct logger_device: each different one that the files have named so far */
    GHashTable *interface_devices;
    int64_t deadline_us; /* of --for on a pipe, by the monotonic clock; or 0 */
    bool is_stopped;
};

struct pipeline *pipeline_new(const struct pipeline_setup *setup);
void pipeline_free(struct pipeline *pipeline);

/* Feeds the whole recording, reports each problem, and finishes the core. Call it once. */
enum read_outcome pipeline_read(struct pipeline *pipeline, const struct recording *recording);

/* How many packets so far were no CAN frame of any sort. */
static inline uint64_t pipeline_not_frames(const struct pipeline *pipeline)
{
    const struct cp_totals *totals = cp_core_totals(pipeline->core);
    return totals->packets - totals->frames - totals->xl_frames;
}

/* The drops so far, for g_array_unref(). The pipeline counts on from none. */
GArray *pipeline_take_drops(struct pipeline *pipeline);

/* Makes pipeline_read() return after this packet. For a command whose output has failed. */
void pipeline_stop(struct pipeline *pipeline);

static inline bool pipeline_narrows(const struct pipeline *pipeline)
{
    return pipeline->selected_buses != NULL;
}

static inline bool pipeline_selects(const struct pipeline *pipeline, struct selectable item)
{
    return selection_takes(pipeline->setup.inputs->selection, pipeline->selected_buses, item, pipeline->first_time);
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

/* The logger named by the latest file to have this bus's interface. NULL if that names none, or several. It lasts as
 * long as the pipeline. */
const struct logger_device *pipeline_device_of(const struct pipeline *pipeline, const struct cp_bus *bus);

/* The time of the packets so far, less what is not selected. False if that leaves none. */
bool pipeline_span(const struct pipeline *pipeline, cp_time *start, cp_time *end);

/* The same for verdicts: it is as long as the recorder ran, where that is known. */
bool pipeline_recorded_span(const struct pipeline *pipeline, cp_time *start, cp_time *end);

/* When the recording ended, whatever is selected. */
static inline cp_time pipeline_end(const struct pipeline *pipeline)
{
    return MAX(pipeline->last_time, pipeline->stop_time);
}

enum pipeline_remark {
    REMARK_PASSED_OVER = 1 << 0, /* what is not CAN, or of no use to any protocol */
    REMARK_LOSS = 1 << 1,        /* frames that may be missing */
    REMARK_HINT = 1 << 2,        /* see cp_core_hints() */
    REMARK_ANY = (1 << 3) - 1,
};

/* Once it has finished: sentences on what no record tells of, of those sorts. For g_strfreev(). */
char **pipeline_remarks(struct pipeline *pipeline, unsigned sorts);

/* The remark on CAN inside TECMP or IEEE 1722, for g_free(); or NULL. */
char *pipeline_can_in_ethernet(const struct pipeline *pipeline);

/* NOTE_XL counts those in a pcap or pcapng file too. */
uint64_t pipeline_note_count(const struct pipeline *pipeline, enum capture_note note);

#endif
