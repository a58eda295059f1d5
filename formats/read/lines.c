/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Splits a source into lines. */
#include "formats/read/lines.h"

#include <errno.h>
#include <inttypes.h>

#include "core/util/encoding.h"
#include "core/util/error.h"
#include "formats/read/file_source.h"
#include "os/file.h"

enum {
    /* A search for LF stops after this much, or it would run through the whole buffer when lines end in CR. */
    SEARCH_STRIDE = 256,
    ESCAPE = 0x1B,
    NO_BREAK_SPACE = 0xA0,
    NO_BREAK_SPACE_LEAD = 0xC2, /* before it in UTF-8 */
    LONGEST_MARK = 4,           /* of byte order */
};

/* A source of UTF-8 above one of UTF-16 or UTF-32. */
struct recoder {
    struct source *wide;
    struct cp_converter converter;
};

static size_t recoder_produce(void *state, uint8_t *to, size_t room, GError **error)
{
    struct recoder *recoder = state;
    struct source *wide = recoder->wide;
    do {
        size_t left = source_left(wide);
        const size_t len = cp_convert(&recoder->converter, wide->next, &left, false, (char *)to, room);
        wide->next = wide->end - left;
        if (len > 0) {
            return len;
        }
    } while (source_read_more(wide));
    source_finish(wide, error, "a character");
    return 0;
}

static void recoder_free(void *state)
{
    struct recoder *recoder = state;
    cp_converter_close(&recoder->converter);
    g_free(recoder);
}

void lines_init(struct lines *lines, struct source *source)
{
    static const struct source_kind recoder_kind = {
        .produce = recoder_produce, .free = recoder_free, .buffer_len = SOURCE_BUFFER_LEN};
    *lines = (struct lines){.source = source, .max_len = LINES_MAX_LEN, .keeping = true};
    size_t mark_len = 0;
    const enum cp_encoding encoding = cp_encoding_detect(source->next, source_left(source), &mark_len);
    source->next += mark_len;
    if (encoding == CP_ENCODING_UTF8) {
        return;
    }
    struct recoder recoder = {.wide = source};
    g_autoptr(GError) error = NULL;
    if (cp_converter_open(&recoder.converter, encoding, NULL, &error)) {
        lines->source = lines->recoded = source_new_above(source, &recoder_kind, g_memdup2(&recoder, sizeof recoder));
    } else {
        source->next = source->end;
        source->ended = true;
        g_clear_error(&source->error);
        source->error = g_steal_pointer(&error);
    }
}

void lines_clear(struct lines *lines)
{
    source_free(lines->recoded);
}

void lines_rewind(struct lines *lines)
{
    *lines = (struct lines){.source = lines->source, .recoded = lines->recoded, .max_len = lines->max_len};
}

static void search_new_bytes(struct lines *lines)
{
    const struct source *source = lines->source;
    size_t len = MIN(source_left(source), source->end_offset - lines->searched_offset);
    const uint8_t *fresh = source->end - len;
    lines->has_returns = lines->has_returns || memchr(fresh, '\r', len);
    lines->has_clutter = lines->has_clutter || memchr(fresh, ESCAPE, len) || memchr(fresh, NO_BREAK_SPACE, len);
    lines->searched_offset = source->end_offset;
}

