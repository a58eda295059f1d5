/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is the same on every system. */
#include "os/file.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

char *file_identity(struct file_status status)
{
    return g_strdup_printf("%" PRIx64 ":%" PRIx64, status.device, status.number);
}

char *file_read_whole(const char *path, size_t limit, size_t *len, GError **error)
{
    GString *content = g_string_new(NULL);
    const int fd = file_open(path);
    char chunk[BUFSIZ];
    int64_t got = fd;
    while (got >= 0 && content->len <= limit && (got = file_read(fd, chunk, sizeof chunk)) > 0) {
        g_string_append_len(content, chunk, (gssize)got);
    }
    if (got < 0) {
        g_set_error_literal(error, G_FILE_ERROR, g_file_error_from_errno(errno), g_strerror(errno));
    }
    if (fd >= 0) {
        file_close(fd);
    }
    *len = content->len;
    return g_string_free(content, got < 0);
}

bool file_wants_colour(int fd)
{
    const char *refusal = g_getenv("NO_COLOR");
    return (refusal == NULL || *refusal == '\0') && file_enable_colour(fd);
}
