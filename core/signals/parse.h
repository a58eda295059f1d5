/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From a DBC file's text to its messages. */
#ifndef CANPEEL_CORE_SIGNALS_PARSE_H
#define CANPEEL_CORE_SIGNALS_PARSE_H

#include "core/signals/dbc.h"

/* As struct cp_option has them, for a struct cp_dbc. A statement that cannot be used costs only itself, and gets a
 * warning that names its line. */
void *cp_dbc_parse(const char *content, size_t len, GPtrArray *warnings, GError **error);
/* Whether a unit or a label has more than ASCII in it. */
bool cp_dbc_shows_non_ascii(const void *parsed);
void cp_dbc_free(void *parsed);

#endif
