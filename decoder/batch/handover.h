/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The hidden file .NAME.joined beside an output of --per-file: how decoding stood at the start and the end of its
 * split, so that a later run can take over there. */
#ifndef CANPEEL_DECODER_BATCH_HANDOVER_H
#define CANPEEL_DECODER_BATCH_HANDOVER_H

#include "decoder/common/pipeline.h"

/* Between two splits. All zeros is the start of a recording. */
struct seam {
    struct pipeline_place place;
    uint64_t unfinished; /* see cp_core_digest_unfinished() */
    GVariant *memory;    /* see cp_core_remember() */
    GVariant *settled;   /* struct file_share's, as a{ss} */
};

enum handover_flag {
    HANDOVER_PENDING = 1 << 0,       /* a run began to change this output or an earlier one, and has not got past it */
    HANDOVER_NEEDS_HISTORY = 1 << 1, /* the recording has traffic of which no memory holds enough, such as ThingSet */
    HANDOVER_UNDECIDED = 1 << 2,     /* a proof came after this split, or may still come */
    HANDOVER_HAS_ENDING = 1 << 3,    /* the output has faults that only the end of the recording brought out */
};

struct handover {
    char *previous; /* the name of the split before, or "" */
    char *history;  /* with HANDOVER_NEEDS_HISTORY, the names of all splits that were read before, each ended by / */
    uint64_t output_size;
    uint32_t flags;
    uint32_t tunnels; /* that were known when the output was made, from later splits too */
    struct seam start;
    struct seam end;
};

void seam_copy(struct seam *to, const struct seam *from);
void handover_clear(struct handover *handover);

/* False if there is none for those settings, or if it is damaged. A NULL digest takes any settings. */
bool handover_load(struct handover *handover, const char *output, const char *settings_digest);
bool handover_save(const struct handover *handover, const char *output, const char *settings_digest, GError **error);

#endif
