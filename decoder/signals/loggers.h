/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which logger a file is from, by its path. That is known before a table's header is written, and in any format. */
#ifndef CANPEEL_DECODER_SIGNALS_LOGGERS_H
#define CANPEEL_DECODER_SIGNALS_LOGGERS_H

#include "decoder/batch/plan.h"

/* DEVICE for a CANedge's DEVICE/SESSION/SPLIT, and else the file's folder. It is printable and interned. */
const char *logger_of_file(const char *path);

/* The same for a job with --out-dir. A folder is named by its place there, which holds however the inputs are spelt. */
const char *logger_of_output(const struct job *job, const char *out_dir);

bool job_has_several_loggers(const struct job *job);

#endif
