/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "os/paths.h"

#include <glib.h>
#include <stdlib.h>
#include <string.h>

static char *resolve_folder(const char *folder)
{
    char *real = realpath(folder, NULL);
    return real ? real : g_canonicalize_filename(folder, NULL);
}

char *path_resolve(const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *name = g_path_get_basename(path);
    g_autofree char *real_folder = resolve_folder(folder);
    return g_build_filename(real_folder, name, NULL);
}

char *path_relative_to(const char *folder, const char *path)
{
    g_autofree char *real_folder = resolve_folder(folder);
    g_autofree char *from = g_strconcat(real_folder, strcmp(real_folder, "/") == 0 ? "" : "/", NULL);
    g_autofree char *to = path_resolve(path);
    size_t shared = 0;
    for (size_t i = 0; from[i] != '\0' && from[i] == to[i]; i++) {
        shared = from[i] == '/' ? i + 1 : shared;
    }
    GString *way = g_string_new("");
    for (const char *rest = from + shared; *rest != '\0'; rest++) {
        g_string_append(way, *rest == '/' ? "../" : "");
    }
    g_string_append(way, to + shared);
    return g_string_free(way, FALSE);
}
