/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A file that appears under its name whole or not at all. Until then it has no name, so that a kill leaves nothing
 * behind; on a file system that cannot do that, it has a hidden one that ends in .part.
 *
 * A device or a named pipe is written to directly, and is never replaced. Errors name the file. */
#ifndef CANPEEL_OS_ATOMIC_FILE_H
#define CANPEEL_OS_ATOMIC_FILE_H

#include <glib.h>
#include <stdbool.h>
#include <stddef.h>

enum atomic_file_flag {
    /* An existing file is replaced, and its permissions are kept. A symbolic link is followed. */
    ATOMIC_FILE_REPLACE = 1 << 0,
    /* Even a new file is on the disk before it gets its name. One that replaces another always is. */
    ATOMIC_FILE_SYNC = 1 << 1,
    /* Does without a nameless file, as if the file system had none. */
    ATOMIC_FILE_NAMED = 1 << 2,
};

struct atomic_file;

/* Errors are in G_FILE_ERROR. G_FILE_ERROR_EXIST, here or from the commit, means that the name is taken. */
struct atomic_file *atomic_file_open(const char *path, unsigned flags, GError **error);
/* What was written can be read back from it, unless it is a device or a pipe. */
int atomic_file_fd(const struct atomic_file *file);

/* Gives it another name in the same folder, for when its own has been taken since. */
void atomic_file_rename(struct atomic_file *file, const char *path);

/* Both free `file`. Commit only if every write succeeded. Discarding NULL does nothing. */
bool atomic_file_commit(struct atomic_file *file, GError **error);
void atomic_file_discard(struct atomic_file *file);

/* All of the above, for bytes in memory. */
bool atomic_file_save(const char *path, const void *bytes, size_t len, unsigned flags, GError **error);

/* Sets the error for a write that failed with that errno. Returns false, to be passed on. */
bool atomic_file_fail(const char *path, int cause, GError **error);

#endif
