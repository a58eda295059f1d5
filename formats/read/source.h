/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A buffered stream of bytes. Sources stack: one that unpacks or recodes reads from another. */
#ifndef CANPEEL_FORMATS_READ_SOURCE_H
#define CANPEEL_FORMATS_READ_SOURCE_H

#include "formats/read/reading.h"

/* The most that a reader may ask for at once: one packet, block or object. */
#define SOURCE_MAX_PIECE ((size_t)8 << 20)

/* Few system calls, and still within the processor's cache. */
#define SOURCE_BUFFER_LEN ((size_t)128 << 10)

/* The code, in CAPTURE_ERROR, with which a source ends when the before_waiting hook says to stop. */
enum {
    SOURCE_STOPPED = CAPTURE_BAD_LOG + 1
};

struct source_kind {
    /* Writes some bytes, waiting only if it has none, and returns how many. `room` is at least 16. Returns 0 at the
     * end, with an error unless it is the proper end. */
    size_t (*produce)(void *state, uint8_t *to, size_t room, GError **error);
    void (*free)(void *state);
    size_t buffer_len; /* to start with */
};

struct source {
    uint8_t *next; /* the unread bytes; a reader steps this forward */
    uint8_t *end;  /* one more byte may be written here */
    uint64_t end_offset;
    uint8_t *buffer;
    size_t capacity;
    bool may_wait;  /* a pipe is beneath: never read ahead */
    bool is_secret; /* it was decrypted: never write it to a file */
    bool ended;
    GError *error;                /* why it ended early */
    const struct source *beneath; /* NULL if its offsets are those of the file */
    const struct source_kind *kind;
    void *state;
};

struct source *source_new(const struct source_kind *kind, void *state);
/* A source whose offsets count what it has made from the bytes of `beneath`. */
struct source *source_new_above(const struct source *beneath, const struct source_kind *kind, void *state);
void source_free(struct source *source);

static inline size_t source_left(const struct source *source)
{
    return (size_t)(source->end - source->next);
}

static inline uint64_t source_offset(const struct source *source)
{
    return source->end_offset - source_left(source);
}

/* How much of the file itself has been used. */
uint64_t source_file_offset(const struct source *source);

/* Adds to the unread bytes, which may move. False at the end. */
bool source_read_more(struct source *source);

/* Whether `len` unread bytes could be had. The buffer grows with the bytes that come, not with what a file claims. */
static inline bool source_need(struct source *source, size_t len)
{
    while (source_left(source) < len) {
        if (!source_read_more(source)) {
            return false;
        }
    }
    return true;
}

bool source_skip(struct source *source, uint64_t len);
/* Moves up to `room` bytes out, and returns how many: 0 at the end. */
size_t source_take(struct source *source, uint8_t *to, size_t room);
/* Moves all that is left into memory, for g_free(). NULL past a limit; the source's own error is the caller's to see.
 */
uint8_t *source_take_all(struct source *source, size_t *len, GError **error);
bool source_starts_with(const struct source *source, const void *magic, size_t len);

/* Each of these sets an error that starts with the offset of the next unread byte, and returns CAPTURE_FAILED. */
enum capture_step source_fail(const struct source *source, GError **error, const char *format, ...) G_GNUC_PRINTF(3, 4);
/* The bytes ran out inside `what`, such as "a packet". */
enum capture_step source_fail_cut(const struct source *source, GError **error, const char *what);
/* The bytes ran out before another `what` was whole: returns CAPTURE_END instead if that is the proper end. */
enum capture_step source_finish(const struct source *source, GError **error, const char *what);

/* For a source above this one: hands on the error with which this one ended, and says whether there was one. */
bool source_pass_error(const struct source *source, GError **error);

#endif
