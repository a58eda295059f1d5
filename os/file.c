/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The functions of file.h that are the same on every system. */
#include "os/file.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

char *file_identity(struct file_status status)
{
    return g_strdup_printf("%" PRIx64 ":%" PRIx64, status.device, status.number);
}

static void fail_with_errno(GError **error)
{
    const int cause = errno;
    g_set_error_literal(error, G_FILE_ERROR, g_file_error_from_errno(cause), g_strerror(cause));
}

char *file_read_whole(const char *path, size_t limit, size_t *len, GError **error)
{
    *len = 0;
    const int fd = file_open(path);
    if (fd < 0) {
        fail_with_errno(error);
        return NULL;
    }
    GString *content = g_string_new(NULL);
    int64_t got = 0;
    do {
        char chunk[BUFSIZ];
        got = file_read(fd, chunk, sizeof chunk);
        if (got < 0) {
            fail_with_errno(error);
        } else {
            g_string_append_len(content, chunk, (gssize)got);
        }
    } while (got > 0 && content->len <= limit);
    file_close(fd);
    *len = content->len;
    return g_string_free(content, got < 0);
}

bool file_wants_colour(int fd)
{
    const char *refusal = g_getenv("NO_COLOR");
    return (refusal == NULL || *refusal == '\0') && file_enable_colour(fd);
}
