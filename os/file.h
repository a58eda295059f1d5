/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Files, pipes and terminals by their descriptors. Paths are UTF-8 on Windows, and any bytes elsewhere. */
#ifndef CANPEEL_OS_FILE_H
#define CANPEEL_OS_FILE_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

enum {
    FILE_STDIN,
    FILE_STDOUT,
    FILE_STDERR,
};

enum file_kind {
    FILE_MISSING, /* or out of reach: errno says which */
    FILE_REGULAR,
    FILE_FOLDER,
    FILE_DISK,
    FILE_STREAM, /* a pipe, a socket, a terminal or another device */
};

struct file_status {
    enum file_kind kind;
    uint64_t size;
    int64_t written_ns;
    int64_t changed_ns; /* no tool can set this time back, as copies and uploads do with the other */
    uint64_t device;    /* these two are the same under every name of a file */
    uint64_t number;
};

/* Symbolic links are followed. With `standard_fd` of 0 or more, "-" stands for that descriptor. */
struct file_status file_status(const char *path, int standard_fd);
struct file_status file_status_of(int fd);

/* Whether it is a pipe or a device, where nothing can be read twice or taken back. */
static inline bool file_is_stream(const char *path, int standard_fd)
{
    const enum file_kind kind = file_status(path, standard_fd).kind;
    return kind == FILE_STREAM || kind == FILE_DISK;
}

/* The same text for every name of one file, for g_free(). */
char *file_identity(struct file_status status);

/* Whether names that differ in letter case are one at `path`, which need not exist. Linux cannot be asked: false. */
bool file_ignores_case(const char *path);
/* Absolute, with links followed and with slashes, for g_free(). NULL if there is no such file. */
char *file_real_path(const char *path);
/* Whether the name is taken, if only by a dangling link, or cannot be looked up. */
bool file_name_exists(const char *path);
/* Deletes the file, if there is one and it can be deleted. */
void file_remove(const char *path);

/* These two return a descriptor, or -1 with errno set. */

/* For reading. "-" is standard input. */
int file_open(const char *path);
/* For writing and reading back. It has no name, and is gone once closed. */
int file_open_temporary(void);

void file_close(int fd);

/* These return a count or an offset, or -1 with errno set. A read gives 0 at the end. */
int64_t file_read(int fd, void *to, size_t room);
int64_t file_read_at(int fd, void *to, size_t room, uint64_t offset);
int64_t file_offset(int fd);

/* The bytes of a file, for g_free(), or NULL. It stops soon after `limit`, for the caller to refuse. */
char *file_read_whole(const char *path, size_t limit, size_t *len, GError **error);

/* Writes all the bytes. Returns 0 or an errno. */
int file_write(int fd, const void *bytes, size_t len);

/* The same, over the first bytes of a file. */
int file_write_at_start(int fd, const void *bytes, size_t len);
/* Whether a read would not have to wait, after waiting for that up to `ms`, or with -1 until a signal comes. */
bool file_wait(int fd, int ms);

bool file_is_terminal(int fd);
/* Whether it is a terminal that obeys colour codes, or could be made to. */
bool file_enable_colour(int fd);
/* The same, with NO_COLOR unset or empty. */
bool file_wants_colour(int fd);

#endif
