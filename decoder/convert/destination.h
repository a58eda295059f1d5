/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The output of one job: a file, or with --split one for each bus. None appears before the commit. */
#ifndef CANPEEL_DECODER_CONVERT_DESTINATION_H
#define CANPEEL_DECODER_CONVERT_DESTINATION_H

#include "core/api/result.h"
#include "decoder/convert/bus_map.h"
#include "decoder/convert/plan.h"

enum {
    DESTINATION_MAX_FILES = 256
};

struct destination_setup {
    const struct convert_settings *settings;
    struct guard *guard;
    const struct job *job;
    struct tally *tally;
    bool replaces;
    const cp_time *earliest_time; /* of all frames to come, or NULL if that is not known */
};

struct destination;

/* Whether the output is a pipe or a device, where nothing can be taken back. */
bool destination_is_stream(const char *output);

struct destination *destination_open(const struct destination_setup *setup, GError **error);
/* Discards all that was not committed. */
void destination_free(struct destination *destination);

/* After a failure these write nothing more, and destination_finish() gives the error. */
void destination_write_frame(struct destination *destination, struct mapped_bus *bus, const struct timed_frame *timed);
/* `file` is the input's name, for a job whose inputs are not joined. */
void destination_write_record(struct destination *destination, struct mapped_bus *bus, const char *file,
                              const struct cp_pdu *pdu, const struct cp_record *record);
void destination_note_drops(struct destination *destination, struct mapped_bus *bus, uint64_t count);
/* Call after the last frame, while the buses last. */
void destination_write_drops(struct destination *destination);
void destination_flush(struct destination *destination);
bool destination_has_failed(const struct destination *destination);

/* Of the frames written. */
cp_time destination_earliest_time(const struct destination *destination);

/* Writes the last bytes of every file. */
bool destination_finish(struct destination *destination, GError **error);
/* Gives each file its name, and adds that to `paths`. Counts in *kept those that --resume left as they were. */
bool destination_commit(struct destination *destination, GPtrArray *paths, unsigned *kept, GError **error);

#endif
