/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The DBC files for channels 11 to 18 hold for the routers on a logger's second connector, unless its first has a
 * router too. That one may speak late, so the recording is searched for it before anything is decoded. */
#ifndef CANPEEL_DECODER_COMMON_LONE_ROUTERS_H
#define CANPEEL_DECODER_COMMON_LONE_ROUTERS_H

#include "decoder/common/pipeline.h"

/* Tells the pipeline's core of them. Reads nothing if no DBC file is for those channels, or the recording is a pipe. */
void find_lone_routers(struct pipeline *pipeline, const struct recording *recording);

#endif
