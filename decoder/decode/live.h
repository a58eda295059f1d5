/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Live capture through libpcap. */
#ifndef CANPEEL_DECODER_DECODE_LIVE_H
#define CANPEEL_DECODER_DECODE_LIVE_H

#include "decoder/common/pipeline.h"

/* Feeds packets until the pipeline is stopped, calling hooks->idle whenever it is about to wait. `filter` may be NULL.
 * Returns false after reporting a failure. */
bool live_capture(struct pipeline *pipeline, const struct pipeline_hooks *hooks, const char *interface,
                  const char *filter);

#endif
