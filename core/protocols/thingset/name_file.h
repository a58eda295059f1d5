/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The file of data object names that the option thingset.names gives. */
#ifndef CANPEEL_CORE_PROTOCOLS_THINGSET_NAME_FILE_H
#define CANPEEL_CORE_PROTOCOLS_THINGSET_NAME_FILE_H

#include <glib.h>
#include <stdbool.h>
#include <stddef.h>

struct cp_thingset_name_file;

/* `text` is valid UTF-8 with a NUL after it. On failure returns NULL, with an error that names the line. */
struct cp_thingset_name_file *cp_thingset_name_file_parse(const char *text, size_t len, GError **error);
bool cp_thingset_name_file_is_empty(const struct cp_thingset_name_file *file);
/* Takes NULL too. */
void cp_thingset_name_file_free(struct cp_thingset_name_file *file);

#endif
