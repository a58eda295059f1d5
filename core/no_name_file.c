/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Refuses names files in a build that has no reader for them. */
#include "core/thingset/name_file.h"
#include "core/util/error.h"

__attribute__((weak)) struct cp_thingset_name_file *
cp_thingset_name_file_parse(const char *text G_GNUC_UNUSED, size_t len G_GNUC_UNUSED, GError **error)
{
    cp_fail(error, "this build reads no names file");
    return NULL;
}

__attribute__((weak)) void cp_thingset_name_file_free(struct cp_thingset_name_file *file G_GNUC_UNUSED)
{
}
