/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The regular files in a folder and in all below it, in the same order on every machine: by name, with log9 before
 * log10. Hidden names are passed over. Symbolic links are followed, but no folder is entered twice. */
#ifndef CANPEEL_OS_FOLDER_WALK_H
#define CANPEEL_OS_FOLDER_WALK_H

#include <glib.h>
#include <stdbool.h>

struct folder_walk {
    /* `path` starts with the folder as it was given, and `relative` is the rest of it. */
    void (*file)(void *user, const char *path, const char *relative);
    /* A folder or an entry that cannot be read, as "PATH: cause".  */
    void (*problem)(void *user, const char *message);
    const char *leave_out; /* a folder below that is not to be entered, or NULL */
    void *user;
};

/* Goes on after a problem, and then returns false. */
bool folder_walk(const char *folder, const struct folder_walk *walk);

/* The names in that folder alone, but for those of folders, for g_strfreev(). NULL if it is no folder, or with an error
 * if it cannot be read. */
char **folder_list(const char *folder, GError **error);

#endif
