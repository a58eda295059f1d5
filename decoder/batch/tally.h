/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a conversion wrote, and what it could not. */
#ifndef CANPEEL_DECODER_BATCH_TALLY_H
#define CANPEEL_DECODER_BATCH_TALLY_H

#include <glib.h>

#include "formats/write/frame_writer.h"

enum tally_item {
    TALLY_WRITTEN, /* frames, records, samples or rows */
    TALLY_UNWRAPPED,
    TALLY_FAULTS,
    TALLY_SUSPECT,
    TALLY_UNECHOED,
    TALLY_CUT_PAYLOADS,
    TALLY_LOOPED_BACK,
    TALLY_NO_DEVICE_TIME,
    TALLY_GATEWAY_PACKETS, /* that --keep-carriers cannot keep */
    TALLY_NOT_CAN,
    TALLY_NOT_WRAPPED,
    TALLY_SUSPECT_SAMPLES,
    TALLY_NOT_AVAILABLE,
    TALLY_ROUNDED,
    TALLY_STRINGS_AMONG_NUMBERS,
    TALLY_COUNT
};

struct tally {
    uint64_t counts[TALLY_COUNT];
    uint64_t losses[LOSS_COUNT];
    GArray *faults;        /* the count of each, in order of appearance */
    GPtrArray *notes;      /* on the names and numbers that buses were given */
    GPtrArray *warnings;   /* which even -q prints */
    cp_time earliest_time; /* of the frames written */
};

void tally_init(struct tally *tally);
void tally_clear(struct tally *tally);

/* `name` is static. */
void tally_fault(struct tally *tally, const char *name);
#define tally_note(tally, ...) g_ptr_array_add((tally)->notes, g_strdup_printf(__VA_ARGS__))
#define tally_warn(tally, ...) g_ptr_array_add((tally)->warnings, g_strdup_printf(__VA_ARGS__))

/* 1 frame, 2 frames. */
void tally_add_counted(struct cp_text *text, uint64_t count, const char *noun);
/* 3 faults: 2 missing-frame, 1 bad-length. */
void tally_describe_faults(const struct tally *tally, struct cp_text *text);

#endif
