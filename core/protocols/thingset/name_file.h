/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The file of data object names that the option thingset.names gives. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_NAME_FILE_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_NAME_FILE_H

#include <glib.h>

/* As struct cp_option has them, for a struct cp_thingset_name_file. An error names the line. */
void *cp_thingset_name_file_parse(const char *content, size_t len, GPtrArray *warnings, GError **error);
void cp_thingset_name_file_free(void *parsed);

#endif
