/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The formats in which plain CAN frames are written. Each appends to a text, and counts what it cannot hold. */
#ifndef CANPEEL_FORMATS_WRITE_FRAME_WRITER_H
#define CANPEEL_FORMATS_WRITE_FRAME_WRITER_H

#include <glib.h>

#include "core/wire/frame.h"

enum {
    WRITTEN_SHORT_NAME_MAX = 15 /* that of a Linux interface, which canplayer insists on */
};

/* A bus as it is written. It goes to one writer only. */
struct written_bus {
    const char *name;
    const char *known_as; /* for a format of channels: the name by which the original capture knew the bus */
    char short_name[WRITTEN_SHORT_NAME_MAX + 1];
    uint8_t short_name_len;
    uint32_t channel;
    /* The rest is the writer's, and starts as zeros. */
    bool is_announced;
    bool in_nanoseconds;
    uint32_t interface_id;
};

struct timed_frame {
    struct cp_frame frame;
    cp_time time;
    bool in_nanoseconds; /* its source counts in something finer than microseconds */
    bool is_suspect;
};

/* What a format could not hold. Each counter counts frames. */
enum frame_loss {
    LOSS_BUS,
    LOSS_DIRECTION,
    LOSS_ERROR_DETAIL,
    LOSS_LONG_DLC,
    LOSS_NANOSECONDS,
    LOSS_TIME_RANGE,
    LOSS_BEFORE_ORIGIN,
    LOSS_SHIFTED,
    LOSS_ERROR_CLASS,
    LOSS_COUNT
};

/* Set the first five members, and zero the rest. */
struct frame_writer {
    struct cp_text *text;
    uint64_t *losses;      /* LOSS_COUNT counters */
    cp_time origin;        /* a whole second, at or before the first frame */
    bool in_nanoseconds;   /* for a format with one resolution to a file */
    const GArray *devices; /* of struct logger_device: those that recorded the frames. Complete by `end` */
    uint32_t interface_count;
    void *state;         /* the format's own */
    struct cp_text head; /* what `end` leaves here is to replace the file's first bytes */
};

/* How a format tells buses apart. */
enum bus_label {
    BUS_LABEL_NONE,
    BUS_LABEL_NAME,
    BUS_LABEL_SHORT_NAME,
    BUS_LABEL_CHANNEL,
    BUS_LABEL_CHANNEL_AND_NAME,
};

/* All but `write` may be NULL. */
struct frame_format {
    void (*begin)(struct frame_writer *writer);
    void (*write)(struct frame_writer *writer, struct written_bus *bus, const struct timed_frame *timed);
    void (*end)(struct frame_writer *writer);
    void (*free_state)(void *state);
    /* The recorder has dropped `total` frames on the bus so far. */
    void (*note_drops)(struct frame_writer *writer, struct written_bus *bus, uint64_t total);
    enum bus_label bus_label;
    bool counts_channels_from_one;
};

extern const struct frame_format pcapng_frames;
extern const struct frame_format pcap_frames;
extern const struct frame_format candump_frames;
extern const struct frame_format asc_frames;
extern const struct frame_format csv_frames;
extern const struct frame_format blf_frames;
extern const struct frame_format mf4_frames;

/* For a format that has no times before 1970, or after `latest`. A capture that starts earlier is moved to 1970, which
 * keeps its intervals. */
static inline cp_time frame_time_within(struct frame_writer *writer, cp_time time, cp_time latest)
{
    if (G_UNLIKELY(writer->origin < 0)) {
        writer->losses[LOSS_SHIFTED]++;
        time -= writer->origin;
    }
    if (time < 0) {
        writer->losses[LOSS_BEFORE_ORIGIN]++;
        return 0;
    }
    if (time > latest) {
        writer->losses[LOSS_TIME_RANGE]++;
        return latest;
    }
    return time;
}

/* For a format that has nothing finer. */
static inline int64_t frame_microseconds(struct frame_writer *writer, cp_time time)
{
    if (time % CP_MICROSECOND != 0) {
        writer->losses[LOSS_NANOSECONDS]++;
    }
    return time / CP_MICROSECOND;
}

#endif
