/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Making frames and SocketCAN error reports from the fields that the log formats have in common. */
#ifndef CANPEEL_FORMATS_READ_FRAMES_H
#define CANPEEL_FORMATS_READ_FRAMES_H

#include "core/wire/error_report.h"

enum {
    FRAME_MAX_DLC = 15,

    /* The flags of Vector's FD events, in ASC and in BLF. */
    VECTOR_FLAG_REMOTE = 0x10,
    VECTOR_FLAG_FD = 0x1000,
    VECTOR_FLAG_BRS = 0x2000,
    VECTOR_FLAG_ESI = 0x4000,
};

/* Returns NULL, or what is wrong with the ID. */
static inline const char *frame_set_id(struct cp_frame *frame, uint32_t id, bool extended)
{
    if (extended && id > CP_EXTENDED_ID_MAX) {
        return "the ID is above 1FFFFFFF";
    }
    if (!extended && id > CP_STANDARD_ID_MAX) {
        return "the ID is above 7FF, but is not extended";
    }
    frame->id = id;
    frame->flags |= extended ? CP_FRAME_EXT : 0;
    return NULL;
}

static inline void frame_set_classic_dlc(struct cp_frame *frame, unsigned dlc)
{
    frame->len = (uint8_t)(dlc < CP_CLASSIC_MAX_LEN ? dlc : CP_CLASSIC_MAX_LEN);
    frame->long_dlc = dlc > CP_CLASSIC_MAX_LEN && dlc <= FRAME_MAX_DLC ? (uint8_t)dlc : 0;
}

static inline void frame_set_fd(struct cp_frame *frame, bool brs, bool esi)
{
    frame->flags |= CP_FRAME_FD | (brs ? CP_FRAME_BRS : 0) | (esi ? CP_FRAME_ESI : 0);
    frame->long_dlc = 0;
}

static inline bool frame_is_fd_len(size_t len)
{
    return len <= CP_FD_MAX_LEN && cp_dlc_to_len(cp_len_to_dlc(len)) == len;
}

/* Marks a frame as classic, remote or FD, by Vector's flags. Its length must be set already. */
static inline void frame_set_vector_kind(struct cp_frame *frame, uint32_t flags, unsigned dlc)
{
    if (flags & VECTOR_FLAG_REMOTE) {
        frame->flags |= CP_FRAME_RTR;
        frame_set_classic_dlc(frame, dlc);
    } else if ((flags & VECTOR_FLAG_FD) || frame->len > CP_CLASSIC_MAX_LEN) {
        frame_set_fd(frame, flags & VECTOR_FLAG_BRS, flags & VECTOR_FLAG_ESI);
    } else if (frame->len == CP_CLASSIC_MAX_LEN && dlc > frame->len) {
        frame_set_classic_dlc(frame, dlc);
    }
}

/* From the extended error code of Vector's CAN cores. */
struct cp_frame frame_from_vector_error(uint32_t extended_code);

/* From the error code capture register of an SJA1000, which PEAK's traces and Vector's older ones give. The report's
 * data is put in `data`. */
struct cp_frame frame_from_sja1000_error(uint8_t code, uint8_t data[CP_CLASSIC_MAX_LEN]);
/* Adds the error counters to such a report. */
void frame_add_error_counters(struct cp_frame *report, uint8_t data[CP_CLASSIC_MAX_LEN], uint8_t tx, uint8_t rx);

enum {
    SJA1000_KIND_SHIFT = 6, /* bit, form, stuff, other */
    SJA1000_SEGMENT_MASK = 0x1F,
};

#endif
