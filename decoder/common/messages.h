/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Exit statuses, and what is said on standard error. */
#ifndef CANPEEL_DECODER_COMMON_MESSAGES_H
#define CANPEEL_DECODER_COMMON_MESSAGES_H

#include <glib.h>
#include <stdbool.h>

enum {
    EXIT_OK = 0,
    EXIT_CHECK_FAILED = 1,
    EXIT_TROUBLE = 2,
};

/* One line on standard error, after "canpeel: ", made printable. Safe from any thread. */
void report_error(const char *format, ...) G_GNUC_PRINTF(1, 2);
/* The same, with a pointer to `canpeel COMMAND --help`. Returns EXIT_TROUBLE. */
int report_usage(const char *command, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* Says that a selector picked no bus of any input. */
void report_no_such_bus(const char *flag, const char *selector);

#endif
