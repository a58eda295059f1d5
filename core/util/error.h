/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Errors for the user, as GError. */
#ifndef CANPEEL_CORE_UTIL_ERROR_H
#define CANPEEL_CORE_UTIL_ERROR_H

#include <glib.h>
#include <stdbool.h>

/* Sets *error, if `error` is not NULL, to a message for the user. Returns false, to be passed on. */
bool cp_fail(GError **error, const char *format, ...) G_GNUC_PRINTF(2, 3);

#endif
