/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Paths as they are stored in files that move with their folder. The first two results are for g_free(). */
#ifndef CANPEEL_OS_PATHS_H
#define CANPEEL_OS_PATHS_H

#include <stdbool.h>

/* Absolute, and with no symbolic link among its folders as far as they exist. */
char *path_resolve(const char *path);

/* The way from `folder` to `path`, such as ../names.json: with slashes on every system. */
char *path_relative_to(const char *folder, const char *path);

/* What follows the last separator. It points into `path`. */
const char *path_last_step(const char *path);

/* The same text for two paths that would name one file, though it need not exist yet; for g_free(). */
char *path_key(const char *path);
/* Whether the last steps of the two would name one file in the folder of `path`. */
bool path_has_name_of(const char *path, const char *other);

/* As strcmp(), but log9 comes before log10. */
int compare_naturally(const char *first, const char *second);

#endif
