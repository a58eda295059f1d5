/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What atomic_file.c needs of each system. posix/atomic_file.c and windows/atomic_file.c provide it. */
#ifndef CANPEEL_OS_ATOMIC_FILE_SYSTEM_H
#define CANPEEL_OS_ATOMIC_FILE_SYSTEM_H

#include <stdbool.h>

struct atomic_file {
    int fd; /* or -1 */
    unsigned flags;
    bool is_direct;  /* a device or a pipe, which needs no publishing */
    char *path;      /* as the user knows it */
    char *target;    /* with a symbolic link followed */
    char *part_path; /* its hidden name, or NULL while it has none */
};

/* A new hidden name beside `target`, for g_free(). */
char *atomic_file_part_path(const char *target);

/* The next three return 0 or an errno. */

/* Opens the device or pipe at `path`, and sets `fd`. */
int atomic_file_open_direct(struct atomic_file *file);
/* Creates the file out of sight, and sets `fd`, `target` and perhaps `part_path`. `replaces` says that a regular file
 * is at `path`. */
int atomic_file_create(struct atomic_file *file, bool replaces);
/* Gives the file the name `target`. It may close `fd`. */
int atomic_file_publish(struct atomic_file *file);

#endif
