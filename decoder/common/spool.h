/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Bytes that are kept for later: in memory while they are few, and then in a temporary file. */
#ifndef CANPEEL_DECODER_COMMON_SPOOL_H
#define CANPEEL_DECODER_COMMON_SPOOL_H

#include <glib.h>

#include "decoder/common/output.h"

/* All zeros is an empty one. Append to `text`, and call spool_spill() between whole items. */
struct spool {
    struct cp_text text;
    bool has_file;
    int fd;
    int error; /* an errno */
};

void spool_spill(struct spool *spool);

/* Calls `take` with runs of whole items, in order, until it returns false. */
bool spool_replay(struct spool *spool, bool (*take)(void *user, const char *bytes, size_t len), void *user,
                  GError **error);

void spool_clear(struct spool *spool);

#endif
