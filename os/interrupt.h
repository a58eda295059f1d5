/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Ctrl-C and SIGTERM as a request to stop cleanly. A second signal ends the program at once. */
#ifndef CANPEEL_OS_INTERRUPT_H
#define CANPEEL_OS_INTERRUPT_H

#include <stdbool.h>

void interrupt_catch(void);
bool interrupt_requested(void);

#endif
