/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The sources that read a file, a pipe or memory, and the temporary copy for a format that must seek. */
#include "formats/read/file_source.h"

#include <errno.h>
#include <inttypes.h>

#include "core/util/error.h"
#include "os/file.h"

struct file {
    int descriptor; /* -1 for bytes in memory */
    const uint8_t *bytes;
    uint8_t *owned_bytes;
    bool can_seek;
    uint64_t start; /* standard input may be a file that is partly read */
    uint64_t size;
    uint64_t offset;
    uint64_t bytes_read_apart; /* by file_source_read_at() */
    const struct capture_hooks *hooks;
};

static void fail_read(uint64_t offset, GError **error)
{
    cp_fail(error, "offset %" PRIu64 ": cannot read: %s", offset, g_strerror(errno));
}

static size_t copy_bytes(const struct file *file, uint64_t offset, uint8_t *to, size_t room)
{
    if (offset >= file->size) {
        return 0;
    }
    size_t len = MIN(room, file->size - offset);
    memcpy(to, file->bytes + offset, len);
    return len;
}

enum {
    WAIT_MS = 50 /* between calls of the hook, which may be watching a clock */
};

/* False if the hook says to stop. */
static bool wait_until_ready(const struct file *file)
{
    int ms = 0; /* the first look does not wait, so that the hook is called before any wait */
    while (!file_wait(file->descriptor, ms)) {
        ms = WAIT_MS;
        if (file->hooks->before_waiting && !file->hooks->before_waiting(file->hooks->user)) {
            return false;
        }
    }
    return true;
}

static size_t read_descriptor(const struct file *file, uint8_t *to, size_t room, GError **error)
{
    for (;;) {
        if (!file->can_seek && !wait_until_ready(file)) {
            g_set_error_literal(error, CAPTURE_ERROR, SOURCE_STOPPED, "interrupted");
            return 0;
        }
        const int64_t len = file_read(file->descriptor, to, room);
        if (len >= 0) {
            return (size_t)len;
        }
        if (errno != EINTR && errno != EAGAIN) {
            fail_read(file->offset, error);
            return 0;
        }
    }
}

static size_t file_produce(void *state, uint8_t *to, size_t room, GError **error)
{
    struct file *file = state;
    size_t len;
    if (file->descriptor < 0) {
        len = copy_bytes(file, file->offset, to, room);
    } else {
        len = read_descriptor(file, to, room, error);
    }
    file->offset += len;
    return len;
}

static void file_free(void *state)
{
    struct file *file = state;
    if (file->descriptor >= 0) {
        file_close(file->descriptor);
    }
    g_free(file->owned_bytes);
    g_free(file);
}

static const struct source_kind file_kind = {
    .produce = file_produce, .free = file_free, .buffer_len = SOURCE_BUFFER_LEN};

static struct source *source_from(struct file file)
{
    struct source *source = source_new(&file_kind, g_memdup2(&file, sizeof file));
    source->may_wait = !file.can_seek;
    return source;
}

struct source *file_source_open(const char *path, const struct capture_hooks *hooks, GError **error)
{
    struct file file = {.hooks = hooks};
    file.descriptor = file_open(path);
    if (file.descriptor < 0) {
        cp_fail(error, "cannot open: %s", g_strerror(errno));
        return NULL;
    }
    const struct file_status status = file_status_of(file.descriptor);
    if (status.kind == FILE_FOLDER) {
        file_close(file.descriptor);
        cp_fail(error, "is a folder, not a capture");
        return NULL;
    }
    const int64_t start = status.kind == FILE_REGULAR ? file_offset(file.descriptor) : -1;
    if (start >= 0 && (uint64_t)start <= status.size) {
        file.can_seek = true;
        file.start = (uint64_t)start;
        file.size = status.size - file.start;
    }
    return source_from(file);
}

struct source *file_source_from_bytes(const uint8_t *bytes, size_t len)
{
    return source_from((struct file){.descriptor = -1, .bytes = bytes, .can_seek = true, .size = len});
}

struct source *file_source_from_secret(uint8_t *bytes, size_t len)
{
    struct source *source = file_source_from_bytes(bytes, len);
    ((struct file *)source->state)->owned_bytes = bytes;
    source->is_secret = true;
    return source;
}

bool file_source_can_seek(const struct source *source, uint64_t *size)
{
    if (source->kind != &file_kind) {
        return false;
    }
    const struct file *file = source->state;
    *size = file->size;
    return file->can_seek;
}

uint64_t file_source_bytes_read(const struct source *source)
{
    while (source->beneath != NULL) {
        source = source->beneath;
    }
    g_assert(source->kind == &file_kind);
    const struct file *file = source->state;
    return MAX(file->offset, file->bytes_read_apart);
}

size_t file_source_read_at(const struct source *source, uint64_t offset, uint8_t *to, size_t len, GError **error)
{
    g_assert(source->kind == &file_kind);
    struct file *file = source->state;
    file->bytes_read_apart += len;
    if (file->descriptor < 0) {
        return copy_bytes(file, offset, to, len);
    }
    size_t done = 0;
    while (done < len && offset < file->size) {
        const int64_t count = file_read_at(file->descriptor, to + done, len - done, file->start + offset + done);
        if (count > 0) {
            done += (size_t)count;
        } else if (count == 0) {
            break;
        } else if (errno != EINTR) {
            fail_read(offset + done, error);
            break;
        }
    }
    return done;
}

static bool copy_to_file(struct source *from, struct file *file, uint64_t limit, GError **error)
{
    g_assert(!from->is_secret);
    while (source_need(from, 1)) {
        if (source_left(from) > limit - file->size) {
            return cp_fail(error,
                           "more than %" PRIu64 " GiB would have to go to a temporary file: unpack or save it first",
                           limit >> 30);
        }
        const int cause = file_write(file->descriptor, from->next, source_left(from));
        if (cause != 0) {
            return cp_fail(error, "cannot write a temporary file (TMPDIR sets its folder): %s", g_strerror(cause));
        }
        file->size += source_left(from);
        from->next = from->end;
    }
    return true;
}

struct source *file_source_spool(struct source *from, uint64_t limit, GError **error)
{
    if (from->is_secret) {
        size_t len = 0;
        uint8_t *bytes = source_take_all(from, &len, error);
        return bytes != NULL ? file_source_from_secret(bytes, len) : NULL;
    }
    struct file file = {.descriptor = file_open_temporary(), .can_seek = true};
    if (file.descriptor < 0) {
        cp_fail(error, "cannot make a temporary file (TMPDIR sets its folder): %s", g_strerror(errno));
        return NULL;
    }
    if (!copy_to_file(from, &file, limit, error)) {
        file_close(file.descriptor);
        return NULL;
    }
    return source_from(file);
}