static inline uint8_t *find_line_end(struct lines *lines, uint8_t *from)
{
    const uint8_t *end = lines->source->end;
    if (G_UNLIKELY(lines->searched_offset != lines->source->end_offset)) {
        search_new_bytes(lines);
    }
    if (!lines->has_returns) {
        return memchr(from, '\n', (size_t)(end - from));
    }
    while (from < end) {
        size_t len = MIN((size_t)(end - from), SEARCH_STRIDE);
        uint8_t *feed = memchr(from, '\n', len);
        if (feed) {
            len = (size_t)(feed - from);
        }
        uint8_t *carriage_return = memchr(from, '\r', len);
        if (carriage_return) {
            return carriage_return;
        }
        if (feed) {
            return feed;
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
        if (len > lines->max_len) {
            cp_fail(error, "line %" PRIu64 ": longer than the limit of %zu MiB", lines->number + 1,
                    lines->max_len >> 20);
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

/* Steps past the next line, which runs from *start to the CR or LF at *end. It is inlined because each line of a log
 * comes through here. */
__attribute__((always_inline)) static inline enum capture_step take_line(struct lines *lines, uint8_t **start,
                                                                         const uint8_t **end, GError **error)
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
    *start = source->next + lines->kept;
    *end = line_end;
    step_past(lines, (size_t)(line_end - *start) + !lines->unterminated);
    lines->after_return = *line_end == '\r';
    lines->number++;
    return CAPTURE_PACKET;
}

enum capture_step lines_next(struct lines *lines, const char **line, GError **error)
{
    uint8_t *start = NULL;
    const uint8_t *end = NULL;
    const enum capture_step step = take_line(lines, &start, &end, error);
    if (step != CAPTURE_PACKET) {
        return step;
    }
    if (G_UNLIKELY(lines->has_clutter)) {
        remove_clutter(start, end);
    }
    *line = skip_margin(start);
    return CAPTURE_PACKET;
}

struct text_file {
    char *name;
    struct source *source;
    struct lines lines;
};

static struct text_file *text_file_new(const char *name, struct source *source)
{
    struct text_file *file = g_new(struct text_file, 1);
    file->name = g_strdup(name);
    file->source = source;
    source_need(source, LONGEST_MARK);
    lines_init(&file->lines, source);
    lines_rewind(&file->lines);
    file->lines.max_len = TEXT_FILE_MAX_LINE;
    return file;
}

struct text_file *text_file_open(const char *path, GError **error)
{
    static const struct capture_hooks no_hooks;
    /* The source would speak of a capture. */
    const enum file_kind kind = file_status(path, FILE_STDIN).kind;
    if (kind == FILE_MISSING || kind == FILE_FOLDER) {
        cp_fail(error, "%s: %s", path, g_strerror(kind == FILE_FOLDER ? EISDIR : errno));
        return NULL;
    }
    struct source *source = file_source_open(path, &no_hooks, error);
    if (source == NULL) {
        g_prefix_error(error, "%s: ", path);
        return NULL;
    }
    return text_file_new(path, source);
}

struct text_file *text_file_from_bytes(const char *name, const uint8_t *bytes, size_t len)
{
    return text_file_new(name, file_source_from_bytes(bytes, len));
}

void text_file_close(struct text_file *file)
{
    if (file != NULL) {
        lines_clear(&file->lines);
        source_free(file->source);
        g_free(file->name);
        g_free(file);
    }
}

const char *text_file_name(const struct text_file *file)
{
    return file->name;
}

bool text_file_next(struct text_file *file, struct text_line *line, GError **error)
{
    uint8_t *start = NULL;
    const uint8_t *end = NULL;
    while (start == end) {
        if (take_line(&file->lines, &start, &end, error) != CAPTURE_PACKET) {
            g_prefix_error(error, "%s: ", file->name);
            return false;
        }
        /* take_line() sees the limit only where it has to read more. */
        if (end - start > TEXT_FILE_MAX_LINE) {
            cp_fail(error, "longer than the limit of %d MiB", TEXT_FILE_MAX_LINE >> 20);
            return text_file_blame(file, error);
        }
        while (start < end && g_ascii_isspace(*start)) {
            start++;
        }
        while (start < end && g_ascii_isspace(end[-1])) {
            end--;
        }
    }
    *line =
        (struct text_line){.chars = (const char *)start, .len = (size_t)(end - start), .number = file->lines.number};
    return true;
}

bool text_file_blame(const struct text_file *file, GError **error)
{
    g_prefix_error(error, "%s: line %" PRIu64 ": ", file->name, file->lines.number);
    return false;
}
