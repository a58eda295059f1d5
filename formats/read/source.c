/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The buffer of a source, and errors that name an offset in it. */
#include "formats/read/source.h"

#include <inttypes.h>

#include "core/util/error.h"

/* Under ASan, the unfilled part of the buffer is poisoned, so that a read past the bytes at hand is caught. The buffer
 * itself is the same in every build. */
#ifdef CANPEEL_SANITIZE
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, len) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(start, len) ((void)0)
#endif

enum {
    LEAST_ROOM = 4096,
    MAX_HELD_LEN = 1 << 30, /* a CANedge starts a new file at 512 MB at the latest */
};

struct source *source_new(const struct source_kind *kind, void *state)
{
    struct source *source = g_new0(struct source, 1);
    source->capacity = kind->buffer_len;
    source->buffer = source->next = source->end = g_malloc(source->capacity + 1);
    source->kind = kind;
    source->state = state;
    return source;
}

struct source *source_new_above(const struct source *beneath, const struct source_kind *kind, void *state)
{
    struct source *source = source_new(kind, state);
    source->may_wait = beneath->may_wait;
    source->is_secret = beneath->is_secret;
    source->beneath = beneath;
    return source;
}

void source_free(struct source *source)
{
    if (source) {
        source->kind->free(source->state);
        g_clear_error(&source->error);
        g_free(source->buffer);
        g_free(source);
    }
}

uint64_t source_file_offset(const struct source *source)
{
    while (source->beneath) {
        source = source->beneath;
    }
    return source_offset(source);
}

static void make_room(struct source *source)
{
    size_t left = source_left(source);
    if (source->next != source->buffer) {
        memmove(source->buffer, source->next, left);
    }
    if (source->capacity - left < LEAST_ROOM) {
        source->capacity += source->capacity / 2;
        source->buffer = g_realloc(source->buffer, source->capacity + 1);
    }
    source->next = source->buffer;
    source->end = source->buffer + left;
}

bool source_read_more(struct source *source)
{
    if (source->ended) {
        return false;
    }
    ASAN_UNPOISON_MEMORY_REGION(source->buffer, source->capacity + 1);
    make_room(source);
    size_t len =
        source->kind->produce(source->state, source->end, source->capacity - source_left(source), &source->error);
    g_assert(len <= source->capacity - source_left(source));
    source->end += len;
    source->end_offset += len;
    ASAN_POISON_MEMORY_REGION(source->end + 1, source->capacity - source_left(source));
    source->ended = len == 0 || source->error;
    return len > 0;
}

bool source_skip(struct source *source, uint64_t len)
{
    while (len > source_left(source)) {
        len -= source_left(source);
        source->next = source->end;
        if (!source_read_more(source)) {
            return false;
        }
    }
    source->next += len;
    return true;
}

size_t source_take(struct source *source, uint8_t *to, size_t room)
{
    if (!source_need(source, 1)) {
        return 0;
    }
    size_t len = MIN(room, source_left(source));
    memcpy(to, source->next, len);
    source->next += len;
    return len;
}

uint8_t *source_take_all(struct source *source, size_t *len, GError **error)
{
    uint8_t *bytes = NULL;
    size_t capacity = 0;
    *len = 0;
    do {
        if (*len == capacity) {
            capacity = MIN(capacity + capacity / 2 + SOURCE_BUFFER_LEN, MAX_HELD_LEN);
            uint8_t *larger = NULL;
            if (*len < capacity) {
                larger = g_try_realloc(bytes, capacity);
            }
            if (larger == NULL) {
                g_free(bytes);
                cp_fail(error, "an encrypted file is held in memory, and this one is past %s",
                        *len < capacity ? "what is free" : "the limit of 1 GiB");
                return NULL;
            }
            bytes = larger;
        }
        *len += source_take(source, bytes + *len, capacity - *len);
    } while (source_need(source, 1));
    return bytes;
}

bool source_starts_with(const struct source *source, const void *magic, size_t len)
{
    return source_left(source) >= len && memcmp(source->next, magic, len) == 0;
}

enum capture_step source_fail(const struct source *source, GError **error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *cause = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    cp_fail(error, "offset %" PRIu64 "%s: %s", source_offset(source), source->beneath ? " of the unpacked data" : "",
            cause);
    g_free(cause);
    return CAPTURE_FAILED;
}

enum capture_step source_fail_cut(const struct source *source, GError **error, const char *what)
{
    if (source_pass_error(source, error)) {
        return CAPTURE_FAILED;
    }
    return source_fail(source, error, "the file is cut short in the middle of %s", what);
}

enum capture_step source_finish(const struct source *source, GError **error, const char *what)
{
    if (source_left(source) == 0 && !source->error) {
        return CAPTURE_END;
    }
    return source_fail_cut(source, error, what);
}

bool source_pass_error(const struct source *source, GError **error)
{
    if (source->error) {
        g_propagate_error(error, g_error_copy(source->error));
    }
    return source->error != NULL;
}
