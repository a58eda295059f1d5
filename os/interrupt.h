/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Ctrl-C and SIGTERM as a request to stop cleanly. A second signal ends the program at once. */
#ifndef CANPEEL_OS_INTERRUPT_H
#define CANPEEL_OS_INTERRUPT_H

#include <stdbool.h>

void interrupt_catch(void);
bool interrupt_requested(void);

/* Makes the named pipe standard output, and takes its reader's leaving for an interrupt, even while nothing is written.
 * Returns 0 or an errno. */
int interrupt_follow_reader(const char *path);
/* Whether that reader has left, so that a failed write is no trouble. */
bool interrupt_reader_has_left(void);

#endif
