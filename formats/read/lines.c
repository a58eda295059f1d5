/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "formats/read/lines.h"

#include <inttypes.h>

#include "core/util/encoding.h"
#include "core/util/error.h"
#include "formats/read/byte_order.h"

enum {
    /* A search for LF stops after this much, or it would run through the whole buffer when lines end in CR. */
    SEARCH_STRIDE = 256,
    ESCAPE = 0x1B,
    NO_BREAK_SPACE = 0xA0,
    NO_BREAK_SPACE_LEAD = 0xC2, /* before it in UTF-8 */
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

static void survey(struct lines *lines)
{
    const struct source *source = lines->source;
    size_t len = MIN(source_left(source), source->end_offset - lines->surveyed_offset);
    const uint8_t *fresh = source->end - len;
    lines->has_returns = lines->has_returns || memchr(fresh, '\r', len);
    lines->has_clutter = lines->has_clutter || memchr(fresh, ESCAPE, len) || memchr(fresh, NO_BREAK_SPACE, len);
    lines->surveyed_offset = source->end_offset;
}

static inline uint8_t *find_line_end(struct lines *lines, uint8_t *from)
{
    const uint8_t *end = lines->source->end;
    if (G_UNLIKELY(lines->surveyed_offset != lines->source->end_offset)) {
        survey(lines);
    }
    if (!lines->has_returns) {
        return memchr(from, '\n', (size_t)(end - from));
    }
    while (from < end) {
        size_t len = MIN((size_t)(end - from), SEARCH_STRIDE);
        uint8_t *feed = memchr(from, '\n', len);
        uint8_t *carriage_return = memchr(from, '\r', feed ? (size_t)(feed - from) : len);
        if (carriage_return || feed) {
            return carriage_return ? carriage_return : feed;
        }
        from += len;
    }
    return NULL;
}

/* Takes out the colour codes of candump -c, and makes blanks of the no-break spaces that a web page or an e-mail
 * leaves in pasted text. The line keeps its end, and gains blanks at its start. */
G_GNUC_NO_INLINE static void remove_clutter(uint8_t *start, const uint8_t *end)
{
    uint8_t *to = start;
    for (const uint8_t *from = start; from < end; from++) {
        if (from[0] == ESCAPE && from[1] == '[') {
            from += 2;
            while (g_ascii_isdigit(*from) || *from == ';') {
                from++;
            }
        } else if (from[0] == NO_BREAK_SPACE_LEAD && from[1] == NO_BREAK_SPACE) {
            *to++ = ' ';
            from++;
        } else {
            bool in_latin_1 = *from == NO_BREAK_SPACE && (to == start || g_ascii_isprint(to[-1]));
            *to++ = in_latin_1 ? ' ' : *from;
        }
    }
    size_t removed = (size_t)(end - to);
    memmove(start + removed, start, (size_t)(to - start));
    memset(start, ' ', removed);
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
        if (*at <= ' ' && (*at == ' ' || *at == '\t' || *at == '\0')) {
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
            *line_end = find_line_end(lines, source->next + lines->kept + len);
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
    const uint8_t *line_end = find_line_end(lines, source->next + lines->kept);
    if (G_UNLIKELY(!line_end)) {
        enum capture_step step = complete_line(lines, &line_end, error);
        if (step != CAPTURE_PACKET) {
            return step;
        }
    }
    uint8_t *start = source->next + lines->kept;
    if (G_UNLIKELY(lines->has_clutter)) {
        remove_clutter(start, line_end);
    }
    step_past(lines, (size_t)(line_end - start) + !lines->unterminated);
    lines->after_return = *line_end == '\r';
    lines->number++;
    *line = skip_margin(start);
    return CAPTURE_PACKET;
}
