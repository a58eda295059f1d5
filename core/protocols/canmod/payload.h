/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The records in a CANmod payload. They follow each other with no gap, count or checksum. */
#ifndef CANPEEL_CORE_PROTOCOLS_CANMOD_PAYLOAD_H
#define CANPEEL_CORE_PROTOCOLS_CANMOD_PAYLOAD_H

#include "core/api/result.h"

enum {
    CP_CANMOD_CHANNELS = 4,
    CP_CANMOD_MAX_ENTRY_LEN = 69,
    CP_CANMOD_PADDING = 0xCC, /* fills the last carrier frame of a payload */
};

/* One record that is known to be valid. */
struct cp_canmod_entry {
    uint8_t header_len;
    uint8_t size; /* with its data */
    uint8_t channel;
    bool tx;
    uint8_t error_code; /* if the frame is an error report */
};

/* Where a record's fields lie, from its first byte. */
enum {
    CP_CANMOD_CHANNEL_OFFSET = 0, /* also ext and fd */
    CP_CANMOD_FLAGS_OFFSET = 1,   /* tx, brs, rtr or the error code, and the start of the ID */
    CP_CANMOD_DLC_LEN = 2,        /* the DLC straddles both */
};

struct cp_canmod_validity {
    const char *problem; /* NULL if the payload is valid; else completes "the record ..." */
    uint32_t offset;     /* of that record */
    bool has_data;       /* some record has a data byte */
    bool has_unnamed_error;
};

struct cp_canmod_validity cp_canmod_check_payload(const uint8_t *bytes, size_t len);

/* Whether the first two bytes of a payload, which must be there, could start a record. */
bool cp_canmod_may_start_payload(const uint8_t *bytes);

/* Reads the record at `bytes`, in a payload that has passed the check. */
struct cp_canmod_entry cp_canmod_read_entry(const uint8_t *bytes, struct cp_frame *frame);

/* Writes a data or remote frame as a record, and returns its size. */
size_t cp_canmod_write_entry(unsigned channel, const struct cp_frame *frame, uint8_t bytes[CP_CANMOD_MAX_ENTRY_LEN]);

/* By their codes, then "other" and NULL. */
extern const char *const cp_canmod_error_names[];
const char *cp_canmod_error_name(uint8_t code);

#endif
