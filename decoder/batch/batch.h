/* SPDX-License-Identifier: GPL-2.0-or-later */
/* All the jobs of a command line, on several threads. */
#ifndef CANPEEL_DECODER_BATCH_BATCH_H
#define CANPEEL_DECODER_BATCH_BATCH_H

#include "decoder/batch/settings.h"

/* Returns whether every input is whole in its output. */
bool batch_run(const struct batch_settings *settings, char **operands);

#endif
