/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/text_file.h"

#include <errno.h>
#include <inttypes.h>

#include "core/util/encoding.h"
#include "core/util/error.h"
#include "os/file.h"

enum {
    CHUNK = 64 << 10
};

struct text_file {
    char *name;
    bool is_open; /* until all is in the buffer */
    int fd;
    struct cp_text buffer;
    size_t offset;
    uint64_t number;
    bool after_return;
};

static void close_descriptor(struct text_file *file)
{
    if (file->is_open) {
        file_close(file->fd);
    }
    file->is_open = false;
}

static bool read_chunk(struct text_file *file, GError **error)
{
    for (size_t left = CHUNK; left > 0 && file->is_open;) {
        const int64_t len = file_read(file->fd, cp_text_reserve(&file->buffer, left), left);
        if (len < 0) {
            return cp_fail(error, "%s: %s", file->name, g_strerror(errno));
        }
        if (len == 0) {
            close_descriptor(file);
        }
        file->buffer.len += (size_t)len;
        left -= (size_t)len;
    }
    return true;
}

static bool settle_encoding(struct text_file *file, GError **error)
{
    const uint8_t *head = (const uint8_t *)cp_text_string(&file->buffer);
    if (cp_encoding_detect(head, file->buffer.len, &file->offset) == CP_ENCODING_UTF8) {
        return true;
    }
    while (file->is_open) {
        if (!read_chunk(file, error)) {
            return false;
        }
        if (file->buffer.len > TEXT_FILE_MAX_WIDE) {
            return cp_fail(error, "%s: past the limit of %d MiB for UTF-16 and UTF-32: save it as UTF-8", file->name,
                           TEXT_FILE_MAX_WIDE >> 20);
        }
    }
    size_t len = 0;
    g_autofree char *utf8 = cp_encoding_to_utf8((const uint8_t *)file->buffer.chars, file->buffer.len, &len, error);
    if (utf8 == NULL) {
        g_prefix_error(error, "%s: ", file->name);
        return false;
    }
    file->offset = file->buffer.len = 0;
    cp_text_add(&file->buffer, utf8, len);
    return true;
}

static struct text_file *start(struct text_file *file, const char *name, GError **error)
{
    file->name = g_strdup(name);
    if ((file->is_open && !read_chunk(file, error)) || !settle_encoding(file, error)) {
        text_file_close(file);
        return NULL;
    }
    return file;
}

struct text_file *text_file_open(const char *path, GError **error)
{
    const int fd = file_open(path);
    if (fd < 0) {
        cp_fail(error, "%s: %s", path, g_strerror(errno));
        return NULL;
    }
    struct text_file *file = g_new0(struct text_file, 1);
    file->fd = fd;
    file->is_open = true;
    return start(file, path, error);
}

struct text_file *text_file_from_bytes(const char *name, const uint8_t *bytes, size_t len, GError **error)
{
    struct text_file *file = g_new0(struct text_file, 1);
    cp_text_add(&file->buffer, bytes, len);
    return start(file, name, error);
}

void text_file_close(struct text_file *file)
{
    if (file != NULL) {
        close_descriptor(file);
        cp_text_free(&file->buffer);
        g_free(file->name);
        g_free(file);
    }
}

const char *text_file_name(const struct text_file *file)
{
    return file->name;
}

/* Finds the length of the line at the offset, reading on until it has an end or the file has. */
static bool measure_line(struct text_file *file, size_t *line_len, GError **error)
{
    size_t len = 0;
    for (;;) {
        char *chars = file->buffer.chars + file->offset;
        const size_t left = file->buffer.len - file->offset;
        while (len < left && chars[len] != '\n' && chars[len] != '\r') {
            len++;
        }
        if (len > TEXT_FILE_MAX_LINE) {
            file->number++;
            cp_fail(error, "longer than the limit of %d MiB", TEXT_FILE_MAX_LINE >> 20);
            return text_file_blame(file, error);
        }
        if (len < left || !file->is_open) {
            *line_len = len;
            return true;
        }
        memmove(file->buffer.chars, chars, file->offset > 0 ? left : 0);
        file->buffer.len = left;
        file->offset = 0;
        if (!read_chunk(file, error)) {
            return false;
        }
    }
}

bool text_file_next(struct text_file *file, struct text_line *line, GError **error)
{
    size_t len = 0;
    while (measure_line(file, &len, error) && file->offset < file->buffer.len) {
        const char *chars = file->buffer.chars + file->offset;
        const bool has_end = file->offset + len < file->buffer.len;
        const bool is_rest_of_crlf = len == 0 && file->after_return && chars[0] == '\n';
        file->number += !is_rest_of_crlf;
        file->after_return = has_end && chars[len] == '\r';
        file->offset += len + has_end;

        for (; len > 0 && g_ascii_isspace(chars[0]); len--) {
            chars++;
        }
        while (len > 0 && g_ascii_isspace(chars[len - 1])) {
            len--;
        }
        if (len > 0) {
            *line = (struct text_line){chars, len, file->number};
            return true;
        }
    }
    return false;
}

bool text_file_blame(const struct text_file *file, GError **error)
{
    g_prefix_error(error, "%s: line %" PRIu64 ": ", file->name, file->number);
    return false;
}
