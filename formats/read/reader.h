/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What passes between capture.c and the reader of a format. A binary format provides a struct format; for a text
 * format, see text_log.h. */
#ifndef CANPEEL_FORMATS_READ_READER_H
#define CANPEEL_FORMATS_READ_READER_H

#include "formats/read/source.h"

/* What to say when one of the functions below returns NULL. */
#define BUSES_TOO_MANY "there are more interfaces or channels than the limit of 4096"

/* A reader's way to the capture's hooks: finds the bus of a packet, asking once for each name, and passes notes on. */
struct buses;

/* `hooks` must outlive the result. */
struct buses *buses_new(const struct capture_hooks *hooks);
void buses_free(struct buses *buses);

const struct cp_bus *buses_named(struct buses *buses, const char *name, size_t len);
/* ch1, ch2 and so on, by the log's own number. */
const struct cp_bus *buses_channel(struct buses *buses, uint32_t channel);
/* if0, if1 and so on, for an interface with no name. */
const struct cp_bus *buses_unnamed(struct buses *buses, uint32_t index);

/* Says what a channel was called before canpeel converted it. Call it before the channel's first frame. */
void buses_set_former_name(struct buses *buses, uint32_t channel, const char *name, size_t len);

/* The time zone that the user gave, or NULL; for date_to_utc(). */
GTimeZone *buses_zone(const struct buses *buses);

void buses_note(struct buses *buses, enum capture_note note);
void buses_note_dropped(struct buses *buses, const struct cp_bus *bus, uint64_t count);
void buses_note_stop(struct buses *buses, cp_time time);
void buses_note_device(struct buses *buses, const struct logger_device *device);

enum {
    FORMAT_MAGIC_LEN = 8,
    MICROSECOND_DECIMALS = 6,
    NANOSECOND_DECIMALS = 9,
};

struct format {
    const char *name;
    /* The source has FORMAT_MAGIC_LEN unread bytes, unless the file is shorter. */
    bool (*recognises)(const struct source *source);
    /* Reads the file's header, and returns the reader, or NULL. Both arguments outlive the reader. */
    void *(*open)(struct source *source, struct buses *buses, GError **error);
    /* As capture_next(), but never called again after the end or a failure. */
    enum capture_step (*next)(void *reader, struct cp_input *input, GError **error);
    void (*close)(void *reader);
};

extern const struct format pcap_format;
extern const struct format pcapng_format;
extern const struct format blf_format;
extern const struct format mf4_format;

#endif
