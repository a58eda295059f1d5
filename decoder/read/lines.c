/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/read/lines.h"

#include <inttypes.h>

#include "core/util/encoding.h"
#include "core/util/error.h"
#include "decoder/read/byte_order.h"

enum {
    /* A search for LF stops after this much, or it would run through the whole buffer when lines end in CR. */
    SEARCH_STRIDE = 256,
    UTF8_MAX_LEN = 4,
    REPLACEMENT_CHARACTER = 0xFFFD,
};

struct recoder {
    struct source *wide;
    size_t unit_len;
    bool little_endian;
};

/* Unit by unit: a character outside the basic plane, which only a comment would have, becomes two replacements. */
static size_t recoder_produce(void *state, uint8_t *to, size_t room, GError **error)
{
    const struct recoder *recoder = state;
    struct source *wide = recoder->wide;
    if (!source_need(wide, recoder->unit_len)) {
        source_finish(wide, error, "a character");
        return 0;
    }
    size_t len = 0;
    for (; room - len >= UTF8_MAX_LEN && source_left(wide) >= recoder->unit_len; wide->next += recoder->unit_len) {
        gunichar unit = recoder->unit_len == sizeof(uint16_t) ? ordered16(wide->next, recoder->little_endian)
                                                              : ordered32(wide->next, recoder->little_endian);
        if (unit < 0x80) {
            to[len++] = (uint8_t)unit;
        } else {
            len += (size_t)g_unichar_to_utf8(g_unichar_validate(unit) ? unit : REPLACEMENT_CHARACTER, (char *)to + len);
        }
    }
    return len;
}

void lines_init(struct lines *lines, struct source *source)
{
    static const struct source_kind recoder_kind = {recoder_produce, g_free, SOURCE_BUFFER_LEN};
    *lines = (struct lines){.source = source, .keeping = true};
    size_t mark_len = 0;
    enum cp_encoding encoding = cp_encoding_detect(source->next, source_left(source), &mark_len);
    source->next += mark_len;
    if (encoding != CP_ENCODING_UTF8) {
        struct recoder *recoder = g_new(struct recoder, 1);
        recoder->wide = source;
        recoder->unit_len =
            encoding == CP_ENCODING_UTF16_LE || encoding == CP_ENCODING_UTF16_BE ? sizeof(uint16_t) : sizeof(uint32_t);
        recoder->little_endian = encoding == CP_ENCODING_UTF16_LE || encoding == CP_ENCODING_UTF32_LE;
        lines->source = lines->recoded = source_new_above(source, &recoder_kind, recoder);
    }
}

void lines_clear(struct lines *lines)
{
    source_free(lines->recoded);
}

void lines_rewind(struct lines *lines)
{
    *lines = (struct lines){.source = lines->source, .recoded = lines->recoded};
}

static const uint8_t *find_line_end(const uint8_t *from, const uint8_t *end)
{
    while (from < end) {
        size_t len = MIN((size_t)(end - from), SEARCH_STRIDE);
        const uint8_t *feed = memchr(from, '\n', len);
        const uint8_t *carriage_return = memchr(from, '\r', feed ? (size_t)(feed - from) : len);
        if (carriage_return || feed) {
            return carriage_return ? carriage_return : feed;
        }
        from += len;
    }
    return NULL;
}

static void step_past(struct lines *lines, size_t len)
{
    if (lines->keeping) {
        lines->kept += len;
    } else {
        lines->source->next += len;
    }
}

/* Besides blanks: the NULs that a power cut leaves, and the byte-order mark of a file that was joined on. */
static const char *skip_margin(const uint8_t *at)
{
    for (;;) {
        if (*at == ' ' || *at == '\t' || *at == '\0') {
            at++;
        } else if (at[0] == 0xEF && at[1] == 0xBB && at[2] == 0xBF) {
            at += 3;
        } else {
            return (const char *)at;
        }
    }
}

/* Reads on until the line, of which the buffer has only the start, has an end. */
G_GNUC_NO_INLINE static enum capture_step complete_line(struct lines *lines, const uint8_t **line_end, GError **error)
{
    struct source *source = lines->source;
    while (!*line_end) {
        size_t len = source_left(source) - lines->kept;
        if (len > LINES_MAX_LEN) {
            cp_fail(error, "line %" PRIu64 ": longer than the limit of %zu MiB", lines->number + 1,
                    LINES_MAX_LEN >> 20);
            return CAPTURE_FAILED;
        }
        if (source_read_more(source)) {
            *line_end = find_line_end(source->next + lines->kept + len, source->end);
        } else if (source_pass_error(source, error)) {
            return CAPTURE_FAILED;
        } else if (len == 0) {
            return CAPTURE_END;
        } else {
            lines->unterminated = true;
            *source->end = '\n';
            *line_end = source->end;
        }
    }
    return CAPTURE_PACKET;
}

enum capture_step lines_next(struct lines *lines, const char **line, GError **error)
{
    struct source *source = lines->source;
    /* The LF of a CRLF is looked for only now, so that a line is never held up waiting for it. */
    if (lines->after_return && source_need(source, lines->kept + 1) && source->next[lines->kept] == '\n') {
        step_past(lines, 1);
    }
    const uint8_t *line_end = find_line_end(source->next + lines->kept, source->end);
    if (G_UNLIKELY(!line_end)) {
        enum capture_step step = complete_line(lines, &line_end, error);
        if (step != CAPTURE_PACKET) {
            return step;
        }
    }
    const uint8_t *start = source->next + lines->kept;
    step_past(lines, (size_t)(line_end - start) + !lines->unterminated);
    lines->after_return = *line_end == '\r';
    lines->number++;
    *line = skip_margin(start);
    return CAPTURE_PACKET;
}
