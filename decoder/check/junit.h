/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Verdicts as JUnit XML: a suite for each capture, and a case for each verdict. */
#ifndef CANPEEL_DECODER_CHECK_JUNIT_H
#define CANPEEL_DECODER_CHECK_JUNIT_H

#include "decoder/check/verdict.h"

/* `captures` holds struct capture_verdicts. */
void junit_format(const GPtrArray *captures, struct cp_text *xml);

/* Refuses to replace a file that is not XML, as a forgotten file name would make --junit take a capture's. */
bool junit_may_write(const char *path, GError **error);

#endif
