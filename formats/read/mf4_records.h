/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The CAN frames in one stream of an MF4 file, in the stream's order. */
#ifndef CANPEEL_FORMATS_READ_MF4_RECORDS_H
#define CANPEEL_FORMATS_READ_MF4_RECORDS_H

#include "formats/read/mf4_layout.h"

struct mf4_frame {
    cp_time offset; /* from the start of the file */
    uint32_t channel;
    struct cp_frame frame; /* its data lasts until the next call */
};

struct mf4_records;

/* Both arguments must outlive the result. */
struct mf4_records *mf4_records_new(struct mf4_file *file, const struct mf4_stream_layout *layout);
void mf4_records_free(struct mf4_records *records);

enum capture_step mf4_records_next(struct mf4_records *records, struct mf4_frame *frame, GError **error);

#endif
