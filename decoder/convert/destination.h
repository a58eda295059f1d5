/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Frames or records into the files of one job: one, or with --split one for each bus. */
#ifndef CANPEEL_DECODER_CONVERT_DESTINATION_H
#define CANPEEL_DECODER_CONVERT_DESTINATION_H

#include "decoder/batch/conversion.h"
#include "decoder/convert/bus_map.h"

enum {
    DESTINATION_MAX_FILES = 256
};

struct destination;

struct destination *destination_open(struct conversion *conversion);
void destination_free(struct destination *destination);

/* Writes the head of a pcapng file before the first frame, as Wireshark cannot start or stop a capture without it. */
void destination_begin_early(struct destination *destination);

/* After a failure these write nothing more. */
void destination_write_frame(struct destination *destination, struct mapped_bus *bus, const struct timed_frame *timed);

/* `input` is the input's name, for a job of several recordings. */
void destination_write_record(struct destination *destination, struct mapped_bus *bus, const char *input,
                              const struct cp_pdu *pdu, const struct cp_record *record);

void destination_note_drops(struct destination *destination, struct mapped_bus *bus, uint64_t count);

/* `devices` are a pipeline's. */
void destination_note_devices(struct destination *destination, const GPtrArray *devices);

/* Writes the last bytes of every file. */
void destination_finish(struct destination *destination);

#endif
