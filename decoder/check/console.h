/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Verdicts for a person. */
#ifndef CANPEEL_DECODER_CHECK_CONSOLE_H
#define CANPEEL_DECODER_CHECK_CONSOLE_H

#include "decoder/check/verdict.h"
#include "decoder/common/output.h"

struct console {
    struct output output;
    bool colour;
    bool verbose; /* spell out the verdicts that passed, too */
};

/* The cause of any trouble goes to standard error. */
void console_show(struct console *console, struct capture_verdicts *capture);

/* For verdicts on the run as a whole. */
void console_show_all(struct console *console, struct capture_verdicts *group);
/* Takes the number of captures with each outcome. */
void console_sum_up(struct console *console, const uint64_t counts[OUTCOME_COUNT], uint64_t warnings);

#endif
